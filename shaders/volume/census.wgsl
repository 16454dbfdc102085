// Counts the blocks on the GPU that hold no observed voxel, and so waste their memory.

#import shared/dispatch
#import volume/skip_list
#import volume/pool

@group(0) @binding(3) var<storage, read_write> empty_blocks: atomic<u32>;

@compute @workgroup_size(GROUP)
fn count_empty(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= grid.block_count || nodes[id.x].home == NO_HOME { return; }
    for (var voxel = 0; voxel < 512; voxel++) {
        if load_voxel(nodes[id.x].home, vec3(voxel, voxel >> 3u, voxel >> 6u)).weight > 0.0 { return; }
    }
    atomicAdd(&empty_blocks, 1u);
}
