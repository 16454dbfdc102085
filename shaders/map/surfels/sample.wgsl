// Copies one surfel of each run of equal length. The map is in the order of their first times, and so are the samples.

#import shared/dispatch
#import map/surfels/surfel

@group(0) @binding(0) var<storage> surfels: array<Surfel>;
// The length of a run, and the number of runs.
@group(0) @binding(1) var<storage> runs: vec2u;
@group(0) @binding(2) var<storage, read_write> samples: array<Surfel>;

@compute @workgroup_size(GROUP)
fn take_samples(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    for (var run = id.x; run < runs.y; run += groups.x * GROUP) {
        // Fibonacci hashing. The first of each run would leave stripes, as surfels are made on the pixels' grid.
        samples[run] = surfels[run * runs.x + ((run * 2654435769u) >> 16u) % runs.x];
    }
}
