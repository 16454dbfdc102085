// Measures how well the skip list uses its memory.

#import shared/dispatch
#import volume/skip_list

struct Census {
    observed_blocks: atomic<u32>,
    longest_chain: atomic<u32>,
}

@group(0) @binding(3) var<storage> distances: array<u32>;
@group(0) @binding(4) var<storage, read_write> census: Census;

@compute @workgroup_size(GROUP)
fn take_census(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= grid.block_count { return; }
    for (var voxel = 0u; voxel < BLOCK_VOXELS; voxel++) {
        if unpack_voxel(distances[id.x * BLOCK_VOXELS + voxel]).weight > 0.0 {
            atomicAdd(&census.observed_blocks, 1u);
            break;
        }
    }
    var chain = 1;
    for (var next = nodes[id.x].next; chain < MAX_CHAIN && next != NO_BLOCK; next = nodes[next - 1u].next) {
        chain++;
    }
    atomicMax(&census.longest_chain, u32(chain));
}
