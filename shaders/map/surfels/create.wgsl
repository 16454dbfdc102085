// Makes a surfel of each measurement that the index map does not explain.

#import shared/cells
#import map/surfels/measurement

@group(0) @binding(1) var<uniform> bound_fusion: SurfelFusionParams;
@group(0) @binding(2) var<storage, read_write> surfels: array<Surfel>;
@group(0) @binding(3) var measurements: Image4;
@group(0) @binding(4) var<storage> index_map: array<u32>;
// The position and the key of each pixel's surfel, as they were before any was updated.
@group(0) @binding(5) var winners: texture_storage_2d<rgba32uint, write>;
// A word for each tile, and a bit for each of its pixels that is to be a surfel.
@group(0) @binding(6) var<storage, read_write> marks: array<atomic<u32>>;
@group(0) @binding(7) var<storage> offsets: array<u32>;

@if(card) fn fetch_measurements(place: vec2u) -> vec4u { return textureLoad(measurements, place, 0); }
@if(software) fn fetch_measurements(place: vec2u) -> vec4u { return textureLoad(measurements, place); }

var<private> fusion: SurfelFusionParams;

fn load_uniforms() {
    view = bound_view;
    fusion = bound_fusion;
}

const MARK_TILE_PX = vec2(8u, 4u);

fn tiles_across() -> u32 {
    return (view.camera.size.x + MARK_TILE_PX.x - 1u) / MARK_TILE_PX.x;
}

fn run_cell(cell: vec2u) {
    if !in_image(view.camera, vec2i(cell)) { return; }
    let at = pixel_index(view.camera, vec2i(cell));
    let key = index_map[at];
    textureStore(winners, place_of(at), vec4(bitcast<vec3u>(surfels[select(0u, index_in(key), key != 0u)].position_m), key));

    let measured = measurement_from(fetch_measurements(place_of(at)));
    let stride_px = max(round(MIN_SPACING_M / pixel_width_m(max(measured.depth_m, 0.01))), 1.0);
    let is_on_lattice = all(fract((vec2f(cell) + 0.5) / stride_px) * stride_px < vec2(1.0));
    if (key == 0u) & (measured.depth_m > 0.0) & measured.is_sure & is_on_lattice {
        let tile = cell / MARK_TILE_PX;
        let within = cell % MARK_TILE_PX;
        atomicOr(&marks[tile.y * tiles_across() + tile.x], 1u << (within.y * MARK_TILE_PX.x + within.x));
    }
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn mark_unexplained(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    run_cells(id);
}

fn surfel_at(pixel: vec2i) -> Surfel {
    let measured = measurement_from(fetch_measurements(place_of(pixel_index(view.camera, pixel))));
    let cosine = view_cosine(measured.normal, pixel);
    return Surfel(
        transform(view.world_from_camera, ray_through(view.camera, vec2f(pixel)) * measured.depth_m),
        pack_direction(rotate(view.world_from_camera, measured.normal), NORMAL_BITS),
        measured.colour,
        pack2x16float(vec2(measured_radius_m(measured.depth_m, cosine), measured_weight(measured.depth_m, cosine))),
        fusion.time,
        pack_last_seen(fusion.time, fusion.confidence),
    );
}

// Those that do not fit are left out. The host sees that from their count.
@compute @workgroup_size(GROUP)
fn append(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    if id.x >= arrayLength(&marks) { return; }
    let corner = vec2(id.x % tiles_across(), id.x / tiles_across()) * MARK_TILE_PX;
    var place = fusion.first_free + offsets[id.x];
    for (var left = atomicLoad(&marks[id.x]); left != 0u && place < arrayLength(&surfels); left &= left - 1u) {
        let bit = firstTrailingBit(left);
        surfels[place] = surfel_at(vec2i(corner + vec2(bit % MARK_TILE_PX.x, bit / MARK_TILE_PX.x)));
        place++;
    }
}
