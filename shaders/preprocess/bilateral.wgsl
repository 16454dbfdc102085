// Smooths depth without blurring it across edges.

#import shared/dispatch
#import shared/camera
#import shared/images

override RADIUS_PX: i32 = 2;

@group(0) @binding(0) var<uniform> camera: Camera;
@group(0) @binding(1) var<storage> readings: array<Reading>;
@group(0) @binding(2) var<storage, read_write> texels: array<Texel>;

fn depth_at(pixel: vec2i) -> f32 {
    return select(0.0, readings[clamped_pixel_index(camera, pixel)].depth_m, in_image(camera, pixel));
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn smooth_depth(@builtin(global_invocation_id) id: vec3u) {
    let pixel = vec2i(id.xy);
    if !in_image(camera, pixel) { return; }
    let centre_m = depth_at(pixel);
    let per_range = 1.0 / (3.0 * depth_noise_m(centre_m));
    let per_space = 1.0 / f32(RADIUS_PX * RADIUS_PX);

    // Opposite neighbours count as a pair, so that a slope beside a hole or an edge is not pulled to one side.
    var shift_m = 0.0;
    var total = 1.0;
    let side = 2 * RADIUS_PX + 1;
    for (var pair = 0; pair < side * side / 2; pair++) {
        let offset = vec2(pair % side, pair / side) - RADIUS_PX;
        let steps_m = vec2(depth_at(pixel + offset), depth_at(pixel - offset)) - centre_m;
        let bend_m = 0.5 * (steps_m.x + steps_m.y);
        let range = bend_m * per_range;
        let closeness = 2.0 * exp(-0.5 * (f32(dot(offset, offset)) * per_space + range * range));
        let weight = select(0.0, closeness, all(steps_m > vec2(-centre_m)));
        shift_m += weight * bend_m;
        total += weight;
    }
    texels[pixel_index(camera, pixel)].depth_m = select(0.0, centre_m + shift_m / total, centre_m > 0.0);
}
