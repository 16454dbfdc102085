// One fusion of one frame, and what it tells the host.

struct Fusing {
    // Counts fusions, from 1.
    number: u32,
    // 1 for a still camera, less as motion blurs the colour image.
    sharpness: f32,
    // 0 once the pool has reached its limit: only blocks that exist are fused.
    may_allocate: u32,
    padding: u32,
}

// The blocks that the frame needs and the volume lacks. If they do not all fit, the pass changes nothing: the host
// makes room and runs it again, so the result does not depend on when that happened.
struct Demand {
    blocks: atomic<u32>,
    overflow: atomic<u32>,
    // How far they reach into the view's box from its high x, high y, low x and low y sides, so that 0 means none.
    reach: array<atomic<u32>, 4>,
}

const POOL_FULL = 1u;
const OUTSIDE_INDEX = 2u;
