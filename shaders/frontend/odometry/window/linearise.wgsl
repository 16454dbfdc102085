// The residuals of the window's points. A workgroup takes one host's points in one target, and sums their normal equations.

#import shared/workgroup_sum
#import frontend/odometry/patches
#import frontend/odometry/window/records

struct HostTargetPair {
    warp: Warp,
    // Takes derivatives by the relative step to those by the host's step, in blocks by row and then column.
    to_host: array<mat4x4f, 4>,
    camera: Camera, // the target's
    points: vec2u,
    target_number: u32,
    padding: u32,
}

@group(0) @binding(0) var texels: Image4;
@group(0) @binding(1) var patches: Image1;
@group(0) @binding(2) var<storage> pairs: array<HostTargetPair>;
@group(0) @binding(3) var<storage> points: array<WindowPoint>;
@group(0) @binding(4) var<storage> estimates: array<PointEstimate>;
@group(0) @binding(5) var terms: texture_storage_2d<rgba32uint, write>;
@group(0) @binding(6) var<storage, read_write> pair_sums: array<Normal8>;

// The mean squared residual above which a patch is an outlier, on an even surface and for each unit of squared gradient.
const OUTLIER_ENERGY = 900.0;
const OUTLIER_ENERGY_PER_CONTRAST = 5.0;
// How much of a patch's mean residual is put down to shading.
const SHADING_DISCOUNT = 0.85;

// Vignetting, shadows and sheen change a patch's brightness as a whole, which on a soft edge would pass for motion.
// The offset's slope is -1 everywhere, so its column holds the weighted means that are to be subtracted.
fn without_shading(sums: PatchSums) -> PatchSums {
    let means = sums.hessian[3] * (SHADING_DISCOUNT * (2.0 - SHADING_DISCOUNT) / max(sums.hessian[3].w, 1e-12));
    return PatchSums(sums.hessian - outer(means, sums.hessian[3]), sums.gradient - means * sums.gradient.w, sums.energy, sums.is_seen);
}

fn store_term(point: u32, keyframe: u32, part: u32, values: vec4f) {
    textureStore(terms, term_place(point, keyframe, part), bitcast<vec4u>(values));
}

@compute @workgroup_size(LANES)
fn linearise(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let pair = pairs[group.x];
    let camera = pair.camera;
    var own = Normal8();
    for (var index = pair.points.x + lane; index < pair.points.y; index += LANES) {
        let pixel = points[index].pixel;
        let patch_number = points[index].patch_number;
        let inverse_depth = estimates[index].inverse_depth;
        let centre = warp_point(camera, pair.warp, pixel, inverse_depth);
        let sums = without_shading(compare_patch(camera, pair.warp, pixel, inverse_depth, patch_number));
        let tensor = structure_tensor(patch_number);
        let is_seen = sums.is_seen & is_in_view(camera, centre);
        let is_match = is_seen & (sums.energy <= OUTLIER_ENERGY + OUTLIER_ENERGY_PER_CONTRAST * (tensor.x + tensor.z));
        let hessian = sums.hessian * f32(is_match);
        let gradient = sums.gradient * f32(is_match);

        // The chain rule as a matrix of eight rows, in two blocks.
        let by_x = by_unknowns(camera, centre, vec4(1.0, 0.0, 0.0, 0.0));
        let by_y = by_unknowns(camera, centre, vec4(0.0, 1.0, 0.0, 0.0));
        let upper = mat4x4(by_x[0], by_y[0], vec4f(), vec4f());
        let lower = mat4x4(by_x[1], by_y[1], vec4(0.0, 0.0, 1.0, 0.0), vec4(0.0, 0.0, 0.0, 1.0));
        let upper_half = upper * hessian;
        let lower_half = lower * hessian;
        let by_pose = Vector8(upper * gradient, lower * gradient);
        own = add_normals8(own, Normal8(upper_half * transpose(upper), upper_half * transpose(lower), lower_half * transpose(lower), by_pose));

        let by_depth = vec4(centre.velocity_px, 0.0, 0.0);
        let coupling = Vector8(upper_half * by_depth, lower_half * by_depth);
        store_term(index, pair.target_number, 0u, coupling[0]);
        store_term(index, pair.target_number, 1u, coupling[1]);
        store_term(index, pair.target_number, 2u, pair.to_host[0] * coupling[0] + pair.to_host[1] * coupling[1]);
        store_term(index, pair.target_number, 3u, pair.to_host[2] * coupling[0] + pair.to_host[3] * coupling[1]);
        let outcome = vec2(f32(is_match), f32(is_seen & !is_match));
        store_term(index, pair.target_number, 4u, vec4(dot(by_depth, hessian * by_depth), dot(by_depth, gradient), outcome));
    }
    let upper_left = workgroup_sum(lane, own.upper_left);
    let upper_right = workgroup_sum(lane, own.upper_right);
    let lower_right = workgroup_sum(lane, own.lower_right);
    let rest = workgroup_sum(lane, mat4x4(own.gradient[0], own.gradient[1], vec4f(), vec4f()));
    if lane == 0u { pair_sums[group.x] = Normal8(upper_left, upper_right, lower_right, Vector8(rest[0], rest[1])); }
}
