// Draws each surfel as the disc within one triangle.

#import app/look
#import map/surfels/surfel

@group(0) @binding(1) var<storage> surfels: array<Surfel>;

// Discs that only just cover a surface would let the background speckle through.
const OVERLAP = 1.35;
const THIRD_TURN_RAD = 2.0943951;

struct DiscFragment {
    @builtin(position) clip: vec4f,
    // From the centre, in radii.
    @location(0) offset: vec2f,
    @location(1) @interpolate(flat) colour: vec3f,
}

@vertex
fn place(@builtin(vertex_index) vertex: u32) -> DiscFragment {
    let surfel = surfels[vertex / 3u];
    let normal = normal_of(surfel);
    let across = normalize(cross(normal, select(vec3(0.0, 0.0, 1.0), vec3(1.0, 0.0, 0.0), abs(normal.z) > 0.7)));
    let angle = f32(vertex % 3u) * THIRD_TURN_RAD;
    let offset = 2.0 * vec2(cos(angle), sin(angle));
    let radius_m = select(0.0, OVERLAP * look.radius_scale * radius_of(surfel), is_alive(surfel, look.active_since));
    let position_m = surfel.position_m + radius_m * (offset.x * across + offset.y * cross(normal, across));
    let seen = confidence_of(surfel) / (2.0 * STABLE_CONFIDENCE);
    let colour = lit(tint(surfel.colour, seen, last_time_of(surfel) >= look.active_since), normal);
    return DiscFragment(look.clip_from_world * vec4(position_m, 1.0), offset, colour);
}

@fragment
fn shade(fragment: DiscFragment) -> @location(0) vec4f {
    if dot(fragment.offset, fragment.offset) > 1.0 { discard; }
    return vec4(fragment.colour, 1.0);
}
