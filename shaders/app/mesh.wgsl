// Draws the mesh's pages as they are. Vertices have no normals, so each triangle's comes from derivatives.

#import app/look

// The legend has the same colour.
const FILLED_IN = vec3(0.74, 0.48, 0.92);

struct Fragment {
    @builtin(position) clip: vec4f,
    // Relative to the eye, which keeps the derivatives precise far from the origin.
    @location(0) from_eye_m: vec3f,
    @location(1) colour: vec3f,
    @location(2) @interpolate(flat) is_filled_in: u32,
}

// What fills holes is drawn as instance 1.
@vertex
fn place(@location(0) position_m: vec3f, @location(1) packed: u32, @builtin(instance_index) instance: u32) -> Fragment {
    let colour = tint(packed, f32((packed >> 24u) & 63u) / 63.0, (packed & (1u << 30u)) != 0u);
    return Fragment(look.clip_from_world * vec4(position_m, 1.0), position_m - look.eye_m, colour, instance);
}

@fragment
fn shade(fragment: Fragment) -> @location(0) vec4f {
    let across = cross(dpdy(fragment.from_eye_m), dpdx(fragment.from_eye_m));
    let normal = across * inverseSqrt(max(dot(across, across), 1e-30));
    let filled_in = FILLED_IN * mix(1.0, light_on(normal), 0.6);
    return vec4(select(lit(fragment.colour, normal), filled_in, fragment.is_filled_in != 0u), 1.0);
}
