// Surfels that were made together lie together. So each chunk of `GROUP` has a bounding sphere, and a frame's work
// grows with what it sees and not with the map.

#import shared/dispatch
#import map/surfels/surfel

@group(0) @binding(0) var<storage> surfels: array<Surfel>;
// Centre and radius, which is 0 for an empty chunk.
@group(0) @binding(1) var<storage, read_write> spheres: array<vec4f>;
// The first chunk that has changed.
@group(0) @binding(2) var<storage> first_chunk: u32;

// For a disc's radius, and for how far fusion may move it.
const MARGIN_M = 0.08;

@compute @workgroup_size(GROUP)
fn bound(@builtin(global_invocation_id) id: vec3u) {
    let chunk = first_chunk + id.x;
    if chunk >= arrayLength(&spheres) || surfels[chunk * GROUP].first_time == 0u { return; }
    var low = surfels[chunk * GROUP].position_m;
    var high = low;
    for (var index = chunk * GROUP; index < (chunk + 1u) * GROUP && surfels[index].first_time != 0u; index++) {
        let position_m = surfels[index].position_m;
        low = min(low, position_m);
        high = max(high, position_m);
    }
    spheres[chunk] = vec4(0.5 * (low + high), 0.5 * distance(low, high) + MARGIN_M);
}
