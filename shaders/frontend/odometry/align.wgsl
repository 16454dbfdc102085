// Direct image alignment of a frame with the reference keyframe. One workgroup takes one start through all its levels and
// Gauss-Newton iterations, so the host records one dispatch and waits for none of the steps.

#import shared/se3
#import shared/workgroup_sum
#import frontend/odometry/residual

struct AlignParams {
    // The pose that a weak prior holds, in the directions in which the images say nothing.
    expected: mat4x4f,
    precisions: Vector8,
    expected_log_gain: f32,
    // Where the two frames begin in `texels`.
    reference_start: u32,
    frame_start: u32,
    // The levels from `coarsest` down to `finest` are aligned. The pyramid ends at `top`.
    finest: u32,
    coarsest: u32,
    top: u32,
    padding: vec2u,
}

struct AlignLevel {
    camera: Camera,
    // Its part of `pixels`.
    range: vec2u,
}

// A start, and then its result.
struct DirectAlignment {
    frame_from_reference: mat4x4f,
    log_gain: f32,
    offset_grey: f32,
    // The mean cosine between the two images' gradients.
    correlation: f32,
    // The share of the reference's pixels that the frame shows.
    overlap: f32,
    normal: Normal8,
}

@group(0) @binding(0) var<storage> bound_params: AlignParams;
@group(0) @binding(1) var<storage> levels: array<AlignLevel>;
@group(0) @binding(2) var texels: Image4;
// For each pixel to track: its column, its row, its inverse depth and that one's variance.
@group(0) @binding(3) var pixels: Image4;
@group(0) @binding(4) var<storage, read_write> alignments: array<DirectAlignment>;

@if(card) fn fetch_pixels(place: vec2u) -> vec4u { return textureLoad(pixels, place, 0); }
@if(software) fn fetch_pixels(place: vec2u) -> vec4u { return textureLoad(pixels, place); }

// Iterations on the finest level, and how many more each coarser level gets.
const FINEST_ITERATIONS = 4u;
const MORE_ITERATIONS = 4u;
// Damps each part of a step on the coarsest level, as a share of its curvature. Far from the answer, the cheapest way to
// shrink the residual would be to turn the gain down, and the next to mistake a turn for a shift.
const COARSE_DAMPING = Vector8(vec4(0.1, 0.1, 0.1, 0.0), vec4(0.0, 0.0, 100.0, 0.0));
// Keeps the equations positive definite in single precision.
const LEAST_DAMPING = 1e-5;
// A level is done once a step moves the image by less than this.
const CONVERGED_PX = 0.07;
// Flatter pixels are not worth comparing, in grey levels for each pixel.
const MIN_GRADIENT = 1.0;
// Fewer pixels than this are no evidence.
const MIN_PIXELS = 100.0;

var<private> params: AlignParams;
var<workgroup> is_level_done: bool;

struct ImageSums {
    normal: Normal8,
    counts: vec3f, // the cosines, the pixels seen, and those worth comparing
}

