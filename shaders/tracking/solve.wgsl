// Solves one Gauss-Newton step and moves the estimate, so that the host need not wait between iterations.

#import tracking/alignment
#import tracking/matrix6

override FOLDED: u32 = 32u;

@group(0) @binding(0) var<uniform> stage: Stage;
@group(0) @binding(1) var<uniform> prior: Prior;
@group(0) @binding(2) var<storage> folded_sums: array<Sums>;
@group(0) @binding(3) var<storage, read_write> alignment: Alignment;

const MIN_PIXELS = 30.0;
// A direction that depth holds by less than this share of its whole weight is within the noise of the normals.
// It is left to the odometry and to colour.
const FREE_DIRECTION = 0.0005;
// These are shares of the same weight.
const PRIOR_WEIGHT = 0.000001;
// With translation frozen, a free axis would otherwise be turned far to make up for it.
const TURN_DAMPING = 0.003;
// The pull of the odometry's pose along the free directions.
const MEASURED_WEIGHT = 0.2;
const MAX_STEP_M = 0.3;
// Images with less contrast than this say nothing about the gain.
const MIN_CONTRAST = 0.01;

struct System {
    matrix: Matrix6,
    gradient: Vector6,
}

fn join(t: vec3f, r: vec3f) -> Vector6 {
    return Vector6(t.x, t.y, t.z, r.x, r.y, r.z);
}

fn symmetric(diagonal: vec3f, off: vec3f) -> mat3x3f {
    return mat3x3(diagonal.x, off.x, off.z, off.x, diagonal.y, off.y, off.z, off.y, diagonal.z);
}

// Rotation is measured as the arc at the end of a lever as long as the scene is deep, so that all six unknowns are
// metres and their eigenvalues compare.
fn system_of(sums: Normal, lever_m: f32, scale: f32) -> System {
    let tt = symmetric(sums.tt_diagonal, sums.tt_off) * scale;
    let rr = symmetric(sums.rr_diagonal, sums.rr_off) * (scale / (lever_m * lever_m));
    let tr = sums.tr * (scale / lever_m);
    let rt = transpose(tr);
    return System(
        Matrix6(
            join(tt[0], rt[0]), join(tt[1], rt[1]), join(tt[2], rt[2]),
            join(tr[0], rr[0]), join(tr[1], rr[1]), join(tr[2], rr[2]),
        ),
        join(sums.t_residual * scale, sums.r_residual * (scale / lever_m)),
    );
}

// Adds the depth term to `total` along the directions that it really holds, and the odometry along the others.
// Returns the weakest eigenvalue.
fn add_held_directions(total: ptr<function, System>, depth: System, strayed: Vector6) -> f32 {
    var strayed_m = strayed;
    var values = depth.matrix;
    var gradient = depth.gradient;
    var vectors: Matrix6;
    diagonalise(&values, &vectors);
    var weakest = 1.0;
    for (var i = 0; i < 6; i++) {
        let value = max(values[i][i], 0.0);
        weakest = min(weakest, value);
        let held = smoothstep(0.5 * FREE_DIRECTION, 2.0 * FREE_DIRECTION, value);
        let pull = (1.0 - held) * prior.is_measured * MEASURED_WEIGHT;
        let stiffness = held * value + pull;
        var along = 0.0;
        for (var k = 0; k < 6; k++) { along += vectors[i][k] * (held * gradient[k] + pull * strayed_m[k]); }
        for (var row = 0; row < 6; row++) {
            (*total).gradient[row] += along * vectors[i][row];
            for (var k = 0; k < 6; k++) { (*total).matrix[row][k] += stiffness * vectors[i][row] * vectors[i][k]; }
        }
    }
    return weakest;
}

fn rotation_of(pose: mat4x4f) -> mat3x3f {
    return mat3x3(pose[0].xyz, pose[1].xyz, pose[2].xyz);
}

