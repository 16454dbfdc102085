// Selects a keyframe's points: the pixel with the largest gradient in each block of a few pyramid levels. On the finest,
// it also follows the straight edge that the pixel may lie on.

#import shared/dispatch
#import frontend/odometry/line_support

override BLOCK_PX: u32 = 8u;

struct PeakParams {
    camera: Camera,
    blocks: vec2u,
    first_peak: u32,
    level: u32,
    with_lines: u32,
    padding: u32,
}

struct Peak {
    place: u32, // the column in the low half, the row in the high half
    traits: u32, // a byte each: the level, whether it is prominent, and the width of its edge in pixels, or 0
    ends: vec2u, // of its edge, as shares of the image's size
}

@group(0) @binding(0) var<storage> bound_params: PeakParams;
@group(0) @binding(1) var texels: Image4;
@group(0) @binding(2) var<storage, read_write> peaks: array<Peak>;

// By how much a peak must exceed its block's mean gradient, in grey levels for each pixel of its level.
const MIN_PROMINENCE = 3.0;

@compute @workgroup_size(GROUP)
fn find_peaks(@builtin(global_invocation_id) id: vec3u) {
    let params = bound_params;
    if id.x >= params.blocks.x * params.blocks.y { return; }
    let corner = BLOCK_PX * vec2(id.x % params.blocks.x, id.x / params.blocks.x);
    var place = corner;
    var largest = 0.0;
    var mean = 0.0;
    for (var step = 0u; step < BLOCK_PX * BLOCK_PX; step++) {
        let pixel = corner + vec2(step % BLOCK_PX, step / BLOCK_PX);
        let gradient = length(sample_at(params.camera, vec2i(pixel)).gradient);
        place = select(place, pixel, gradient > largest);
        largest = max(largest, gradient);
        mean += gradient / f32(BLOCK_PX * BLOCK_PX);
    }
    var segment = Segment();
    if params.with_lines != 0u { segment = segment_through(params.camera, vec2i(place)); }
    let traits = params.level | (u32(largest - mean > MIN_PROMINENCE) << 8u) | (u32(segment.width_px + 0.5) << 16u);
    let size = vec2f(params.camera.size);
    let ends = vec2(pack2x16unorm(segment.ends[0] / size), pack2x16unorm(segment.ends[1] / size));
    peaks[params.first_peak + id.x] = Peak(place.x | (place.y << 16u), traits, ends);
}
