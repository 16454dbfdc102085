// What a frame says about a voxel. Allocation and integration ask the same question, so no block stays empty.

#import shared/camera
#import shared/images

// A pixel made ready for fusion.
struct Sample {
    // Depth in quarter millimetres (16 bits); the slope; and the trust in that depth, as a share (8 bits each).
    geometry: u32,
    // sRGB, with its weight in the alpha byte.
    colour: u32,
}

const SAMPLE_UNITS_PER_M = 4000.0;
// The slope turns a difference in depth into a distance from the surface. It is stored as a share of this.
const MAX_SLOPE = 1.5;

fn sample_depth_m(sample: Sample) -> f32 {
    return f32(sample.geometry & 0xffffu) * (1.0 / SAMPLE_UNITS_PER_M);
}

fn sample_slope(sample: Sample) -> f32 {
    return unpack4x8unorm(sample.geometry).z * MAX_SLOPE;
}

// The inverse variance, as 1 for a surface that faces the camera at one metre.
fn sample_weight(sample: Sample) -> f32 {
    let precision_ratio = depth_noise_m(1.0) / depth_noise_m(sample_depth_m(sample));
    // A smaller weight would be a subnormal f16, which some GPUs store as 0.
    return max(unpack4x8unorm(sample.geometry).w * precision_ratio * precision_ratio, 1e-4);
}

// How far behind a surface voxels are taken to be solid: no further than noise demands, so thin things stay thin.
fn solid_band_m(depth_m: f32, voxel_m: f32, truncation_m: f32) -> f32 {
    return min(2.5 * voxel_m + 2.0 * depth_noise_m(depth_m), truncation_m);
}

struct Observation {
    sample: Sample,
    distance_m: f32,
    is_seen: bool,
}

fn observe(camera: Camera, point_in_camera: vec3f, voxel_m: f32, truncation_m: f32) -> Observation {
    let pixel = nearest_pixel(project(camera, point_in_camera));
    let sample = samples[clamped_pixel_index(camera, pixel)];
    let depth_m = sample_depth_m(sample);
    let distance_m = (depth_m - point_in_camera.z) * sample_slope(sample);
    let in_view = in_image(camera, pixel) & (point_in_camera.z > 0.0) & (depth_m > 0.0);
    return Observation(sample, distance_m, in_view & (distance_m > -solid_band_m(depth_m, voxel_m, truncation_m)));
}
