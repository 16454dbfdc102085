// Workgroup sizes. `Over` in src/gpu/kernel.rs counts workgroups by them.
//
// Inside a loop or a branch, or after an early return, lavapipe fetches a uniform for each lane apart, at the cost of a
// dozen multiplications. So kernels begin with `load_uniforms()`, which copies each `bound_x` to a private `x`.
// A uniform that bounds a loop can cost it 8 ms a dispatch, which the same figure in a storage buffer does not.

const TILE_WIDTH = 32u;
const TILE_HEIGHT = 2u;
const GROUP = 64u;
