// Workgroup sizes. `Over` in src/gpu/kernel.rs counts workgroups by them.
//
// Inside a loop or a branch, or after an early return, lavapipe fetches a uniform for each lane apart, at the cost of a
// dozen multiplications. So kernels begin with `load_uniforms()`, which copies each `bound_x` to a private `x`.
// A uniform that bounds a loop can make it compile the kernel again for each dispatch, so such ones are storage buffers.

const TILE_WIDTH = 32u;
const TILE_HEIGHT = 2u;
const GROUP = 64u;
