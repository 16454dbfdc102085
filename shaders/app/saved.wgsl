// Draws a saved scan, with its vertices' colours or its texture, as far as it lies within a box.

#import app/look

@group(0) @binding(1) var atlas: texture_2d<f32>;
@group(0) @binding(2) var atlas_sampler: sampler;

struct SavedFragment {
    @builtin(position) clip: vec4f,
    @location(0) from_eye_m: vec3f,
    // A colour, or a place in the atlas.
    @location(1) paint: vec3f,
}

@vertex
fn place(@location(0) position_m: vec3f, @location(1) paint: vec3f) -> SavedFragment {
    return SavedFragment(look.clip_from_world * vec4(position_m, 1.0), position_m - look.eye_m, paint);
}

fn shaded(fragment: SavedFragment, colour: vec3f) -> vec4f {
    let across = cross(dpdy(fragment.from_eye_m), dpdx(fragment.from_eye_m));
    let normal = across * inverseSqrt(max(dot(across, across), 1e-30));
    let position_m = look.eye_m + fragment.from_eye_m;
    if any(position_m < look.shown_min_m) || any(position_m > look.shown_max_m) { discard; }
    return vec4(lit(select(CLAY, colour, look.shading == COLOUR), normal), 1.0);
}

@fragment
fn shade(fragment: SavedFragment) -> @location(0) vec4f {
    return shaded(fragment, fragment.paint);
}

@fragment
fn shade_textured(fragment: SavedFragment) -> @location(0) vec4f {
    return shaded(fragment, textureSample(atlas, atlas_sampler, fragment.paint.xy).rgb);
}
