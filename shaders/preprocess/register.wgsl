// Brings the sensor's two images into one ideal camera: the depth camera at working resolution, without lens
// distortion or depth bias, with every row at the moment of the depth image's middle row.

#import shared/dispatch
#import shared/cells
#import shared/camera
#import shared/images
#import shared/sensor_model

struct LensParams {
    camera: Camera,
    radial: vec4f,     // k1, k2, k3
    tangential: vec4f, // p1, p2
}

struct RegisterParams {
    working: Camera,
    depth: LensParams,
    colour: LensParams,
    colour_from_depth: mat4x4f,
    linear_m_per_s: vec3f,
    readout_s: f32,
    angular_per_s: vec3f,
    colour_lag_s: f32,
    metres_per_unit: f32,
    min_depth_m: f32,
    max_depth_m: f32,
    has_colour: u32,
    // The coefficients of src/geometry/depth_correction.rs, and then its pivot.
    correction: mat3x4f,
}

@group(0) @binding(0) var<uniform> bound_params: RegisterParams;
@group(0) @binding(1) var depth_pairs: Image1;
@group(0) @binding(2) var colour_bytes: Image1;
@group(0) @binding(3) var readings: texture_storage_2d<rg32uint, write>;
@group(0) @binding(4) var intensities: texture_storage_2d<r32uint, read_write>;
@group(0) @binding(5) var<storage> inverse_response: array<f32>;
@group(0) @binding(6) var<storage> vignette: array<f32>;

@if(card) fn fetch_depth_pairs(place: vec2u) -> vec4u { return textureLoad(depth_pairs, place, 0); }
@if(software) fn fetch_depth_pairs(place: vec2u) -> vec4u { return textureLoad(depth_pairs, place); }
@if(card) fn fetch_colour_bytes(place: vec2u) -> vec4u { return textureLoad(colour_bytes, place, 0); }
@if(software) fn fetch_colour_bytes(place: vec2u) -> vec4u { return textureLoad(colour_bytes, place); }

var<private> params: RegisterParams;

fn load_uniforms() {
    params = bound_params;
}

override HAS_RESPONSE: bool = false;
override HAS_VIGNETTE: bool = false;
override HAS_FLYING_PIXELS: bool = false;

// Where there is no depth, colour is looked up as if the surface were this far away.
const TYPICAL_DEPTH_M = 2.0;
// Dividing by less than this would give only noise.
const MIN_VIGNETTE = 0.05;
const LUMA = vec3(0.299, 0.587, 0.114);

fn project_through(lens: LensParams, point: vec3f) -> vec2f {
    let ideal = point.xy * (1.0 / max(point.z, 1e-3));
    let r2 = dot(ideal, ideal);
    let k = lens.radial;
    let p = lens.tangential.xy;
    let radial = 1.0 + r2 * (k.x + r2 * (k.y + r2 * k.z));
    let tangential = 2.0 * ideal.x * ideal.y * p + (r2 + 2.0 * ideal * ideal) * p.yx;
    return (ideal * radial + tangential) * lens.camera.focal_px + lens.camera.centre_px;
}

// Where a still point lies in the moving camera's frame a little later.
fn after(delay_s: f32, point: vec3f) -> vec3f {
    return point - delay_s * (params.linear_m_per_s + cross(params.angular_per_s, point));
}

// A rolling shutter takes the rows one after another.
fn row_delay_s(camera: Camera, row: f32) -> f32 {
    return row * (params.readout_s / f32(camera.size.y)) - 0.5 * params.readout_s;
}

fn raw_depth_m(pixel: vec2i) -> f32 {
    let index = clamped_pixel_index(params.depth.camera, pixel);
    let units = (fetch_depth_pairs(place_of(index >> 1u)).x >> (16u * (index & 1u))) & 0xffffu;
    let depth_m = f32(units) * params.metres_per_unit;
    let in_range = depth_m >= params.min_depth_m && depth_m <= params.max_depth_m && units != 0xffffu;
    return select(0.0, depth_m, in_range & in_image(params.depth.camera, pixel));
}

// A flying pixel blends the two sides of an edge, and so hangs a large step from the neighbours on either side.
fn solid_depth_m(pixel: vec2i) -> f32 {
    let depth_m = raw_depth_m(pixel);
    if !HAS_FLYING_PIXELS { return depth_m; }
    let before_m = vec2(raw_depth_m(pixel - vec2(1, 0)), raw_depth_m(pixel - vec2(0, 1)));
    let after_m = vec2(raw_depth_m(pixel + vec2(1, 0)), raw_depth_m(pixel + vec2(0, 1)));
    let step_m = vec2(surface_step_m(depth_m, params.depth.camera.focal_px.x));
    return select(depth_m, 0.0, any(min(abs(before_m - depth_m), abs(after_m - depth_m)) > step_m));
}

