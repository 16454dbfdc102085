// Linearises both terms of the alignment: point-to-plane distance to the model's ray cast, and the difference in
// intensity to the frame that was taken from the ray cast's viewpoint.

#import shared/images
#import shared/sensor_model
#import frontend/icp/alignment
#import frontend/icp/matching

override SEARCHES: bool = false;
override BY_NORMALS: bool = false;

@group(0) @binding(0) var<uniform> stage: Stage;
@group(0) @binding(1) var<uniform> prior: Prior;
@group(0) @binding(2) var texels: Image4;
@group(0) @binding(3) var reference: Image4;
@group(0) @binding(4) var hits: Image2;

@if(card) fn fetch_texels(place: vec2u) -> vec4u { return textureLoad(texels, place, 0); }
@if(software) fn fetch_texels(place: vec2u) -> vec4u { return textureLoad(texels, place); }

const MIN_NORMAL_COSINE = 0.5;
const INTENSITY_NOISE = 0.02;
// Residuals beyond this many standard deviations count less and less.
const ROBUST_SCALE = 3.0;
// A pixel is an inlier within this distance, plus the sensor's noise.
const INLIER_M = 0.015;
const SEEN_THROUGH_M = 0.1;
// As the depth term's weakest eigenvalue falls from this many times the degenerate one, edges and colour count more.
const PARALLEL_BELOW = 4.0;
const PARALLEL_BOOST = 4.0;

// One residual, whose gradient with respect to the moved point is `direction`. The normal matrix multiplies that by
// `twin`, a second measurement of the same gradient. Noise that the two do not share then cancels, where squaring
// one of them would make even a bare wall seem to hold the camera in every direction.
fn linearise(point: vec3f, direction: vec3f, twin: vec3f, residual: f32, weight: f32) -> Normal {
    let t = weight * direction;
    let r = cross(point, t);
    let s = 0.5 * twin;
    let q = cross(point, s);
    let tr = mat3x3(t * q.x + s * r.x, t * q.y + s * r.y, t * q.z + s * r.z);
    return Normal(2.0 * t * s, t * s.yzx + t.yzx * s, tr, 2.0 * r * q, r * q.yzx + r.yzx * q, t * residual, r * residual);
}

// Cauchy's weight over the variance.
fn robust_weight(residual: f32, noise: f32) -> f32 {
    return 1.0 / (noise * noise + residual * residual / (ROBUST_SCALE * ROBUST_SCALE));
}

fn reference_intensity(level: Camera, at: vec2f) -> f32 {
    let corner = vec2i(floor(at));
    let inside = all(vec2u(corner) < level.size - 1u);
    let top = pixel_index(level, select(vec2(0), corner, inside));
    let bottom = top + level.size.x;
    let around = vec4(
        reference_at(top).intensity,
        reference_at(top + 1u).intensity,
        reference_at(bottom).intensity,
        reference_at(bottom + 1u).intensity,
    );
    return select(NO_INTENSITY, dot(around, bilinear_weights(fract(at))), inside & all(around >= vec4(0.0)));
}

fn closeness(residual: f32, noise: f32) -> f32 {
    return noise * noise * robust_weight(residual, noise);
}

// A pixel of the frame, moved into the model view's frame by the estimate.
struct Moved {
    texel: Texel,
    point: vec3f,
    normal: vec3f,
    // How much of a change in the estimate reaches this pixel.
    progress: f32,
}

fn move_pixel(level: Camera, prior: Prior, estimate: Alignment, pixel: vec2i) -> Moved {
    let texel = texel_from(fetch_texels(place_of(pixel_index(level, pixel))));
    let vertex = ray_through(level, vec2f(pixel)) * texel.depth_m;
    // The rolling shutter was undone for the expected motion. Any other motion had gone further by the later rows.
    let progress = 1.0 + prior.readout_share * ((f32(pixel.y) + 0.5) / f32(level.size.y) - 0.5);
    let point = mix(transform(prior.model_from_expected, vertex), transform(estimate.model_from_camera, vertex), progress);
    return Moved(texel, point, rotate(estimate.model_from_camera, unpack_normal(texel.normal)), progress);
}

