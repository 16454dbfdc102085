// Voxels and blocks. A voxel is two words, kept in two pools because the ray cast needs only the first:
//   distances: the signed distance over the truncation (snorm16), and its weight (f16, 0 until observed)
//   colours:   sRGB, and its weight in the alpha byte
// Voxel v has its centre at (v + 0.5) × voxel_m, and lies in block v >> 3.

const BLOCK_SIDE = 8;
// Blocks are numbered from 1, so that zeroed memory means empty.
const NO_BLOCK = 0u;

struct GridParams {
    // The rectangle of columns that the index covers.
    first_tile: vec2i,
    tile_count: vec2u,
    voxel_m: f32,
    truncation_m: f32,
    block_count: u32,
    padding: u32,
}

struct Voxel {
    distance: f32, // -1 to 1; positive in free space
    weight: f32,
}

fn unpack_voxel(word: u32) -> Voxel {
    return Voxel(unpack2x16snorm(word).x, unpack2x16float(word).y);
}

fn pack_voxel(voxel: Voxel) -> u32 {
    return pack2x16snorm(vec2(voxel.distance, 0.0)) | pack2x16float(vec2(0.0, voxel.weight));
}

fn block_of(voxel: vec3i) -> vec3i {
    return voxel >> vec3(3u);
}

// The corners of a unit cube, numbered x + 2 y + 4 z.
fn cube_corner(corner: u32) -> vec3i {
    return vec3i(vec3(corner, corner >> 1u, corner >> 2u) & vec3(1u));
}
