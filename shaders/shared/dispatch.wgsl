// Workgroup sizes. `Over` in src/gpu/kernel.rs counts workgroups by them.

const TILE_WIDTH = 32u;
const TILE_HEIGHT = 2u;
const GROUP = 64u;
