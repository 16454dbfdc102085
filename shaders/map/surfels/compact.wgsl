// Closes the gaps that removed surfels have left, and keeps the rest in their order. An invocation takes 32.

#import shared/dispatch
#import map/surfels/surfel

@group(0) @binding(0) var<storage> surfels: array<Surfel>;
@group(0) @binding(1) var<storage> active_since: u32;
@group(0) @binding(2) var<storage, read_write> marks: array<u32>;
@group(0) @binding(3) var<storage> offsets: array<u32>;
@group(0) @binding(4) var<storage, read_write> kept: array<Surfel>;

@compute @workgroup_size(GROUP)
fn mark_alive(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= arrayLength(&marks) { return; }
    let since = active_since;
    var word = 0u;
    for (var bit = 0u; bit < 32u; bit++) { word |= u32(is_alive(surfels[32u * id.x + bit], since)) << bit; }
    marks[id.x] = word;
}

@compute @workgroup_size(GROUP)
fn keep_marked(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= arrayLength(&marks) { return; }
    var place = offsets[id.x];
    for (var left = marks[id.x]; left != 0u; left &= left - 1u) {
        kept[place] = surfels[32u * id.x + firstTrailingBit(left)];
        place++;
    }
}
