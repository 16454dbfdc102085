// Eight-dimensional algebra in 4×4 blocks. The unknowns are translation, rotation, log gain and offset, in that order.

alias Vector8 = mat2x4f;

// The normal equations. `upper_right` has the first four unknowns' rows and the last four's columns.
struct Normal8 {
    upper_left: mat4x4f,
    upper_right: mat4x4f,
    lower_right: mat4x4f,
    gradient: Vector8,
}

fn outer(a: vec4f, b: vec4f) -> mat4x4f {
    return mat4x4(a * b.x, a * b.y, a * b.z, a * b.w);
}

fn diagonal4(d: vec4f) -> mat4x4f {
    return mat4x4(vec4(d.x, 0.0, 0.0, 0.0), vec4(0.0, d.y, 0.0, 0.0), vec4(0.0, 0.0, d.z, 0.0), vec4(0.0, 0.0, 0.0, d.w));
}

fn diagonal_of4(m: mat4x4f) -> vec4f {
    return vec4(m[0].x, m[1].y, m[2].z, m[3].w);
}

fn add_normals8(a: Normal8, b: Normal8) -> Normal8 {
    return Normal8(a.upper_left + b.upper_left, a.upper_right + b.upper_right, a.lower_right + b.lower_right, a.gradient + b.gradient);
}

fn inverse2(m: mat2x2f) -> mat2x2f {
    return mat2x2(m[1].y, -m[0].y, -m[1].x, m[0].x) * (1.0 / determinant(m));
}

// Of a positive definite matrix, by the Schur complement of its first two rows.
fn inverse4(m: mat4x4f) -> mat4x4f {
    let first = inverse2(mat2x2(m[0].xy, m[1].xy));
    let coupling = mat2x2(m[2].xy, m[3].xy);
    let gain = first * coupling;
    let last = inverse2(mat2x2(m[2].zw, m[3].zw) - transpose(coupling) * gain);
    let right = gain * last * -1.0;
    let left = first - right * transpose(gain);
    let below = transpose(right);
    return mat4x4(vec4(left[0], below[0]), vec4(left[1], below[1]), vec4(right[0], last[0]), vec4(right[1], last[1]));
}

// The step of least cost.
fn solve8(normal: Normal8) -> Vector8 {
    let first = inverse4(normal.upper_left);
    let gain = first * normal.upper_right;
    let last = inverse4(normal.lower_right - transpose(normal.upper_right) * gain) * (normal.gradient[0] * gain - normal.gradient[1]);
    return Vector8(-(first * normal.gradient[0]) - gain * last, last);
}