// Returns whether the pixel lies near the model, and so is not hidden in the reference frame.
fn add_depth_term(sums: ptr<function, Sums>, stage: Stage, moved: Moved, min_depth_m: f32) -> bool {
    let noise_m = depth_sigma_m(moved.texel.depth_m);
    let max_distance_m = stage.max_distance_m + 3.0 * noise_m;
    var partner: Match;
    if SEARCHES && BY_NORMALS {
        let step_px = stage.model.focal_px.x / stage.level.focal_px.x;
        partner = match_by_search(stage.model, moved.point, moved.normal, max_distance_m, step_px);
    } else {
        partner = match_by_projection(stage.model, moved.point);
    }
    let has_depth = (moved.texel.normal != 0u) & (moved.texel.depth_m > min_depth_m);
    let overlaps = has_depth & partner.exists & (moved.point.z > 0.0) & (partner.vertex.z > 0.9 * min_depth_m);
    let is_near = overlaps & (distance(moved.point, partner.vertex) < max_distance_m);
    let cosine = dot(partner.normal, moved.normal);
    let is_pair = is_near & (cosine > MIN_NORMAL_COSINE);
    let distance_m = dot(partner.normal, moved.point - partner.vertex);
    let is_inlier = is_near & (abs(distance_m) < INLIER_M + 2.0 * noise_m);

    let weight = select(0.0, robust_weight(distance_m, noise_m + stage.slack_m), is_pair);
    let twin = moved.normal / max(cosine, MIN_NORMAL_COSINE);
    let term = linearise(moved.point, moved.progress * partner.normal, moved.progress * twin, distance_m, weight);
    (*sums).depth = add_normals((*sums).depth, term);
    (*sums).counts += select(vec4(0.0), vec4(1.0, 1.0, 1.0, moved.texel.depth_m), vec4(has_depth, overlaps, is_inlier, has_depth));
    (*sums).closeness.x += select(0.0, closeness(distance_m, noise_m + INLIER_M / 3.0), is_pair);
    (*sums).depth_chi2 += weight * distance_m * distance_m;
    (*sums).seen_through += f32(overlaps & (moved.point.z > partner.vertex.z + SEEN_THROUGH_M + 3.0 * noise_m));
    return is_near;
}

fn add_edge_term(sums: ptr<function, Sums>, stage: Stage, moved: Moved, weight: f32) {
    let edge = match_edge(stage.level, moved.point, unpack_edge(moved.texel.normal), stage.max_distance_m);
    let distance_m = dot(edge.normal, moved.point - edge.vertex);
    let noise_m = 0.5 * moved.texel.depth_m / stage.level.focal_px.x + stage.slack_m;
    let robust = select(0.0, weight * robust_weight(distance_m, noise_m), edge.exists);
    let direction = moved.progress * edge.normal;
    (*sums).depth = add_normals((*sums).depth, linearise(moved.point, direction, direction, distance_m, robust));
}

fn add_colour_term(sums: ptr<function, Sums>, level: Camera, estimate: Alignment, moved: Moved, weight: f32) {
    let point = moved.point;
    let seen = reference_intensity(level, project(level, point));
    let difference = seen - (estimate.gain * moved.texel.intensity + estimate.offset);
    // Near alignment the frame's gradient is the reference's too, and it does not share the reference's noise.
    let gradient = vec3(estimate.gain * unpack2x16float(moved.texel.gradient) * level.focal_px, 0.0);
    let per_depth = 1.0 / max(point.z, 0.1);
    let across = rotate(estimate.model_from_camera, gradient).xy * per_depth;
    let direction = moved.progress * vec3(across, -dot(across, point.xy) * per_depth);

    let is_usable = (weight > 0.0) & (seen >= 0.0) & (moved.texel.intensity >= 0.0);
    let robust = select(0.0, robust_weight(difference, INTENSITY_NOISE), is_usable);
    let brightness = vec3(1.0, moved.texel.intensity, seen);
    (*sums).colour = add_normals((*sums).colour, linearise(point, direction, direction, difference, weight * robust));
    (*sums).brightness += robust * brightness;
    (*sums).brightness_sq += robust * brightness * brightness;
    (*sums).closeness.y += select(0.0, closeness(difference, INTENSITY_NOISE), is_usable);
}

// One invocation's share of the stage's pixels.
fn sum_pixels(this_stage: Stage, this_prior: Prior, estimate: Alignment, first: u32, invocations: u32) -> Sums {
    let stride = this_stage.pixel_stride;
    let columns = this_stage.level.size.x / stride;
    let count = columns * this_stage.level.size.y;
    let per_column = 1.0 / f32(columns);
    let parallel = select(0.0, saturate(1.0 - estimate.min_eigenvalue / (PARALLEL_BELOW * this_stage.degenerate_below)), SEARCHES);
    let boost = this_prior.has_reference * mix(1.0, PARALLEL_BOOST, parallel);

    var sums = Sums();
    for (var item = first; item < count; item += invocations) {
        // A float stands in for the integer division, which SIMD units lack.
        let row = u32((f32(item) + 0.5) * per_column);
        let column = (item - row * columns) * stride + ((row * 5u) & (stride - 1u));
        let moved = move_pixel(this_stage.level, this_prior, estimate, vec2i(vec2(column, row)));
        let is_near = add_depth_term(&sums, this_stage, moved, this_stage.min_depth_share * estimate.mean_depth_m);
        add_colour_term(&sums, this_stage.level, estimate, moved, select(0.0, boost * this_stage.colour_weight, is_near));
        if SEARCHES { add_edge_term(&sums, this_stage, moved, boost); }
    }
    return sums;
}
