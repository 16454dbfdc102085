// Draws the surfels as discs, twice: to find the front surface at each pixel, and to blend the discs that lie on it.
// The nearest disc alone would be the one that noise has put furthest forward.

#import shared/packing
#import shared/sensor_model
#import map/surfels/splats
#import map/surfels/visible
#import map/surfels/footprint

@group(0) @binding(2) var<storage> surfels: array<Surfel>;
@group(0) @binding(3) var<storage, read_write> splats: array<Splats>;

override BLENDS: bool;

// Discs are drawn larger than they are: a little, to close the gaps between them, and more to blend several in each pixel.
const OVERLAP = vec2(1.1, 1.5);
// The front surface is this thick, plus the sensor's noise.
const THICKNESS_M = 0.015;
const MAX_SPLAT_WEIGHT = 255.0;
const LUMA = vec3(0.299, 0.587, 0.114);

var<private> surfel: Surfel;
var<private> disc: Disc;

fn cover(pixel: vec2i, crossing: Crossing) {
    let at = pixel_index(view.camera, pixel);
    if !BLENDS {
        atomicMax(&splats[at].front, splat_key(is_stable(surfel), crossing.depth_m, disc.normal));
        return;
    }
    let offset_m = crossing.depth_m - depth_in(atomicLoad(&splats[at].front));
    if abs(offset_m) < THICKNESS_M + 3.0 * depth_sigma_m(crossing.depth_m) {
        let sureness = saturate(confidence_of(surfel) / (2.0 * STABLE_CONFIDENCE));
        let weight = 1u + u32(MAX_SPLAT_WEIGHT * sureness * (1.0 - crossing.offset_sq));
        atomicAdd(&splats[at].weight, weight);
        atomicAdd(&splats[at].weighted_offset, i32(weight) * i32(round(offset_m * OFFSET_UNITS_PER_M)));
        atomicAdd(&splats[at].weighted_intensity, weight * u32(dot(unpack4x8unorm(surfel.colour).rgb, LUMA) * INTENSITY_UNITS));
    }
}

fn run_surfel(index: u32) {
    surfel = surfels[index];
    disc = disc_of(surfel);
    disc.radius_m *= select(OVERLAP.x, OVERLAP.y, BLENDS);
    if is_alive(surfel, view.active_since) & is_in_part(surfel) & is_in_range(disc) & faces_camera(disc) { cover_footprint(disc); }
}

@compute @workgroup_size(GROUP)
fn splat(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    view = bound_view;
    run_visible(group.x, groups.x, lane);
}
