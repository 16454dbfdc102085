// Decides once for each pixel what it says of the surface.

#import shared/cells
#import map/surfels/measurement

@group(0) @binding(1) var<uniform> bound_fusion: SurfelFusionParams;
@group(0) @binding(2) var readings: Image2;
@group(0) @binding(3) var texels: Image4;
@group(0) @binding(4) var measurements: texture_storage_2d<rgba32uint, write>;

@if(card) fn fetch_readings(place: vec2u) -> vec4u { return textureLoad(readings, place, 0); }
@if(software) fn fetch_readings(place: vec2u) -> vec4u { return textureLoad(readings, place); }
@if(card) fn fetch_texels(place: vec2u) -> vec4u { return textureLoad(texels, place, 0); }
@if(software) fn fetch_texels(place: vec2u) -> vec4u { return textureLoad(texels, place); }

var<private> fusion: SurfelFusionParams;

fn load_uniforms() {
    view = bound_view;
    fusion = bound_fusion;
}

// A normal is taken from points this many standard deviations of the depth to either side.
const BASELINE_SIGMAS = 3.0;
const MAX_BASELINE_PX = 6.0;
const MIN_VIEW_COSINE = 0.15;
// The colour weight of a sharp frame facing a surface within a metre. A surfel's stops at 255.
const BEST_COLOUR_WEIGHT = 24.0;

fn vertex_at(pixel: vec2i) -> vec3f {
    let inside = clamp(pixel, vec2(0), vec2i(view.camera.size) - 1);
    return ray_through(view.camera, vec2f(inside)) * texel_from(fetch_texels(place_of(pixel_index(view.camera, inside)))).depth_m;
}

fn run_cell(cell: vec2u) {
    let pixel = vec2i(cell);
    if !in_image(view.camera, pixel) { return; }
    let place = place_of(pixel_index(view.camera, pixel));
    let texel = texel_from(fetch_texels(place));
    let depth_m = texel.depth_m;

    let reach = i32(clamp(BASELINE_SIGMAS * depth_sigma_m(depth_m) / pixel_width_m(max(depth_m, 0.01)) + 0.5, 2.0, MAX_BASELINE_PX));
    let left = vertex_at(pixel - vec2(reach, 0));
    let right = vertex_at(pixel + vec2(reach, 0));
    let above = vertex_at(pixel - vec2(0, reach));
    let below = vertex_at(pixel + vec2(0, reach));
    let around_m = vec4(left.z, right.z, above.z, below.z);
    let bends_m = abs(around_m.xz + around_m.yw - 2.0 * depth_m);
    let is_flat = all(around_m > vec4(0.0)) & all(bends_m < vec2(surface_step_m(depth_m, view.camera.focal_px.x)));
    let across = select(unpack_normal(texel.normal), cross(below - above, right - left), is_flat);
    let normal = across * inverseSqrt(max(dot(across, across), 1e-30));
    let cosine = view_cosine(normal, pixel);

    let colour = unpack4x8unorm(reading_from(fetch_readings(place)).colour);
    let colour_weight = max(BEST_COLOUR_WEIGHT * fusion.sharpness * cosine / max(depth_m, 1.0), 1.0);
    textureStore(measurements, place, vec4(
        bitcast<u32>(depth_m),
        pack_direction(normal, NORMAL_BITS),
        pack4x8unorm(vec4(colour.rgb, colour.a * colour_weight / 255.0)),
        u32((cosine > MIN_VIEW_COSINE) & all(unpack_edge(texel.normal) == vec2(0.0))),
    ));
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn measure(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    run_cells(id);
}
