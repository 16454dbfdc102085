// Draws the index map: for each pixel, the best of the surfels that its measurement agrees with.

#import map/surfels/measurement
#import map/surfels/visible
#import map/surfels/footprint

@group(0) @binding(2) var<storage> surfels: array<Surfel>;
@group(0) @binding(3) var measurements: Image4;
@group(0) @binding(4) var<storage, read_write> index_map: array<atomic<u32>>;

@if(card) fn fetch_measurements(place: vec2u) -> vec4u { return textureLoad(measurements, place, 0); }
@if(software) fn fetch_measurements(place: vec2u) -> vec4u { return textureLoad(measurements, place); }

// Discs that only just cover a surface would leave a gap wherever noise tilts one.
const OVERLAP = 1.15;

var<private> disc: Disc;
var<private> key: u32;

fn cover(pixel: vec2i, crossing: Crossing) {
    let at = pixel_index(view.camera, pixel);
    let measured = measurement_from(fetch_measurements(place_of(at)));
    if agrees(disc, measured, pixel, tolerance_m(measured.depth_m)) { atomicMax(&index_map[at], key); }
}

fn run_surfel(index: u32) {
    let surfel = surfels[index];
    disc = disc_of(surfel);
    disc.radius_m *= OVERLAP;
    key = index_key(surfel, index);
    if is_alive(surfel, view.active_since) & is_in_part(surfel) & is_in_range(disc) & faces_camera(disc) { cover_footprint(disc); }
}

@compute @workgroup_size(GROUP)
fn associate(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    view = bound_view;
    run_visible(group.x, groups.x, lane);
}
