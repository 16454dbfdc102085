// A surfel: a small disc of surface. Time counts fused frames, from 1. Zeroed memory holds no surfel.

struct Surfel {
    position_m: vec3f,
    normal: u32,
    // sRGB, with its weight in the alpha byte.
    colour: u32,
    // Two f16: the radius in metres, which is 0 once it is removed, and the inverse variance of the position.
    radius_and_weight: u32,
    first_time: u32,
    // The last time, above a byte of confidence.
    last_seen: u32,
}

// Confidence counts the camera's frames that have seen a surfel.
const STABLE_CONFIDENCE = 10.0;
const CONFIDENCE_UNIT = 0.25;
const NORMAL_BITS = 10u;

fn radius_of(surfel: Surfel) -> f32 {
    return unpack2x16float(surfel.radius_and_weight).x;
}

fn normal_of(surfel: Surfel) -> vec3f {
    return unpack_direction(surfel.normal, NORMAL_BITS);
}

fn last_time_of(surfel: Surfel) -> u32 {
    return surfel.last_seen >> 8u;
}

fn confidence_of(surfel: Surfel) -> f32 {
    return f32(surfel.last_seen & 255u) * CONFIDENCE_UNIT;
}

fn pack_last_seen(time: u32, confidence: f32) -> u32 {
    return (time << 8u) | u32(clamp(confidence / CONFIDENCE_UNIT + 0.5, 0.0, 255.0));
}

fn is_stable(surfel: Surfel) -> bool {
    return confidence_of(surfel) >= STABLE_CONFIDENCE;
}

// One that turns inactive before it is stable counts as removed, so no pass has to look for those.
fn is_alive(surfel: Surfel, active_since: u32) -> bool {
    return (radius_of(surfel) > 0.0) & (is_stable(surfel) | (last_time_of(surfel) >= active_since));
}

// In so many bits for each axis.
fn pack_direction(direction: vec3f, bits: u32) -> u32 {
    let middle = f32((1u << (bits - 1u)) - 1u);
    let levels = vec3u((direction + 1.0) * middle + 0.5);
    return levels.x | (levels.y << bits) | (levels.z << (2u * bits));
}

fn unpack_direction(word: u32, bits: u32) -> vec3f {
    let levels = (vec3(word) >> vec3(0u, bits, 2u * bits)) & vec3((1u << bits) - 1u);
    let direction = vec3f(levels) - f32((1u << (bits - 1u)) - 1u);
    return direction * inverseSqrt(max(dot(direction, direction), 1.0));
}