// The step from the prior to the estimate.
fn strayed_from_prior(model_from_camera: mat4x4f, lever_m: f32) -> Vector6 {
    let turn = rotation_of(model_from_camera) * transpose(rotation_of(prior.model_from_camera));
    let angles = 0.5 * vec3(turn[1].z - turn[2].y, turn[2].x - turn[0].z, turn[0].y - turn[1].x);
    return join(model_from_camera[3].xyz - turn * prior.model_from_camera[3].xyz, angles * lever_m);
}

// Draws the estimate back to its start along directions that nothing measures. Later stages only damp those, so as
// to keep what the depth edges have found.
fn add_prior(total: ptr<function, System>, strayed: Vector6) {
    var strayed_m = strayed;
    let pull = select(0.0, PRIOR_WEIGHT, stage.searches != 0u || stage.number <= 2u);
    for (var i = 0; i < 6; i++) {
        let is_frozen = stage.rotation_only != 0u && i < 3;
        (*total).matrix[i][i] += select(select(PRIOR_WEIGHT, TURN_DAMPING, stage.rotation_only != 0u), 1e3, is_frozen);
        (*total).gradient[i] += pull * strayed_m[i];
    }
}

fn motion(translation_m: vec3f, angles: vec3f) -> mat4x4f {
    let q = normalize(vec4(0.5 * angles, 1.0));
    let skew = mat3x3(0.0, q.z, -q.y, -q.z, 0.0, q.x, q.y, -q.x, 0.0);
    let r = symmetric(vec3(1.0), vec3(0.0)) + skew * (2.0 * q.w) + skew * skew * 2.0;
    return mat4x4(vec4(r[0], 0.0), vec4(r[1], 0.0), vec4(r[2], 0.0), vec4(translation_m, 1.0));
}

// Matches the two images' means and spreads. A regression would shrink the gain while they are still misaligned.
fn fit_brightness(sums: Sums) {
    if sums.brightness.x <= 0.0 { return; }
    let means = sums.brightness.yz / sums.brightness.x;
    let variances = max(sums.brightness_sq.yz / sums.brightness.x - means * means, vec2(0.0)) + MIN_CONTRAST * MIN_CONTRAST;
    let gain = clamp(sqrt(variances.y / variances.x), 0.5, 2.0);
    alignment.gain = gain;
    alignment.offset = means.y - gain * means.x;
}

@compute @workgroup_size(1)
fn solve() {
    if alignment.converged_stage == stage.number { return; }
    var sums = Sums();
    for (var i = 0u; i < FOLDED; i++) { sums = add_sums(sums, folded_sums[i]); }
    let lever_m = max(sums.counts.w / max(sums.counts.x, 1.0), 0.1);
    alignment.with_depth = sums.counts.x;
    alignment.overlapping = sums.counts.y;
    alignment.agreeing = sums.counts.z;
    alignment.mean_depth_m = lever_m;
    alignment.merit = vec4(sums.merit, 0.0, 0.0);
    let total_weight = dot(sums.depth.tt_diagonal, vec3(1.0));
    if sums.counts.y < MIN_PIXELS || total_weight < 1.0 {
        alignment.converged_stage = stage.number;
        return;
    }

    var total = system_of(sums.colour, lever_m, 1.0 / total_weight);
    let strayed = strayed_from_prior(alignment.model_from_camera, lever_m);
    alignment.depth_constraint = add_held_directions(&total, system_of(sums.depth, lever_m, 1.0 / total_weight), strayed);
    add_prior(&total, strayed);
    var matrix = total.matrix;
    var step = total.gradient;
    solve_in_place(&matrix, &step);

    let shift_m = -vec3(step[0], step[1], step[2]);
    let arc_m = -vec3(step[3], step[4], step[5]);
    let size_m = length(shift_m) + length(arc_m);
    let trust = MAX_STEP_M / max(size_m, MAX_STEP_M);
    alignment.model_from_camera = motion(trust * shift_m, trust * arc_m / lever_m) * alignment.model_from_camera;
    fit_brightness(sums);
    if size_m < stage.converged_m { alignment.converged_stage = stage.number; }
}
