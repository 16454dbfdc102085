// One fusion of one frame, and what it tells the host.

struct FusionParams {
    // Counts fusions, from 1.
    number: u32,
    // 1 for a still camera, less as motion blurs the colour image. At 0 the voxels' colours are left alone.
    sharpness: f32,
    // 0 if the pool could not be made to fit the frame: only blocks that exist are fused.
    may_allocate: u32,
    // How many free slots the host has offered for new blocks.
    offered: u32,
    // Blocks up to this id have the frame in them already. It is 0 unless the frame is being fused again.
    done_blocks: u32,
}

// The blocks that the frame needs and the volume lacks. If they do not all fit, the pass changes nothing: the host
// makes room and runs it again, so the result does not depend on when that happened.
struct Demand {
    blocks: atomic<u32>,
    overflow: atomic<u32>,
    // How many blocks of voxels, and how many patches, the frame reaches.
    reached: array<atomic<u32>, 2>,
}

// Set in the id of a reached block of voxels that lies wholly in the frame's free space.
const SEEN_THROUGH = 0x80000000u;

const POOL_FULL = 1u;
const OUTSIDE_INDEX = 2u;
