// The structured skip list: an ordered xy index of heads, each starting a chain of the blocks in 2×2 columns.

#import map/tsdf/voxel

// A block's header.
struct BlockNode {
    x: i32,
    y: i32,
    z: i32,
    next: u32,
    // Where its contents are: see map/tsdf/pool. NO_SLOT while they are swapped out.
    slot: u32,
    // For a patch, its entry in the plane hash array.
    plane: u32,
    // The number of the fusion that last changed the block.
    changed_at: atomic<u32>,
    // Whether any voxel has been seen behind a surface.
    has_surface: atomic<u32>,
    // How many of a patch's stacks the last frame contradicted.
    contradictions: atomic<u32>,
}

@group(0) @binding(0) var<uniform> bound_grid: GridParams;
@group(0) @binding(1) var<storage, read_write> heads: array<atomic<u32>>;
@group(0) @binding(2) var<storage, read_write> nodes: array<BlockNode>;

var<private> grid: GridParams;

// No chain is longer than four times the scan's height. The bound keeps a damaged one from hanging the GPU.
const MAX_CHAIN = 16384;

fn tile_of(column: vec2i) -> vec2i {
    return column >> vec2(1u);
}

fn in_index(column: vec2i) -> bool {
    return all(vec2u(tile_of(column) - grid.first_tile) < grid.tile_count);
}

fn head_index(column: vec2i) -> u32 {
    let offset = vec2u(tile_of(column) - grid.first_tile);
    return select(0u, offset.y * grid.tile_count.x + offset.x, in_index(column));
}

fn first_block(column: vec2i) -> u32 {
    return select(NO_BLOCK, atomicLoad(&heads[head_index(column)]), in_index(column));
}

fn find_block(block: vec3i) -> u32 {
    var id = first_block(block.xy);
    for (var step = 0; step < MAX_CHAIN && id != NO_BLOCK; step++) {
        if nodes[id - 1u].z == block.z && nodes[id - 1u].x == block.x && nodes[id - 1u].y == block.y { break; }
        id = nodes[id - 1u].next;
    }
    return id;
}
