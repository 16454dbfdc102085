// Solves one Gauss-Newton step and moves the estimate, so that the host need not wait between iterations.

#import shared/se3
#import frontend/icp/alignment
#import frontend/icp/matrix6

const MIN_PIXELS = 30.0;
// These are shares of the depth term's whole weight.
const PRIOR_WEIGHT = 0.000001;
// With translation frozen, a free axis would otherwise be turned far to make up for it.
const TURN_DAMPING = 0.003;
// However perfect the sensor, its residuals are taken to have this share of the expected variance.
const MIN_VARIANCE_FACTOR = 0.05;
// The share of its cost that the background's first step must save. A lens's errors alone are worth up to this.
const MIN_BACKGROUND_GAIN = 0.3;
const MIN_PIXEL_GAIN = 0.2;
const MAX_STEP_M = 0.3;
// Images with less contrast than this say nothing about the gain.
const MIN_CONTRAST = 0.01;

struct System {
    matrix: Matrix6,
    gradient: Vector6,
}

fn combined(a: System, b: System) -> System {
    return System(sum(a.matrix, b.matrix), Vector6(a.gradient.t + b.gradient.t, a.gradient.r + b.gradient.r));
}

fn symmetric(on: vec3f, off: vec3f) -> mat3x3f {
    return mat3x3(on.x, off.x, off.z, off.x, on.y, off.y, off.z, off.y, on.z);
}

// Rotation is measured as the arc at the end of a lever as long as the scene is deep, so that all six unknowns are
// metres and their eigenvalues compare.
fn system_of(sums: Normal, lever_m: f32, scale: f32) -> System {
    let tt = symmetric(sums.tt_diagonal, sums.tt_off) * scale;
    let rr = symmetric(sums.rr_diagonal, sums.rr_off) * (scale / (lever_m * lever_m));
    let tr = sums.tr * (scale / lever_m);
    return System(Matrix6(tt, tr, transpose(tr), rr), Vector6(sums.t_residual * scale, sums.r_residual * (scale / lever_m)));
}

// Undoes `system_of`, without the gradient.
fn sums_of(m: Matrix6, lever_m: f32, weight: f32) -> Normal {
    let tt = m.tt * weight;
    let rr = m.rr * (weight * lever_m * lever_m);
    let tt_off = vec3(tt[0].y, tt[1].z, tt[2].x);
    let rr_off = vec3(rr[0].y, rr[1].z, rr[2].x);
    return Normal(diagonal_of(tt), tt_off, m.tr * (weight * lever_m), diagonal_of(rr), rr_off, vec3(0.0), vec3(0.0));
}

// How far the depth term really holds the directions with these eigenvalues, from 0 to 1.
fn hold_of(stage: Stage, values: vec3f) -> vec3f {
    return smoothstep(vec3(0.5 * stage.degenerate_below), vec3(2.0 * stage.degenerate_below), values);
}

// The depth term, along the directions that it holds.
fn held_part(stage: Stage, depth: System, eigen: Eigen) -> System {
    let held = Vector6(hold_of(stage, eigen.values.t), hold_of(stage, eigen.values.r));
    let stiffness = along(eigen.vectors, Vector6(held.t * eigen.values.t, held.r * eigen.values.r));
    return System(stiffness, apply(along(eigen.vectors, held), depth.gradient));
}

// The pull of a measured start, along the others. Where shape corrects a turn, it takes back the shift that went with it.
fn measured_pull(stage: Stage, given: Matrix6, eigen: Eigen, strayed: Vector6, lever_m: f32, scale: f32) -> System {
    let per_arc = scale / lever_m;
    let information = Matrix6(given.tt * scale, given.tr * per_arc, given.rt * per_arc, given.rr * (per_arc / lever_m));
    let free = along(eigen.vectors, Vector6(1.0 - hold_of(stage, eigen.values.t), 1.0 - hold_of(stage, eigen.values.r)));
    let pull = product(free, information);
    return System(product(pull, free), apply(free, apply(pull, strayed)));
}

// The step from the prior to the estimate.
fn strayed_from_prior(prior: Prior, model_from_camera: mat4x4f, lever_m: f32) -> Vector6 {
    let twist = twist_between(prior.model_from_camera, model_from_camera);
    return Vector6(twist[0], twist[1] * lever_m);
}

