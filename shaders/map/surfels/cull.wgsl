// Lists the chunks whose bounding spheres reach into the view.

#import shared/dispatch
#import map/surfels/view

@group(0) @binding(1) var<storage, read_write> visible_chunks: array<atomic<u32>>;
@group(0) @binding(2) var<storage> spheres: array<vec4f>;

@compute @workgroup_size(GROUP)
fn cull(@builtin(global_invocation_id) id: vec3u) {
    view = bound_view;
    if id.x >= arrayLength(&spheres) { return; }
    let sphere = spheres[id.x];
    let centre = transform(view.camera_from_world, sphere.xyz);
    let first = ray_through(view.camera, vec2(-0.5)).xy;
    let last = ray_through(view.camera, vec2f(view.camera.size) - 0.5).xy;
    let beyond_sides_m = vec4(first * centre.z - centre.xy, centre.xy - last * centre.z) * inverseSqrt(1.0 + vec4(first * first, last * last));
    let beyond_ends_m = vec2(view.depth_range_m.x - centre.z, centre.z - view.depth_range_m.y);
    if sphere.w > 0.0 && all(beyond_sides_m < vec4(sphere.w)) && all(beyond_ends_m < vec2(sphere.w)) {
        atomicStore(&visible_chunks[1u + atomicAdd(&visible_chunks[0], 1u)], id.x);
    }
}
