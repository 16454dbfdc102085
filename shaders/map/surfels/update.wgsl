// Holds each surfel against the pixel that its centre falls in: fuses the two, or finds it doubled or seen through.

#import map/surfels/measurement
#import map/surfels/visible

@group(0) @binding(2) var<storage, read_write> surfels: array<Surfel>;
@group(0) @binding(3) var<uniform> bound_fusion: SurfelFusionParams;
@group(0) @binding(4) var measurements: Image4;
@group(0) @binding(5) var winners: Image4;
// The area of the image, in `AREA_UNIT`, where inactive surfels are revived or, if they are not at work, lie near.
@group(0) @binding(6) var<storage, read_write> revisited_area: atomic<u32>;

@if(card) fn fetch_measurements(place: vec2u) -> vec4u { return textureLoad(measurements, place, 0); }
@if(software) fn fetch_measurements(place: vec2u) -> vec4u { return textureLoad(measurements, place); }
@if(card) fn fetch_winners(place: vec2u) -> vec4u { return textureLoad(winners, place, 0); }
@if(software) fn fetch_winners(place: vec2u) -> vec4u { return textureLoad(winners, place); }

// As a share of the image.
override AREA_UNIT: f32;
// The most drift that a local loop closes.
override MAX_DRIFT_M: f32;

// A stable surfel is fused within 0.5 rad. An unstable one's normal may still be noise.
const MIN_FUSION_COSINE = 0.8776;
// A surfel is a double if a better one lies within this share of its radius.
const DOUBLE_SHARE = 0.7;
// Beyond this plus the noise, a measurement is more likely of a step nearby, and counts less and less.
const ROBUST_M = 0.006;
const MAX_WEIGHT = 200.0;
// One frame that sees through a surfel undoes this many that saw it.
const SEEN_THROUGH_FACTOR = 3.0;
// A ray passes a thin thing that stands edge on, and that says nothing against it.
const MIN_CARVING_COSINE = 0.2;

var<private> fusion: SurfelFusionParams;
var<private> own_area: u32;

fn load_uniforms() {
    view = bound_view;
    fusion = bound_fusion;
    own_area = 0u;
}

fn mixed_colour(own_word: u32, measured_word: u32) -> u32 {
    let own = unpack4x8unorm(own_word);
    let measured = unpack4x8unorm(measured_word);
    return pack4x8unorm(vec4(mix(own.rgb, measured.rgb, measured.a / max(own.a + measured.a, 1e-6)), own.a + measured.a));
}

// It moves along its normal alone, so that the surfels stay evenly spread.
fn fused(surfel: Surfel, disc: Disc, measured: Measurement, pixel: vec2i) -> Surfel {
    let cosine = view_cosine(disc.normal, pixel);
    let height_m = height_m(disc, measured, pixel);
    let misfit = height_m / (ROBUST_M + 2.0 * depth_sigma_m(measured.depth_m));
    let own_weight = unpack2x16float(surfel.radius_and_weight).y;
    let weight = measured_weight(measured.depth_m, cosine);
    let robust_weight = weight / (1.0 + misfit * misfit * min(own_weight / weight, 1.0));
    let share = robust_weight / (own_weight + robust_weight);
    let radius_m = mix(disc.radius_m, min(disc.radius_m, measured_radius_m(measured.depth_m, cosine)), share);

    var result = surfel;
    result.position_m += normal_of(surfel) * (share * height_m);
    result.normal = pack_direction(rotate(view.world_from_camera, normalize(mix(disc.normal, measured.normal, share))), NORMAL_BITS);
    result.colour = mixed_colour(surfel.colour, measured.colour);
    result.radius_and_weight = pack2x16float(vec2(radius_m, min(own_weight + robust_weight, MAX_WEIGHT)));
    return result;
}

fn is_double(surfel: Surfel, index: u32, pixel: vec2i) -> bool {
    let winner = fetch_winners(place_of(pixel_index(view.camera, pixel)));
    let offset = bitcast<vec3f>(winner.xyz) - surfel.position_m;
    let beside = cross(offset, normal_of(surfel));
    return (winner.w > index_key(surfel, index)) & (length(beside) < DOUBLE_SHARE * radius_of(surfel));
}

// A disc has twice its squared radius to itself.
fn image_share(disc: Disc, pixel: vec2i) -> f32 {
    let radius_px = disc.radius_m / pixel_width_m(disc.centre.z);
    return 2.0 * radius_px * radius_px * view_cosine(disc.normal, pixel) / f32(view.camera.size.x * view.camera.size.y);
}

fn run_surfel(index: u32) {
    var surfel = surfels[index];
    let disc = disc_of(surfel);
    let pixel = nearest_pixel(project(view.camera, disc.centre));
    if !(is_alive(surfel, view.active_since) & is_in_range(disc) & in_image(view.camera, pixel)) { return; }
    let measured = measurement_from(fetch_measurements(place_of(pixel_index(view.camera, pixel))));
    let reach_m = select(MAX_DRIFT_M, tolerance_m(measured.depth_m), is_in_part(surfel));
    if (last_time_of(surfel) < view.active_since) & faces_camera(disc) & agrees(disc, measured, pixel, reach_m) {
        own_area += u32(saturate(image_share(disc, pixel)) / AREA_UNIT);
    }
    if !is_in_part(surfel) { return; }

    var is_removed = false;
    if faces_camera(disc) & agrees(disc, measured, pixel, tolerance_m(measured.depth_m)) {
        if !measured.is_sure { return; }
        is_removed = is_double(surfel, index, pixel);
        if (dot(disc.normal, measured.normal) > MIN_FUSION_COSINE) | !is_stable(surfel) { surfel = fused(surfel, disc, measured, pixel); }
        surfel.last_seen = pack_last_seen(fusion.time, confidence_of(surfel) + fusion.confidence);
    } else if (disc.centre.z < measured.depth_m - tolerance_m(disc.centre.z)) & (abs(view_cosine(disc.normal, pixel)) > MIN_CARVING_COSINE) {
        let confidence = confidence_of(surfel) - SEEN_THROUGH_FACTOR * fusion.confidence;
        is_removed = confidence <= 0.0;
        surfel.last_seen = pack_last_seen(last_time_of(surfel), confidence);
    } else {
        return;
    }
    surfel.radius_and_weight = select(surfel.radius_and_weight, 0u, is_removed);
    surfels[index] = surfel;
}

@compute @workgroup_size(GROUP)
fn update(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    load_uniforms();
    run_visible(group.x, groups.x, lane);
    if own_area > 0u { atomicAdd(&revisited_area, own_area); }
}
