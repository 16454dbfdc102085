// What the splats of one pixel add up to. The sums are whole numbers, so their order does not matter.

#import map/surfels/view

struct Splats {
    // The key of the splat in front.
    front: atomic<u32>,
    // Of those that lie on its surface.
    weight: atomic<u32>,
    weighted_offset: atomic<i32>,
    weighted_intensity: atomic<u32>,
}

const KEY_UNITS_PER_M = 2000.0;
const KEY_NORMAL_BITS = 5u;
const OFFSET_UNITS_PER_M = 20000.0;
const INTENSITY_UNITS = 1000.0;

// The greatest is in front: a stable surfel before any that has yet to prove itself, and then the nearest.
fn splat_key(is_stable: bool, depth_m: f32, normal: vec3f) -> u32 {
    let nearness = 0xffffu - u32(clamp(depth_m * KEY_UNITS_PER_M, 0.0, 65534.0));
    return (u32(is_stable) << 31u) | (nearness << 15u) | pack_direction(normal, KEY_NORMAL_BITS);
}

fn depth_in(key: u32) -> f32 {
    return f32(0xffffu - ((key >> 15u) & 0xffffu)) / KEY_UNITS_PER_M;
}
