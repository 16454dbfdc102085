// What eliminating the inverse depths takes from the keyframes' normal equations: the sum of each row times itself.
// A workgroup makes one 4×4 block of the lower triangle.

#import shared/workgroup_sum
#import frontend/odometry/algebra
#import frontend/odometry/window/records

@group(0) @binding(0) var<storage> bound_params: WindowParams;
@group(0) @binding(1) var rows: Image4;
@group(0) @binding(2) var<storage, read_write> blocks: array<mat4x4f>;

@if(card) fn fetch_rows(place: vec2u) -> vec4u { return textureLoad(rows, place, 0); }
@if(software) fn fetch_rows(place: vec2u) -> vec4u { return textureLoad(rows, place); }

@compute @workgroup_size(LANES)
fn eliminate(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let row_count = bound_params.row_count;
    // The blocks are numbered row by row.
    let down = u32(sqrt(2.0 * f32(group.x) + 1.0) - 0.5);
    let across = group.x - down * (down + 1u) / 2u;
    var own = mat4x4f();
    for (var row = lane; row < row_count; row += LANES) {
        own += outer(bitcast<vec4f>(fetch_rows(row_place(row, down))), bitcast<vec4f>(fetch_rows(row_place(row, across))));
    }
    let total = workgroup_sum(lane, own);
    if lane == 0u { blocks[group.x] = total; }
}
