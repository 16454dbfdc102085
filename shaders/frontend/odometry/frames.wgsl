// Reads the frames that the odometry holds. The importing file binds them as `texels`.

#import shared/camera
#import shared/images

@if(card) fn fetch_texels(place: vec2u) -> vec4u { return textureLoad(texels, place, 0); }
@if(software) fn fetch_texels(place: vec2u) -> vec4u { return textureLoad(texels, place); }

// Intensities here are grey levels, from 0 to this.
const WHITE = 255.0;

struct Sample {
    grey: f32, // negative where there is no colour, or outside the image
    gradient: vec2f,
    inverse_depth: f32, // 0 where the sensor gave no depth
}

fn fields_at(index: u32) -> vec4f {
    let texel = texel_from(fetch_texels(place_of(index)));
    let inverse_depth = select(0.0, 1.0 / max(texel.depth_m, 1e-3), texel.depth_m > 0.0);
    return vec4(WHITE * vec3(texel.intensity, unpack2x16float(texel.gradient)), inverse_depth);
}

// A pixel outside the image repeats its border, where the gradient is 0.
fn sample_at(camera: Camera, pixel: vec2i) -> Sample {
    let fields = fields_at(clamped_pixel_index(camera, pixel));
    return Sample(fields.x, fields.yz, fields.w);
}

fn sample_between(camera: Camera, at: vec2f) -> Sample {
    let inside = all((at >= vec2(0.0)) & (at < vec2f(camera.size) - 1.0));
    let safe = select(vec2(0.0), at, inside);
    let top = pixel_index(camera, vec2i(safe));
    let bottom = top + camera.size.x;
    let around = mat4x4(fields_at(top), fields_at(top + 1u), fields_at(bottom), fields_at(bottom + 1u));
    let fields = around * bilinear_weights(fract(safe));
    let least = min(min(around[0].x, around[1].x), min(around[2].x, around[3].x));
    return Sample(select(-1.0, fields.x, inside & (least >= 0.0)), fields.yz, fields.w);
}
