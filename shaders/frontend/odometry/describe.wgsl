// Stores the patch of each new point, and reads the sensor's depth there.

#import shared/dispatch
#import frontend/odometry/pattern
#import frontend/odometry/residual

struct DescribeParams {
    camera: Camera,
    first_patch: u32,
    count: u32,
}

@group(0) @binding(0) var<storage> bound_params: DescribeParams;
@group(0) @binding(1) var texels: Image4;
@group(0) @binding(2) var patches: texture_storage_2d<r32uint, write>;
// Each point's pixel, which is replaced by its inverse depth and that one's precision. That is negative if the patch has
// no colour, and 0 if it has no depth.
@group(0) @binding(3) var<storage, read_write> points: array<vec2f>;

// The standard deviation of a depth sensor's inverse depth, in 1/m. Triangulation makes it the same at any range.
const SENSOR_SIGMA = 0.003;
// The same at the rim of an object, where the sensor is unsure which surface a pixel belongs to.
const RIM_SIGMA = 0.008;
// Inverse depths further apart than this ratio belong to different surfaces.
const RIM_RATIO = 1.06;

fn inverse_depths_around(camera: Camera, centre: vec2i, reach: vec2i) -> vec4f {
    let turned = vec2(-reach.y, reach.x);
    return vec4(
        sample_at(camera, centre + reach).inverse_depth, sample_at(camera, centre - reach).inverse_depth,
        sample_at(camera, centre + turned).inverse_depth, sample_at(camera, centre - turned).inverse_depth,
    );
}

// An edge between two surfaces moves with the nearer one.
fn sensed(camera: Camera, centre: vec2i) -> vec2f {
    let own = sample_at(camera, centre).inverse_depth;
    let axial = inverse_depths_around(camera, centre, vec2(2, 0));
    let diagonal = inverse_depths_around(camera, centre, vec2(1, 1));
    let larger = max(axial, diagonal);
    let least_in_front = max(own, max(max(larger.x, larger.y), max(larger.z, larger.w))) / RIM_RATIO;
    let in_front = mat2x4(vec4f(axial > vec4(least_in_front)), vec4f(diagonal > vec4(least_in_front)));
    let count = f32(own > least_in_front) + dot(in_front[0] + in_front[1], vec4(1.0));
    let sum = f32(own > least_in_front) * own + dot(in_front[0], axial) + dot(in_front[1], diagonal);
    let sigma = select(RIM_SIGMA, SENSOR_SIGMA, count == 9.0);
    return select(vec2(0.0), vec2(sum / max(count, 1.0), 1.0 / (sigma * sigma)), count > 0.0);
}

@compute @workgroup_size(GROUP)
fn describe(@builtin(global_invocation_id) id: vec3u) {
    let params = bound_params;
    if id.x >= params.count { return; }
    let pixel = points[id.x];
    let first_word = (params.first_patch + id.x) * PATCH_WORDS;
    var tensor = vec3(0.0);
    var has_colour = true;
    for (var index = 0u; index < PATTERN_PIXELS; index++) {
        let sample = sample_between(params.camera, pixel + pattern_offset(index));
        textureStore(patches, place_of(first_word + index), vec4(pack2x16float(vec2(sample.grey, variance_at(sample.gradient)))));
        tensor += sample.gradient.xxy * sample.gradient.xyy / f32(PATTERN_PIXELS);
        has_colour &= sample.grey >= 0.0;
    }
    for (var word = 0u; word < 3u; word++) {
        textureStore(patches, place_of(first_word + PATTERN_PIXELS + word), vec4(bitcast<u32>(tensor[word])));
    }
    points[id.x] = select(vec2(-1.0), sensed(params.camera, nearest_pixel(pixel)), has_colour);
}
