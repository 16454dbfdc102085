// Far away a map is as rough as the sensor's noise, and its own normals with it. Where the neighbouring rays met the
// same surface, they give a steadier normal.

#import shared/dispatch
#import shared/cells
#import shared/camera
#import shared/images
#import shared/sensor_model

@group(0) @binding(0) var<uniform> bound_camera: Camera;
@group(0) @binding(1) var rough_hits: Image2;
@group(0) @binding(2) var hits: texture_storage_2d<rg32uint, write>;

@if(card) fn fetch_rough_hits(place: vec2u) -> vec4u { return textureLoad(rough_hits, place, 0); }
@if(software) fn fetch_rough_hits(place: vec2u) -> vec4u { return textureLoad(rough_hits, place); }

var<private> camera: Camera;

fn load_uniforms() {
    camera = bound_camera;
}

fn vertex_at(pixel: vec2i) -> vec3f {
    let hit = hit_from(fetch_rough_hits(place_of(clamped_pixel_index(camera, pixel))));
    return ray_through(camera, vec2f(pixel)) * select(0.0, hit.depth_m, in_image(camera, pixel));
}

fn run_cell(cell: vec2u) {
    let pixel = vec2i(cell);
    if !in_image(camera, pixel) { return; }
    let place = place_of(pixel_index(camera, pixel));
    var hit = hit_from(fetch_rough_hits(place));
    let max_step_m = surface_step_m(hit.depth_m, camera.focal_px.x);
    let left = vertex_at(pixel - vec2(1, 0));
    let right = vertex_at(pixel + vec2(1, 0));
    let above = vertex_at(pixel - vec2(0, 1));
    let below = vertex_at(pixel + vec2(0, 1));
    if hit.depth_m > 0.0 && all(abs(vec4(left.z, right.z, above.z, below.z) - hit.depth_m) < vec4(max_step_m)) {
        hit.normal = pack_normal(normalize(cross(below - above, right - left)));
    }
    textureStore(hits, place, hit_words(hit));
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn steady_normals(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    run_cells(id);
}
