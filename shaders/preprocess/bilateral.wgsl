// Smooths depth without blurring it across edges.

#import shared/dispatch
#import shared/camera
#import shared/images

// 1 or 2.
override RADIUS_PX: f32 = 2.0;

@group(0) @binding(0) var<uniform> camera: Camera;
@group(0) @binding(1) var readings: texture_storage_2d<rg32uint, read>;
@group(0) @binding(2) var depths_m: texture_storage_2d<r32uint, write>;

// One column of the window. The compiler drops the loads that a smaller radius does not use.
struct Column {
    middle_m: f32,
    sides_m: vec4f,
}

const SIDES_PX = vec4(-2, -1, 1, 2);
const SIDES_SQ = vec4f(SIDES_PX * SIDES_PX);

fn depth_at(x: i32, y: i32) -> f32 {
    let reading = reading_from(textureLoad(readings, place_of(clamped_pixel_index(camera, vec2(x, y)))));
    return select(0.0, reading.depth_m, in_image(camera, vec2(x, y)));
}

fn column_at(x: i32, y: i32) -> Column {
    let sides = y + SIDES_PX;
    let sides_m = vec4(depth_at(x, sides.x), depth_at(x, sides.y), depth_at(x, sides.z), depth_at(x, sides.w));
    return Column(depth_at(x, y), select(vec4(0.0), sides_m, SIDES_SQ <= vec4(RADIUS_PX * RADIUS_PX)));
}

// Opposite neighbours count as a pair, so that a slope beside a hole or an edge is not pulled to one side.
// Returns the weighted shift that four pairs ask for, and their weight.
fn pull_of(centre_m: f32, these_m: vec4f, opposite_m: vec4f, offsets_sq: vec4f) -> vec2f {
    let in_window = offsets_sq <= vec4(2.0 * RADIUS_PX * RADIUS_PX);
    let bend_m = select(vec4(0.0), 0.5 * (these_m + opposite_m) - centre_m, in_window);
    let range = bend_m * (1.0 / (3.0 * depth_noise_m(centre_m)));
    let closeness = 2.0 * exp(-0.5 * (offsets_sq / (RADIUS_PX * RADIUS_PX) + range * range));
    let weights = select(vec4(0.0), closeness, in_window & (min(these_m, opposite_m) > vec4(0.0)));
    return vec2(dot(weights, bend_m), dot(weights, vec4(1.0)));
}

fn smoothed_m(window: array<Column, 5>) -> f32 {
    let centre_m = window[2].middle_m;
    let before_m = vec4(window[2].sides_m.xy, window[1].middle_m, window[0].middle_m);
    let after_m = vec4(window[2].sides_m.wz, window[3].middle_m, window[4].middle_m);
    let pull = pull_of(centre_m, before_m, after_m, SIDES_SQ)
        + pull_of(centre_m, window[1].sides_m, window[3].sides_m.wzyx, SIDES_SQ + 1.0)
        + pull_of(centre_m, window[0].sides_m, window[4].sides_m.wzyx, SIDES_SQ + 4.0);
    return select(0.0, centre_m + pull.x / (1.0 + pull.y), centre_m > 0.0);
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn smooth_depth(@builtin(global_invocation_id) id: vec3u) {
    let x = i32(id.x);
    let y = i32(id.y);
    if !in_image(camera, vec2(x, y)) { return; }
    let window = array(column_at(x - 2, y), column_at(x - 1, y), column_at(x, y), column_at(x + 1, y), column_at(x + 2, y));
    textureStore(depths_m, place_of(pixel_index(camera, vec2(x, y))), vec4(bitcast<u32>(smoothed_m(window))));
}
