// A camera that looks at the surfels, and a surfel as it sees one.

#import shared/camera
#import map/surfels/surfel

struct SurfelView {
    camera_from_world: mat4x4f,
    world_from_camera: mat4x4f,
    camera: Camera,
    depth_range_m: vec2f,
    // The part of the map that is at work: the surfels whose last time is at least x and less than y.
    last_times: vec2u,
    active_since: u32,
}

@group(0) @binding(0) var<uniform> bound_view: SurfelView;

var<private> view: SurfelView;

// In the camera's frame.
struct Disc {
    centre: vec3f,
    normal: vec3f,
    radius_m: f32,
}

// Where a pixel's ray meets a disc's plane.
struct Crossing {
    depth_m: f32,
    // The squared distance from the centre, over the squared radius.
    offset_sq: f32,
}

fn disc_of(surfel: Surfel) -> Disc {
    let centre = transform(view.camera_from_world, surfel.position_m);
    return Disc(centre, rotate(view.camera_from_world, normal_of(surfel)), radius_of(surfel));
}

fn is_in_part(surfel: Surfel) -> bool {
    return (last_time_of(surfel) >= view.last_times.x) & (last_time_of(surfel) < view.last_times.y);
}

fn is_in_range(disc: Disc) -> bool {
    return (disc.centre.z > view.depth_range_m.x) & (disc.centre.z < view.depth_range_m.y);
}

fn faces_camera(disc: Disc) -> bool {
    return dot(disc.normal, disc.centre) < 0.0;
}

fn crossing_at(disc: Disc, pixel: vec2i) -> Crossing {
    let ray = ray_through(view.camera, vec2f(pixel));
    let depth_m = dot(disc.normal, disc.centre) / min(dot(disc.normal, ray), -1e-4);
    let offset = ray * depth_m - disc.centre;
    return Crossing(depth_m, dot(offset, offset) / (disc.radius_m * disc.radius_m));
}
