// Covers the viewport with a flat colour or a picture.

@group(0) @binding(0) var picture: texture_2d<f32>;
@group(0) @binding(1) var bilinear: sampler;

struct Corner {
    @builtin(position) clip: vec4f,
    @location(0) share: vec2f,
}

// One triangle, twice as wide and high as the viewport.
@vertex
fn cover(@builtin(vertex_index) index: u32) -> Corner {
    let share = 2.0 * vec2(f32(index & 1u), f32(index >> 1u));
    return Corner(vec4(2.0 * share.x - 1.0, 1.0 - 2.0 * share.y, 0.0, 1.0), share);
}

// The colour is the pass's blend constant, which needs no buffer.
@fragment
fn fill() -> @location(0) vec4f {
    return vec4(1.0);
}

@fragment
fn copy(corner: Corner) -> @location(0) vec4f {
    return textureSampleLevel(picture, bilinear, corner.share, 0.0);
}
