// Builds the coarser levels of the pyramid, and every level's normals and gradients.

#import shared/dispatch
#import shared/camera
#import shared/images

@group(0) @binding(0) var<uniform> level: Camera;
@group(0) @binding(1) var<uniform> finer: Camera;
@group(0) @binding(2) var<storage, read_write> texels: array<Texel>;

// A depth edge is this many times the largest step within one surface.
const EDGE_STEPS = 1.5;

fn depths_at(indices: vec4u) -> vec4f {
    return vec4(texels[indices.x].depth_m, texels[indices.y].depth_m, texels[indices.z].depth_m, texels[indices.w].depth_m);
}

fn intensities_at(at: vec4u) -> vec4f {
    return vec4(texels[at.x].intensity, texels[at.y].intensity, texels[at.z].intensity, texels[at.w].intensity);
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn halve(@builtin(global_invocation_id) id: vec3u) {
    let pixel = vec2i(id.xy);
    if !in_image(level, pixel) { return; }
    let children = pixel_index(finer, 2 * pixel) + vec4(0u, 1u, finer.size.x, finer.size.x + 1u);
    let intensities = intensities_at(children);

    let index = pixel_index(level, pixel);
    texels[index].depth_m = blend_depths(depths_at(children), vec4(0.25), finer.focal_px.x);
    texels[index].intensity = select(NO_INTENSITY, dot(intensities, vec4(0.25)), all(intensities >= vec4(0.0)));
}

// From the depths to the left, right, top and bottom. At an edge, the side that is on the same surface serves alone.
fn normal_at(pixel: vec2f, depth_m: f32, around_m: vec4f) -> u32 {
    let same = (abs(around_m - depth_m) < vec4(surface_step_m(depth_m, level.focal_px.x))) & (around_m > vec4(0.0));
    let reach = select(vec4(0.0), vec4(1.0), same);
    let ends_m = select(vec4(depth_m), around_m, same);
    let across = ray_through(level, pixel + vec2(reach.y, 0.0)) * ends_m.y
        - ray_through(level, pixel - vec2(reach.x, 0.0)) * ends_m.x;
    let down = ray_through(level, pixel + vec2(0.0, reach.w)) * ends_m.w
        - ray_through(level, pixel - vec2(0.0, reach.z)) * ends_m.z;
    let normal = cross(down, across);
    let known = any(same.xy) & any(same.zw) & (depth_m > 0.0);
    // A slope goes on at the same rate on the other side; an edge does not.
    let rises_m = around_m - depth_m;
    let edge = pack_edge(rises_m + select(vec4(0.0), rises_m.yxwz, same.yxwz) > vec4(EDGE_STEPS * surface_step_m(depth_m, level.focal_px.x)));
    return select(0u, pack_normal(normal * inverseSqrt(max(dot(normal, normal), 1e-30))) | edge, known);
}

// Reads only depths and intensities and writes only normals and gradients, so invocations do not race.
@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn differentiate(@builtin(global_invocation_id) id: vec3u) {
    let pixel = vec2i(id.xy);
    if !in_image(level, pixel) { return; }
    let index = pixel_index(level, pixel);
    let inner = all(pixel > vec2(0)) & all(pixel < vec2i(level.size) - 1);
    let around = select(vec4(index), vec4(index - 1u, index + 1u, index - level.size.x, index + level.size.x), inner);

    let intensities = intensities_at(around);
    let gradient = 0.5 * (intensities.yw - intensities.xz);
    texels[index].gradient = select(0u, pack2x16float(gradient), all(intensities >= vec4(0.0)));
    texels[index].normal = select(0u, normal_at(vec2f(pixel), texels[index].depth_m, depths_at(around)), inner);
}
