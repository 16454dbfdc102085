// Finds the depth of immature points by searching along their epipolar lines in a later frame.

#import shared/dispatch
#import frontend/odometry/patches

struct SearchParams {
    camera: Camera,
    count: u32,
    max_inverse_depth: f32,
}

struct SearchPoint {
    pixel: vec2f,
    inverse_depth: f32,
    sigma: f32,
    patch_number: u32,
    host: u32,
}

@group(0) @binding(0) var<storage> bound_params: SearchParams;
@group(0) @binding(1) var texels: Image4;
@group(0) @binding(2) var patches: Image1;
// From each host to the frame.
@group(0) @binding(3) var<storage> warps: array<Warp>;
@group(0) @binding(4) var<storage> points: array<SearchPoint>;
// Each an inverse depth and its standard deviation, or one of the outcomes below in its place.
@group(0) @binding(5) var<storage, read_write> matches: array<vec2f>;

// The baseline is too short or runs along the point's edge, or several places match.
const UNINFORMATIVE = vec2(0.0, 0.0);
const MISMATCH = vec2(0.0, -1.0);
const OUT_OF_VIEW = vec2(0.0, -2.0);

// A search starts from the far end of a point's range, and takes steps of a pixel.
const MAX_STEPS = 40;
// How well a match is placed across an edge, including the error of the frame's pose.
const MATCH_SIGMA_PX = 0.3;
// A search runs only if it can shrink the uncertainty to this share.
const MIN_IMPROVEMENT = 0.7;
// The best match must be this many times better than any other that is not its neighbour.
const MIN_UNIQUENESS = 1.5;
// The mean squared residual that a match may have, on an even surface and for each unit of squared gradient.
const MATCH_ENERGY = 60.0;
const MATCH_ENERGY_PER_CONTRAST = 0.5;
// What a true match can have only because it lies between two steps.
const STEP_ENERGY_PER_CONTRAST = 0.1;
const UNSEEN = 1e30;

// The standard deviation of the inverse depth that a match would give. Only motion across the gradient counts.
fn sigma_of_match(tensor: vec3f, velocity_px: vec2f) -> f32 {
    let mean_square = dot(tensor, velocity_px.xxy * velocity_px.xyy * vec3(1.0, 2.0, 1.0));
    return MATCH_SIGMA_PX * sqrt((tensor.x + tensor.z + 1.0) / (max(mean_square, 0.0) + 1e-7));
}

fn search(params: SearchParams, point: SearchPoint, warp: Warp) -> vec2f {
    let camera = params.camera;
    let far = max(point.inverse_depth - 2.0 * point.sigma, 0.0);
    let near = min(point.inverse_depth + 2.0 * point.sigma, params.max_inverse_depth);
    let farthest = warp_point(camera, warp, point.pixel, far);
    if !is_in_view(camera, farthest) { return OUT_OF_VIEW; }
    let tensor = structure_tensor(point.patch_number);
    if sigma_of_match(tensor, farthest.velocity_px) > MIN_IMPROVEMENT * min(point.sigma, 1.0) { return UNINFORMATIVE; }

    // A rival is three steps or more from the best. `recent` has the last three energies, and `older` the least before them.
    var best = far;
    var best_energy = UNSEEN;
    var rival_energy = UNSEEN;
    var since_best = 0;
    var recent = vec3(UNSEEN);
    var older = UNSEEN;
    var candidate = far;
    for (var step = 0; step < MAX_STEPS; step++) {
        let sums = compare_patch(camera, warp, point.pixel, candidate, point.patch_number);
        older = min(older, recent.z);
        recent = vec3(select(UNSEEN, sums.energy, sums.is_seen), recent.xy);
        since_best++;
        if recent.x < best_energy {
            best = candidate;
            best_energy = recent.x;
            rival_energy = older;
            since_best = 0;
        } else if since_best > 2 {
            rival_energy = min(rival_energy, recent.x);
        }
        if candidate >= near { break; }
        candidate += 1.0 / length(warp_point(camera, warp, point.pixel, candidate).velocity_px);
    }

    // Two Gauss-Newton steps, and a last look.
    let velocity_px = warp_point(camera, warp, point.pixel, best).velocity_px;
    let half_step = 0.5 / length(velocity_px);
    var energy = UNSEEN;
    for (var round = 0; round < 3; round++) {
        let sums = compare_patch(camera, warp, point.pixel, best, point.patch_number);
        let along = vec4(velocity_px, 0.0, 0.0);
        let change = -dot(along, sums.gradient) / (dot(along, sums.hessian * along) + 1e-9);
        best += select(0.0, clamp(change, -half_step, half_step), round < 2);
        energy = select(UNSEEN, sums.energy, sums.is_seen);
    }
    let contrast = tensor.x + tensor.z;
    if energy > MATCH_ENERGY + MATCH_ENERGY_PER_CONTRAST * contrast { return MISMATCH; }
    if rival_energy < MIN_UNIQUENESS * (best_energy + STEP_ENERGY_PER_CONTRAST * contrast) { return UNINFORMATIVE; }
    return vec2(max(best, 0.0), sigma_of_match(tensor, velocity_px));
}

@compute @workgroup_size(GROUP)
fn search_lines(@builtin(global_invocation_id) id: vec3u) {
    let params = bound_params;
    if id.x >= params.count { return; }
    let point = points[id.x];
    matches[id.x] = search(params, point, warps[point.host]);
}
