// Lists the blocks in the frustum. Only the chains under it are walked, so the cost does not grow with the scan.

#import shared/dispatch
#import shared/cells
#import map/tsdf/skip_list
#import map/tsdf/pool
#import map/tsdf/frustum

@group(0) @binding(3) var<uniform> bound_frustum: Frustum;
@group(0) @binding(4) var<storage, read_write> visible_counts: array<atomic<u32>, 2>;
@group(0) @binding(5) var<storage, read_write> visible: array<VisibleBlock>;

var<private> frustum: Frustum;

fn load_uniforms() {
    grid = bound_grid;
    frustum = bound_frustum;
}

fn reaches_past(centre: vec3f, inward: vec3f, block_m: f32) -> bool {
    return dot(centre, inward) + block_reach_m(frustum, inward, block_m) >= 0.0;
}

fn in_frustum(block: vec3i) -> bool {
    let block_m = f32(BLOCK_SIDE) * grid.voxel_m;
    let centre = block_centre_in_camera(frustum, block, block_m);
    let low = ray_through(frustum.camera, vec2(-0.5));
    let high = ray_through(frustum.camera, vec2f(frustum.camera.size) - 0.5);
    return in_box(frustum, block)
        & reaches_past(centre - vec3(0.0, 0.0, frustum.max_depth_m), vec3(0.0, 0.0, -1.0), block_m)
        & reaches_past(centre, vec3(1.0, 0.0, -low.x), block_m)
        & reaches_past(centre, vec3(-1.0, 0.0, high.x), block_m)
        & reaches_past(centre, vec3(0.0, 1.0, -low.y), block_m)
        & reaches_past(centre, vec3(0.0, -1.0, high.y), block_m);
}

fn run_cell(cell: vec2u) {
    if any(cell > frustum.box_blocks.xy / 2u) { return; }
    var id = first_block(frustum.first_block.xy + 2 * vec2i(cell));
    for (var step = 0; step < MAX_CHAIN && id != NO_BLOCK; step++) {
        let block = vec3(nodes[id - 1u].x, nodes[id - 1u].y, nodes[id - 1u].z);
        let slot = nodes[id - 1u].slot;
        if in_frustum(block) && slot != NO_SLOT {
            // As map/tsdf/visible_list reads it.
            let item = atomicAdd(&visible_counts[u32(is_patch(slot))], 1u);
            visible[select(item, arrayLength(&visible) - 1u - item, is_patch(slot))] = VisibleBlock(block, id);
        }
        id = nodes[id - 1u].next;
    }
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn list_visible(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    run_cells(id);
}