// Draws the estimate back to its start along directions that nothing measures. Later stages only damp those, so as
// to keep what the depth edges have found.
fn prior_pull(stage: Stage, strayed: Vector6) -> System {
    let pull = select(0.0, PRIOR_WEIGHT, stage.searches != 0u || stage.number <= 2u);
    let damping = select(vec2(PRIOR_WEIGHT), vec2(1e3, TURN_DAMPING), stage.rotation_only != 0u);
    return System(diagonal(Vector6(damping.xxx, damping.yyy)), Vector6(pull * strayed.t, pull * strayed.r));
}

// Matches the two images' means and spreads. A regression would shrink the gain while they are still misaligned.
fn fit_brightness(alignment: ptr<function, Alignment>, sums: Sums) {
    if sums.brightness.x <= 0.0 { return; }
    let means = sums.brightness.yz / sums.brightness.x;
    let variances = max(sums.brightness_sq.yz / sums.brightness.x - means * means, vec2(0.0)) + MIN_CONTRAST * MIN_CONTRAST;
    let gain = clamp(sqrt(variances.y / variances.x), 0.5, 2.0);
    (*alignment).gain = gain;
    (*alignment).offset = means.y - gain * means.x;
}

// Far surfaces alone can hardly tell a turn from a shift, so the background leaves its start only if that fits badly.
fn background_moves(alignment: ptr<function, Alignment>, gain: f32, sums: Sums) -> bool {
    let moves = (*alignment).background_steps > 0u || gain > max(MIN_BACKGROUND_GAIN * sums.depth_chi2, MIN_PIXEL_GAIN * sums.counts.y);
    (*alignment).background_steps += u32(moves);
    return moves;
}

fn stepped(stage: Stage, prior: Prior, before: Alignment, sums: Sums) -> Alignment {
    var alignment = before;
    let lever_m = max(sums.counts.w / max(sums.counts.x, 1.0), 0.1);
    alignment.sums = sums;
    if stage.min_depth_share == 0.0 { alignment.mean_depth_m = lever_m; }
    let total_weight = dot(sums.depth.tt_diagonal, vec3(1.0));
    if sums.counts.y < MIN_PIXELS || total_weight < 1.0 {
        alignment.converged_stage = stage.number;
        return alignment;
    }

    let depth = system_of(sums.depth, lever_m, 1.0 / total_weight);
    let colour = system_of(sums.colour, lever_m, 1.0 / total_weight);
    let eigen = eigen_of(depth.matrix);
    let weakest = min(eigen.values.t, eigen.values.r);
    alignment.min_eigenvalue = saturate(min(weakest.x, min(weakest.y, weakest.z)));
    let strayed = strayed_from_prior(prior, alignment.model_from_camera, lever_m);
    let held = held_part(stage, depth, eigen);
    alignment.sums.depth = sums_of(held.matrix, lever_m, total_weight);
    let variance = max(sums.depth_chi2, MIN_VARIANCE_FACTOR * sums.counts.z) / total_weight;
    let measured = measured_pull(stage, prior.information, eigen, strayed, lever_m, variance);
    let total = combined(combined(held, colour), combined(measured, prior_pull(stage, strayed)));
    let step = solution_of(total.matrix, total.gradient, PRIOR_WEIGHT);

    let gain = (dot(step.t, total.gradient.t) + dot(step.r, total.gradient.r)) * total_weight;
    if stage.min_depth_share > 0.0 && (!background_moves(&alignment, gain, sums) || stage.holds_still != 0u) {
        alignment.converged_stage = stage.number;
        return alignment;
    }

    let shift_m = -step.t;
    let arc_m = -step.r;
    let size_m = length(shift_m) + length(arc_m);
    let trust = MAX_STEP_M / max(size_m, MAX_STEP_M);
    alignment.model_from_camera = motion(trust * shift_m, trust * arc_m / lever_m) * alignment.model_from_camera;
    fit_brightness(&alignment, sums);
    if size_m < stage.converged_m { alignment.converged_stage = stage.number; }
    return alignment;
}