fn corrected_m(reading_m: f32, at: vec2f) -> f32 {
    let first = (2.0 * at + 1.0) * (1.0 / vec2f(params.depth.camera.size)) - 1.0;
    let second = 1.5 * first * first - 0.5;
    let third = (2.5 * first * first - 1.5) * first;
    let per_m = dot(params.correction[0], vec4(1.0, first, second.x))
        + dot(params.correction[1], vec4(first.x * first.y, second.y, third.x, second.x * first.y))
        + dot(params.correction[2].xy, vec2(first.x * second.y, third.y));
    return reading_m / max(1.0 + params.correction[2].z * dot(params.correction[0].yz, first) - per_m * reading_m, 0.5);
}

fn sample_depth_m(at: vec2f) -> f32 {
    let corner = vec2i(floor(at));
    let depths_m = vec4(
        solid_depth_m(corner),
        solid_depth_m(corner + vec2(1, 0)),
        solid_depth_m(corner + vec2(0, 1)),
        solid_depth_m(corner + vec2(1, 1)),
    );
    return corrected_m(blend_depths(depths_m, bilinear_weights(fract(at)), params.depth.camera.focal_px.x), at);
}

fn colour_word(index: u32) -> u32 {
    return fetch_colour_bytes(place_of(index)).x;
}

// The four bytes that start `shift` bits into `low`.
fn unaligned(low: u32, high: u32, shift: u32) -> u32 {
    return (low >> shift) | ((high << 1u) << (31u - shift));
}

// Blends a pixel with the one to its right. Their six bytes lie in three words.
fn colour_between(pixel: vec2i, fraction: f32) -> vec3f {
    let byte = 3u * pixel_index(params.colour.camera, pixel);
    let word = byte >> 2u;
    let shift = 8u * (byte & 3u);
    let middle = colour_word(word + 1u);
    let first = unpack4x8unorm(unaligned(colour_word(word), middle, shift));
    let second = unpack4x8unorm(unaligned(middle, colour_word(word + 2u), shift));
    return mix(first.rgb, vec3(first.a, second.rg), fraction);
}

// Alpha is 0 outside the image.
fn sample_colour(at: vec2f) -> vec4f {
    let camera = params.colour.camera;
    let corner = clamp(vec2i(floor(at)), vec2(0), vec2i(camera.size) - 2);
    let fraction = saturate(at - vec2f(corner));
    let rgb = mix(colour_between(corner, fraction.x), colour_between(corner + vec2(0, 1), fraction.x), fraction.y);
    return select(vec4(0.0), vec4(rgb, 1.0), in_image(camera, nearest_pixel(at)) & (params.has_colour != 0u));
}

// The light that gives a pixel value from 0 to 1.
fn light_of(value: f32) -> f32 {
    let below = min(u32(value * 255.0), 254u);
    return mix(inverse_response[below], inverse_response[below + 1u], value * 255.0 - f32(below));
}

// The brightness of a colour seen at a pixel of the colour image, free of the response curve and the vignette.
fn intensity_of(colour: vec4f, at: vec2f) -> f32 {
    var light = colour.rgb;
    if HAS_RESPONSE { light = vec3(light_of(light.r), light_of(light.g), light_of(light.b)); }
    var share = 1.0;
    if HAS_VIGNETTE { share = vignette[clamped_pixel_index(params.colour.camera, nearest_pixel(at))]; }
    return select(NO_INTENSITY, dot(light, LUMA) / max(share, MIN_VIGNETTE), (colour.a > 0.0) & (share >= MIN_VIGNETTE));
}

fn run_cell(cell: vec2u) {
    let pixel = vec2i(cell);
    if !in_image(params.working, pixel) { return; }
    let ray = ray_through(params.working, vec2f(pixel));
    // Where the sensor saw this ray depends on the row that it fell on and on its depth, so both are found roughly first.
    let rough_pixel = project_through(params.depth, after(row_delay_s(params.working, f32(pixel.y) + 0.5), ray * TYPICAL_DEPTH_M));
    let rough_m = raw_depth_m(nearest_pixel(rough_pixel));
    let guess_m = select(TYPICAL_DEPTH_M, rough_m, rough_m > 0.0);
    let taken = after(row_delay_s(params.depth.camera, rough_pixel.y), ray * guess_m);
    let stretch = sample_depth_m(project_through(params.depth, taken)) * (1.0 / max(taken.z, 1e-3));
    let depth_m = guess_m * stretch;

    let in_colour = transform(params.colour_from_depth, after(params.colour_lag_s, taken * select(1.0, stretch, depth_m > 0.0)));
    let colour_pixel = project_through(params.colour, in_colour);
    let colour = sample_colour(colour_pixel);

    let place = place_of(pixel_index(params.working, pixel));
    textureStore(readings, place, reading_words(Reading(depth_m, pack4x8unorm(colour))));
    textureStore(intensities, place, vec4(bitcast<u32>(intensity_of(colour, colour_pixel))));
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn register_images(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    run_cells(id);
}
