// Packs some levels of the pyramid for the back end on the host: two texels in three words. src/geometry/pyramid.rs unpacks them.

#import shared/dispatch
#import shared/images

@group(0) @binding(0) var<uniform> bound_range: vec4u; // the first texel, and the number of pairs
@group(0) @binding(1) var texels: Image4;
@group(0) @binding(2) var<storage, read_write> pairs: array<array<u32, 3>>;

@if(card) fn fetch_texels(place: vec2u) -> vec4u { return textureLoad(texels, place, 0); }
@if(software) fn fetch_texels(place: vec2u) -> vec4u { return textureLoad(texels, place); }

const DEPTH_UNITS_PER_M = 4000.0;
const INTENSITY_UNITS = 1020.0;
const NORMAL_UNITS = 255.0;

// Its depth, and a word of its other fields. From the lowest bit, that has 11 of intensity, 1 for a depth edge, and 10
// for each coordinate of the normal's stereographic projection. 0 stands for no intensity and no normal.
fn packed(index: u32) -> vec2u {
    let texel = texel_from(fetch_texels(place_of(index)));
    let intensity = select(0u, 1u + u32(min(texel.intensity * INTENSITY_UNITS + 0.5, 2046.0)), texel.intensity >= 0.0);
    let normal = unpack_normal(texel.normal);
    let projected = vec2u(clamp(normal.xy / max(length(normal) - normal.z, 1e-3), vec2(-2.0), vec2(2.0)) * NORMAL_UNITS + 512.5);
    let surface = select(0u, u32(texel.normal >> 24u != 0u) | (projected.x << 1u) | (projected.y << 11u), texel.normal != 0u);
    return vec2(u32(min(texel.depth_m * DEPTH_UNITS_PER_M + 0.5, 65535.0)), intensity | (surface << 11u));
}

@compute @workgroup_size(GROUP)
fn pack_texels(@builtin(global_invocation_id) id: vec3u) {
    let range = bound_range;
    if id.x >= range.y { return; }
    let first = packed(range.x + 2u * id.x);
    let second = packed(range.x + 2u * id.x + 1u);
    pairs[id.x] = array(first.x | (second.x << 16u), first.y, second.y);
}
