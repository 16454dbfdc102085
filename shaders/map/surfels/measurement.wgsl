// A pixel made ready for fusion, and when it agrees with a surfel.

#import shared/images
#import shared/sensor_model
#import map/surfels/view

struct Measurement {
    // 0 where there is none.
    depth_m: f32,
    normal: vec3f,
    // sRGB, with its weight in the alpha byte.
    colour: u32,
    // Whether it may become a surfel. At a depth edge or a grazing angle it may be a blend of two surfaces.
    is_sure: bool,
}

// One fusion of one frame.
struct SurfelFusionParams {
    time: u32,
    // How many of the camera's frames it stands for.
    confidence: f32,
    // 1 for a still camera, less as motion blurs the colour image.
    sharpness: f32,
    // Where its new surfels go.
    first_free: u32,
}

// Surfels lie about this far apart at least, however near the camera comes.
override MIN_SPACING_M: f32;

// With the noise this makes ElasticFusion's 5 cm at 2.5 m.
const MIN_TOLERANCE_M = 0.02;
// A surfel that is turned further than this from a measurement is another surface.
const MIN_SURFACE_COSINE = 0.5;
// Steeper surfaces get no wider discs, or neighbours in one frame would count as doubles.
const MIN_RADIUS_COSINE = 0.4;

fn measurement_from(words: vec4u) -> Measurement {
    return Measurement(bitcast<f32>(words.x), unpack_direction(words.y, NORMAL_BITS), words.z, words.w != 0u);
}

fn tolerance_m(depth_m: f32) -> f32 {
    return MIN_TOLERANCE_M + 3.0 * depth_sigma_m(depth_m);
}

// How far the measured point lies in front of the disc's plane.
fn height_m(disc: Disc, measured: Measurement, pixel: vec2i) -> f32 {
    return dot(disc.normal, ray_through(view.camera, vec2f(pixel)) * measured.depth_m - disc.centre);
}

fn agrees(disc: Disc, measured: Measurement, pixel: vec2i, tolerance_m: f32) -> bool {
    let is_near = (abs(height_m(disc, measured, pixel)) < tolerance_m)
        & (abs(measured.depth_m - disc.centre.z) < 2.0 * tolerance_m + disc.radius_m);
    return (measured.depth_m > 0.0) & is_near & (dot(disc.normal, measured.normal) > MIN_SURFACE_COSINE);
}

fn view_cosine(normal: vec3f, pixel: vec2i) -> f32 {
    return -dot(normal, normalize(ray_through(view.camera, vec2f(pixel))));
}

fn pixel_width_m(depth_m: f32) -> f32 {
    return depth_m / view.camera.focal_px.x;
}

// Half the diagonal of the pixel's footprint, so that the discs of a frame just cover it.
fn measured_radius_m(depth_m: f32, cosine: f32) -> f32 {
    let stretch = 1.0 / max(cosine, MIN_RADIUS_COSINE);
    return 0.5 * max(pixel_width_m(depth_m), MIN_SPACING_M) * sqrt(1.0 + stretch * stretch);
}

// The inverse variance, as 1 for a surface that faces the camera at one metre. A smaller f16 would be subnormal.
fn measured_weight(depth_m: f32, cosine: f32) -> f32 {
    let sigma_ratio = depth_sigma_m(1.0) / depth_sigma_m(depth_m);
    return max(cosine * sigma_ratio * sigma_ratio, 1e-4);
}

// A surfel's entry in the index map. The greatest wins a pixel: the most confident surfel, and then the oldest.
fn index_key(surfel: Surfel, index: u32) -> u32 {
    return (surfel.last_seen << 24u) | (0xffffffu - index);
}

fn index_in(key: u32) -> u32 {
    return 0xffffffu - (key & 0xffffffu);
}
