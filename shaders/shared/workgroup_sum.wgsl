// Adds up a matrix over the invocations of a workgroup, in a fixed order. Every invocation must call it, and gets the sum.

@if(card) const LANES = 128u;
// On a CPU each barrier suspends every group of SIMD lanes, so there are few.
@if(software) const LANES = 16u;

// The first of two rounds leaves this many.
const PARTIAL_SUMS = 16u;

var<workgroup> summands: array<mat4x4f, LANES>;

fn workgroup_sum(lane: u32, own: mat4x4f) -> mat4x4f {
    summands[lane] = own;
    workgroupBarrier();
    if LANES > PARTIAL_SUMS {
        if lane < PARTIAL_SUMS {
            var partial = own;
            for (var other = lane + PARTIAL_SUMS; other < LANES; other += PARTIAL_SUMS) { partial += summands[other]; }
            summands[lane] = partial;
        }
        workgroupBarrier();
    }
    var total = mat4x4f();
    for (var other = 0u; other < PARTIAL_SUMS; other++) { total += summands[other]; }
    workgroupBarrier();
    return total;
}
