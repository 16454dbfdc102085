// A pinhole camera and where its image lies in a buffer. Whole pixel coordinates are pixel centres.

struct Camera {
    focal_px: vec2f,
    centre_px: vec2f,
    size: vec2u,
    first_pixel: u32,
    padding: u32,
}

// The ray through a pixel, with z = 1: times a depth, it is that pixel's vertex.
fn ray_through(camera: Camera, pixel: vec2f) -> vec3f {
    return vec3((pixel - camera.centre_px) * (1.0 / camera.focal_px), 1.0);
}

fn project(camera: Camera, point: vec3f) -> vec2f {
    return point.xy * (1.0 / max(point.z, 1e-3)) * camera.focal_px + camera.centre_px;
}

fn nearest_pixel(pixel: vec2f) -> vec2i {
    return vec2i(floor(pixel + 0.5));
}

fn in_image(camera: Camera, pixel: vec2i) -> bool {
    return all(vec2u(pixel) < camera.size);
}

fn pixel_index(camera: Camera, pixel: vec2i) -> u32 {
    return camera.first_pixel + u32(pixel.y) * camera.size.x + u32(pixel.x);
}

fn clamped_pixel_index(camera: Camera, pixel: vec2i) -> u32 {
    return pixel_index(camera, clamp(pixel, vec2(0), vec2i(camera.size) - 1));
}

// Weights of the pixels at (0, 0), (1, 0), (0, 1) and (1, 1).
fn bilinear_weights(fraction: vec2f) -> vec4f {
    let across = vec2(1.0 - fraction.x, fraction.x);
    return vec4(across * (1.0 - fraction.y), across * fraction.y);
}

fn transform(target_from_source: mat4x4f, point: vec3f) -> vec3f {
    return (target_from_source * vec4(point, 1.0)).xyz;
}

fn rotate(target_from_source: mat4x4f, direction: vec3f) -> vec3f {
    return (target_from_source * vec4(direction, 0.0)).xyz;
}
