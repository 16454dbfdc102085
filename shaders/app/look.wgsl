// How the 3D view colours and lights a surface.

struct MeshUniforms {
    clip_from_world: mat4x4f,
    eye_m: vec3f,
    // `Shading` of src/app/view_modes.rs.
    shading: u32,
    towards_light: vec3f,
    // Of surfels: the earliest last time of an active one, and how many times their size they are drawn.
    active_since: u32,
    radius_scale: f32,
    // Of a saved scan: the box outside which nothing is drawn.
    shown_min_m: vec3f,
    shown_max_m: vec3f,
}

@group(0) @binding(0) var<uniform> look: MeshUniforms;

const COLOUR = 0u;
const SHADED = 1u;
const NORMALS = 2u;
const COVERAGE = 3u;
const PLANES = 4u;
const ACTIVITY = 5u;

const CLAY = vec3(0.86, 0.84, 0.80);
// The legends have the same colours.
const MARKED = vec3(0.36, 0.60, 0.96);
const SEEN_TOO_LITTLE = vec3(0.96, 0.42, 0.16);
const SEEN_WELL = vec3(0.62, 0.80, 0.76);

// `seen` runs from 0 to 1. What `is_marked` is in a plane, or active.
fn tint(colour: u32, seen: f32, is_marked: bool) -> vec3f {
    if look.shading == COLOUR { return unpack4x8unorm(colour).rgb; }
    if look.shading == COVERAGE { return mix(SEEN_TOO_LITTLE, SEEN_WELL, smoothstep(0.3, 0.9, seen)); }
    return select(CLAY, MARKED, is_marked && (look.shading == PLANES || look.shading == ACTIVITY));
}

fn light_on(normal: vec3f) -> f32 {
    return 0.30 + 0.12 * normal.z + 0.60 * max(dot(normal, look.towards_light), 0.0);
}

fn lit(tint: vec3f, normal: vec3f) -> vec3f {
    // Scanned colours hold the room's own light already, and the coverage tints must stay easy to tell apart.
    let relief = select(select(0.6, 0.0, look.shading == COLOUR), 1.0, look.shading == SHADED);
    return select(tint * mix(1.0, light_on(normal), relief), 0.5 + 0.5 * normal, look.shading == NORMALS);
}
