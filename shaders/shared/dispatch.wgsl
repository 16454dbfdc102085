// Workgroup sizes. `Over` in src/gpu/kernel.rs counts workgroups by them.

const TILE_WIDTH = 16u;
const TILE_HEIGHT = 8u;
const GROUP = 64u;
