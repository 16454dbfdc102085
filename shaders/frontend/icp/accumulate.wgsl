// The first half of an iteration on a CPU. Each invocation sums many pixels in registers, so no barrier is needed.

#import frontend/icp/linearise

// One SIMD register's worth.
const LANES = 8u;
override INVOCATIONS: u32 = 32u;

@group(0) @binding(5) var<storage> alignment: Alignment;
@group(0) @binding(6) var<storage, read_write> partial_sums: array<Sums>;

@compute @workgroup_size(LANES)
fn accumulate(@builtin(global_invocation_id) id: vec3u) {
    let this_stage = stage;
    let this_prior = prior;
    let estimate = alignment;
    if estimate.converged_stage == this_stage.number { return; }
    partial_sums[id.x] = sum_pixels(this_stage, this_prior, estimate, id.x, INVOCATIONS);
}
