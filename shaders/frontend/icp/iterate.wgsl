// A whole iteration in one dispatch, for a card. Workgroups cannot wait for each other, so each begins by adding up the
// last dispatch's sums and taking its step. All get the same estimate, and go on to linearise their own pixels at it.

#import frontend/icp/linearise
#import frontend/icp/step

const LANES = 64u;
// Each lane loads one workgroup's sums.
const MAX_GROUPS = LANES;

// What one dispatch leaves for the next. Before the first it is all zeros, and no stage has the number 0.
struct IterationRecord {
    stage: Stage,
    estimate: Alignment,
    group_count: u32,
    @align(16) group_sums: array<Sums, MAX_GROUPS>,
}

@group(0) @binding(5) var<storage, read_write> alignment: Alignment;
@group(0) @binding(6) var<storage> last: IterationRecord;
@group(0) @binding(7) var<storage, read_write> next: IterationRecord;

var<workgroup> group_estimate: Alignment;
var<workgroup> handed_down: array<Sums, LANES / 2u>;

// A tree, in a fixed order. Only lane 0 gets the whole sum.
fn workgroup_sums(lane: u32, own: Sums) -> Sums {
    var sums = own;
    for (var kept = LANES / 2u; kept > 0u; kept /= 2u) {
        if lane >= kept && lane < 2u * kept { handed_down[lane - kept] = sums; }
        workgroupBarrier();
        if lane < kept { sums = add_sums(sums, handed_down[lane]); }
        workgroupBarrier();
    }
    return sums;
}

// Leaves the estimate after the last dispatch's step in `group_estimate`.
fn take_step(lane: u32) {
    let this_prior = prior;
    if last.estimate.converged_stage != last.stage.number {
        var own = Sums();
        if lane < last.group_count { own = last.group_sums[lane]; }
        let sums = workgroup_sums(lane, own);
        if lane == 0u { group_estimate = stepped(last.stage, this_prior, last.estimate, sums); }
    } else if lane == 0u {
        if last.stage.number == 0u { group_estimate = alignment; } else { group_estimate = last.estimate; }
    }
    workgroupBarrier();
}

@compute @workgroup_size(LANES)
fn iterate(
    @builtin(local_invocation_index) lane: u32,
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
) {
    let this_stage = stage;
    let this_prior = prior;
    take_step(lane);
    let estimate = group_estimate;
    let invocation = group.x * LANES + lane;
    if invocation == 0u {
        next.stage = this_stage;
        next.estimate = estimate;
        next.group_count = groups.x;
    }
    // A barrier may depend only on what is read-only, so the dispatch in which a stage converges still sums its zeros.
    if last.estimate.converged_stage == this_stage.number { return; }
    var own = Sums();
    if estimate.converged_stage != this_stage.number {
        own = sum_pixels(this_stage, this_prior, estimate, invocation, groups.x * LANES);
    }
    let sums = workgroup_sums(lane, own);
    if lane == 0u { next.group_sums[group.x] = sums; }
}

// Takes the last step.
@compute @workgroup_size(LANES)
fn conclude(@builtin(local_invocation_index) lane: u32) {
    take_step(lane);
    if lane == 0u { alignment = group_estimate; }
}
