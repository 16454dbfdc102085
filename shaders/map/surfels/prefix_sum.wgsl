// Counts the set bits before each word of a mask. That gives each marked item a place in a list, the same in every run.

#import shared/dispatch

@group(0) @binding(0) var<storage> marks: array<u32>;
@group(0) @binding(1) var<storage, read_write> offsets: array<u32>;
@group(0) @binding(2) var<storage, read_write> total: u32;

var<workgroup> run_sums: array<u32, GROUP>;

@compute @workgroup_size(GROUP)
fn prefix_sum(@builtin(local_invocation_index) lane: u32) {
    let run = (arrayLength(&marks) + GROUP - 1u) / GROUP;
    let end = min((lane + 1u) * run, arrayLength(&marks));
    var sum = 0u;
    for (var word = lane * run; word < end; word++) { sum += countOneBits(marks[word]); }
    run_sums[lane] = sum;
    workgroupBarrier();
    sum = 0u;
    for (var earlier = 0u; earlier < lane; earlier++) { sum += run_sums[earlier]; }
    for (var word = lane * run; word < end; word++) {
        offsets[word] = sum;
        sum += countOneBits(marks[word]);
    }
    if lane == GROUP - 1u { total = sum; }
}
