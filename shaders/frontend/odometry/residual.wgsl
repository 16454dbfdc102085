// The photometric residual and its derivatives. Tracking, the epipolar search and the window share it.

#import frontend/odometry/algebra
#import frontend/odometry/frames

// The standard deviation of a residual on an even surface. It is well above the camera's noise, because neighbouring
// pixels share their errors.
const NOISE_GREY = 8.0;
// The gradient at which a pixel's weight halves: on a sharp edge, a small error of position is a large residual.
const HALF_WEIGHT_GRADIENT = 50.0;
// Residuals beyond this count linearly.
const HUBER_GREY = 9.0;
// A point is hidden when the sensor sees a surface with this many times its inverse depth.
const OCCLUSION_RATIO = 1.2;
// A point must keep this share of its depth to count as in front of the target camera.
const MIN_DEPTH_RATIO = 0.1;

// Takes points and grey levels from a host keyframe to a target image.
struct Warp {
    target_from_host: mat4x4f,
    gain: f32,
    offset_grey: f32,
    padding: vec2f,
}

// A host's point in the target.
struct Warped {
    on_plane: vec2f, // where its ray meets z = 1
    pixel: vec2f,
    inverse_depth: f32,
    // How the pixel moves with the inverse depth in the host.
    velocity_px: vec2f,
    is_in_front: bool,
}

struct Residual {
    grey: f32,
    // Its derivatives by the pixel's x and y in the target, the log gain and the offset.
    slopes: vec4f,
    // False if the target does not show the point. The rest is then zero.
    is_seen: bool,
}

// The point is scaled by its inverse depth, so that one at infinity needs no special case.
fn warp_point(camera: Camera, warp: Warp, pixel: vec2f, inverse_depth: f32) -> Warped {
    let point = (warp.target_from_host * vec4(ray_through(camera, pixel), inverse_depth)).xyz;
    let scale = 1.0 / max(point.z, MIN_DEPTH_RATIO);
    let on_plane = point.xy * scale;
    let shift = warp.target_from_host[3].xyz;
    let velocity_px = (shift.xy - on_plane * shift.z) * scale * camera.focal_px;
    return Warped(on_plane, on_plane * camera.focal_px + camera.centre_px, inverse_depth * scale, velocity_px, point.z > MIN_DEPTH_RATIO);
}

fn compare(camera: Camera, warp: Warp, warped: Warped, host_grey: f32) -> Residual {
    let sample = sample_between(camera, warped.pixel);
    let expected = host_grey * warp.gain + warp.offset_grey;
    let is_seen = (sample.grey >= 0.0) & warped.is_in_front & (sample.inverse_depth <= warped.inverse_depth * OCCLUSION_RATIO);
    return Residual(select(0.0, sample.grey - expected, is_seen), select(vec4(0.0), vec4(sample.gradient, -expected, -1.0), is_seen), is_seen);
}

fn variance_at(gradient: vec2f) -> f32 {
    return NOISE_GREY * NOISE_GREY * (1.0 + dot(gradient, gradient) / (HALF_WEIGHT_GRADIENT * HALF_WEIGHT_GRADIENT));
}

// Huber's weight over the variance.
fn weight_of(residual_grey: f32, variance: f32) -> f32 {
    return HUBER_GREY / (max(abs(residual_grey), HUBER_GREY) * variance);
}

// The chain rule from a residual's slopes to its derivatives by the eight unknowns.
fn by_unknowns(camera: Camera, warped: Warped, slopes: vec4f) -> Vector8 {
    let along = slopes.xy * camera.focal_px;
    let at = warped.on_plane;
    let outwards = dot(along, at);
    return Vector8(
        vec4(vec3(along, -outwards) * warped.inverse_depth, -outwards * at.y - along.y),
        vec4(outwards * at.x + along.x, along.y * at.x - along.x * at.y, slopes.zw),
    );
}