fn sum_residuals(lane: u32, level: AlignLevel, warp: Warp) -> ImageSums {
    var host = level.camera;
    var frame = level.camera;
    host.first_pixel += params.reference_start;
    frame.first_pixel += params.frame_start;
    var own = ImageSums();
    for (var item = level.range.x + lane; item < level.range.y; item += LANES) {
        let pixel = bitcast<vec4f>(fetch_pixels(place_of(item)));
        let source = sample_at(host, vec2i(pixel.xy));
        let steepness = dot(source.gradient, source.gradient);
        let is_usable = f32((source.grey >= 0.0) & (steepness >= MIN_GRADIENT * MIN_GRADIENT));
        let warped = warp_point(frame, warp, pixel.xy, pixel.z);
        let residual = compare(frame, warp, warped, source.grey);
        let gradient = residual.slopes.xy;
        let by_depth = dot(gradient, warped.velocity_px);
        let row = by_unknowns(frame, warped, residual.slopes);
        let weighted = row * (is_usable * weight_of(residual.grey, variance_at(source.gradient) + by_depth * by_depth * pixel.w));
        let term = Normal8(outer(weighted[0], row[0]), outer(weighted[0], row[1]), outer(weighted[1], row[1]), weighted * residual.grey);
        own.normal = add_normals8(own.normal, term);
        let turned = rotate(warp.target_from_host, vec3(source.gradient, 0.0)).xy;
        let cosine = dot(turned, gradient) * inverseSqrt(dot(turned, turned) * dot(gradient, gradient) + 0.1);
        own.counts += is_usable * vec3(cosine, f32(residual.is_seen), 1.0);
    }
    let rest = workgroup_sum(lane, mat4x4(own.normal.gradient[0], own.normal.gradient[1], vec4(own.counts, 0.0), vec4(0.0)));
    let upper_left = workgroup_sum(lane, own.normal.upper_left);
    let upper_right = workgroup_sum(lane, own.normal.upper_right);
    let lower_right = workgroup_sum(lane, own.normal.lower_right);
    return ImageSums(Normal8(upper_left, upper_right, lower_right, Vector8(rest[0], rest[1])), rest[2].xyz);
}

fn prior_at(estimate: DirectAlignment) -> Normal8 {
    let twist = twist_between(params.expected, estimate.frame_from_reference);
    let first = vec4(twist[0], twist[1].x);
    let last = vec4(twist[1].yz, estimate.log_gain - params.expected_log_gain, estimate.offset_grey);
    let gradient = Vector8(params.precisions[0] * first, params.precisions[1] * last);
    return Normal8(diagonal4(params.precisions[0]), mat4x4f(), diagonal4(params.precisions[1]), gradient);
}

fn damped(normal: Normal8, shares: Vector8) -> Normal8 {
    let first = diagonal4(diagonal_of4(normal.upper_left) * (shares[0] + LEAST_DAMPING));
    let last = diagonal4(diagonal_of4(normal.lower_right) * (shares[1] + LEAST_DAMPING));
    return add_normals8(normal, Normal8(first, mat4x4f(), last, Vector8()));
}

// Every invocation has the same sums, and solves for itself.
@compute @workgroup_size(LANES)
fn align(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    params = bound_params;
    var estimate = alignments[group.x];
    for (var above = params.coarsest + 1u; above > params.finest; above--) {
        let number = above - 1u;
        let level = levels[number];
        let damping = COARSE_DAMPING * f32((number > 0u) & (number == params.top));
        for (var iteration = 0u; iteration < FINEST_ITERATIONS + MORE_ITERATIONS * number; iteration++) {
            let warp = Warp(estimate.frame_from_reference, exp(estimate.log_gain), estimate.offset_grey, vec2f());
            let sums = sum_residuals(lane, level, warp);
            estimate.normal = add_normals8(sums.normal, prior_at(estimate));
            estimate.correlation = sums.counts.x / max(sums.counts.y, MIN_PIXELS);
            estimate.overlap = sums.counts.y / max(sums.counts.z, 1.0);

            let step = solve8(damped(estimate.normal, damping));
            let size = length(vec2(length(step[0]), length(step[1].xy)));
            let is_sane = size + abs(step[1].z) < 10.0;
            if is_sane {
                estimate.frame_from_reference = motion(step[0].xyz, vec3(step[0].w, step[1].xy)) * estimate.frame_from_reference;
                estimate.log_gain += step[1].z;
                estimate.offset_grey = exp(step[1].z) * estimate.offset_grey + step[1].w;
            }
            if lane == 0u { is_level_done = !is_sane | (size * level.camera.focal_px.x < CONVERGED_PX); }
            if workgroupUniformLoad(&is_level_done) { break; }
        }
    }
    storageBarrier();
    if lane == 0u { alignments[group.x] = estimate; }
}
