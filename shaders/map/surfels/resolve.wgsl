// Turns each pixel's splats into a depth, a rough normal and an intensity.

#import shared/cells
#import shared/images
#import map/surfels/splats

@group(0) @binding(1) var<storage, read_write> splats: array<Splats>;
@group(0) @binding(2) var hits: texture_storage_2d<rg32uint, write>;
@group(0) @binding(3) var intensities: texture_storage_2d<r32uint, write>;

fn run_cell(cell: vec2u) {
    if !in_image(view.camera, vec2i(cell)) { return; }
    let at = pixel_index(view.camera, vec2i(cell));
    let front = atomicLoad(&splats[at].front);
    let per_weight = 1.0 / max(f32(atomicLoad(&splats[at].weight)), 1.0);
    let depth_m = depth_in(front) + f32(atomicLoad(&splats[at].weighted_offset)) * per_weight / OFFSET_UNITS_PER_M;
    let hit = Hit(select(0.0, depth_m, front != 0u), pack_normal(unpack_direction(front, KEY_NORMAL_BITS)));
    textureStore(hits, place_of(at), hit_words(hit));
    let intensity = f32(atomicLoad(&splats[at].weighted_intensity)) * per_weight / INTENSITY_UNITS;
    textureStore(intensities, place_of(at), vec4(bitcast<u32>(intensity)));
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn resolve(@builtin(global_invocation_id) id: vec3u) {
    view = bound_view;
    run_cells(id);
}
