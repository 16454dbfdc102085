// Small rigid motions, as src/estimation/se3.rs has them.

fn motion(translation_m: vec3f, angles: vec3f) -> mat4x4f {
    let q = normalize(vec4(0.5 * angles, 1.0));
    let skew = mat3x3(0.0, q.z, -q.y, -q.z, 0.0, q.x, q.y, -q.x, 0.0);
    let r = mat3x3(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0) + skew * (2.0 * q.w) + skew * skew * 2.0;
    return mat4x4(vec4(r[0], 0.0), vec4(r[1], 0.0), vec4(r[2], 0.0), vec4(translation_m, 1.0));
}

fn rotation_of(pose: mat4x4f) -> mat3x3f {
    return mat3x3(pose[0].xyz, pose[1].xyz, pose[2].xyz);
}

// The translation and the angles that, applied on the left of `origin`, give `pose`.
fn twist_between(origin: mat4x4f, pose: mat4x4f) -> mat2x3f {
    let turn = rotation_of(pose) * transpose(rotation_of(origin));
    let angles = 0.5 * vec3(turn[1].z - turn[2].y, turn[2].x - turn[0].z, turn[0].y - turn[1].x);
    return mat2x3(pose[3].xyz - turn * origin[3].xyz, angles);
}
