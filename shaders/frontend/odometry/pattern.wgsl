// The eight pixels that describe a point, as in DSO, and how they are stored.

// A patch is a word for each pixel, with its grey level and its variance as two f16, and then three floats: the means of
// the gradient's x², xy and y².
const PATTERN_PIXELS = 8u;
const PATCH_WORDS = 11u;
const PATTERN_RADIUS_PX = 2.0;

// One hexadecimal digit for each pixel, from the right.
fn pattern_offset(index: u32) -> vec2f {
    return vec2f((vec2(0x21420312u, 0x43222110u) >> vec2(4u * index)) & vec2(7u)) - PATTERN_RADIUS_PX;
}
