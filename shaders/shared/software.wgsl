// Faster forms of built-in functions, which take their place on a software adapter. See src/gpu/software.rs.

fn unpack4x8unorm(word: u32) -> vec4f {
    return vec4f(vec4i((vec4(word) >> vec4(0u, 8u, 16u, 24u)) & vec4(255u))) * (1.0 / 255.0);
}
