// The second half of an iteration on a CPU: one invocation adds up the partial sums, and takes the step.

#import frontend/icp/step

override INVOCATIONS: u32 = 32u;

@group(0) @binding(0) var<uniform> bound_stage: Stage;
@group(0) @binding(1) var<uniform> bound_prior: Prior;
@group(0) @binding(2) var<storage> partial_sums: array<Sums>;
@group(0) @binding(3) var<storage, read_write> estimate: Alignment;

@compute @workgroup_size(1)
fn solve() {
    let stage = bound_stage;
    let prior = bound_prior;
    if estimate.converged_stage == stage.number { return; }
    var sums = Sums();
    for (var i = 0u; i < INVOCATIONS; i++) { sums = add_sums(sums, partial_sums[i]); }
    estimate = stepped(stage, prior, estimate, sums);
}
