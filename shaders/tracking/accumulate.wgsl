// Linearises both terms of the alignment: point-to-plane distance to the model's ray cast, and the difference in
// intensity to the frame that was taken from the ray cast's viewpoint.
// Each invocation sums many pixels in registers, so no barrier, atomic or subgroup is needed and runs repeat exactly.

#import shared/images
#import tracking/alignment

override LANES: u32 = 64u;
override INVOCATIONS: u32 = 4096u;

@group(0) @binding(0) var<uniform> stage: Stage;
@group(0) @binding(1) var<storage> alignment: Alignment;
@group(0) @binding(2) var<storage> texels: array<Texel>;
@group(0) @binding(3) var<storage> reference: array<Texel>;
@group(0) @binding(4) var<storage> hits: array<Hit>;
@group(0) @binding(5) var<storage, read_write> partial_sums: array<Sums>;
@group(0) @binding(6) var<uniform> prior: Prior;

const MIN_NORMAL_COSINE = 0.5;
const INTENSITY_NOISE = 0.02;
// Residuals beyond this many standard deviations count less and less.
const ROBUST_SCALE = 1.5;
// A pixel agrees with the model within this distance, plus the sensor's noise.
const AGREEMENT_M = 0.015;

// One residual, whose gradient with respect to the moved point is `direction`.
fn linearise(point: vec3f, direction: vec3f, residual: f32, weight: f32) -> Normal {
    let turn = cross(point, direction);
    let t = weight * direction;
    let r = weight * turn;
    let tr = mat3x3(t * turn.x, t * turn.y, t * turn.z);
    return Normal(t * direction, t * direction.yzx, tr, r * turn, r * turn.yzx, t * residual, r * residual);
}

// Cauchy's weight over the variance.
fn robust_weight(residual: f32, noise: f32) -> f32 {
    return 1.0 / (noise * noise + residual * residual / (ROBUST_SCALE * ROBUST_SCALE));
}

fn reference_intensity(level: Camera, at: vec2f) -> f32 {
    let corner = vec2i(floor(at));
    let inside = all(vec2u(corner) < level.size - 1u);
    let top = pixel_index(level, select(vec2(0), corner, inside));
    let bottom = top + level.size.x;
    let around = vec4(
        reference[top].intensity,
        reference[top + 1u].intensity,
        reference[bottom].intensity,
        reference[bottom + 1u].intensity,
    );
    return select(NO_INTENSITY, dot(around, bilinear_weights(fract(at))), inside & all(around >= vec4(0.0)));
}

fn pixel_sums(stage: Stage, prior: Prior, estimate: Alignment, pixel: vec2i) -> Sums {
    let level = stage.level;
    let texel = texels[pixel_index(level, pixel)];
    let has_depth = texel.normal != 0u;
    // The rolling shutter was undone for the expected motion. Any other motion had gone further by the later rows.
    let vertex = ray_through(level, vec2f(pixel)) * texel.depth_m;
    let progress = 1.0 + prior.readout_share * ((f32(pixel.y) + 0.5) / f32(level.size.y) - 0.5);
    let point = mix(transform(prior.model_from_camera, vertex), transform(estimate.model_from_camera, vertex), progress);

    let hit_pixel = nearest_pixel(project(stage.model, point));
    let hit = hits[clamped_pixel_index(stage.model, hit_pixel)];
    let overlaps = has_depth & in_image(stage.model, hit_pixel) & (hit.depth_m > 0.0) & (point.z > 0.0);
    let normal = unpack_normal(hit.normal);
    let gap = point - ray_through(stage.model, vec2f(hit_pixel)) * hit.depth_m;
    let distance_m = dot(normal, gap);
    let noise_m = depth_noise_m(texel.depth_m);
    let is_near = overlaps & (length(gap) < stage.max_distance_m + 3.0 * noise_m);
    let faces_alike = dot(normal, rotate(estimate.model_from_camera, unpack_normal(texel.normal))) > MIN_NORMAL_COSINE;
    let depth_weight = select(0.0, robust_weight(distance_m, noise_m + stage.slack_m), is_near & faces_alike);

    // Near alignment the frame's gradient is the reference's too, and it does not share the reference's noise.
    let seen = reference_intensity(level, project(level, point));
    let difference = seen - (estimate.gain * texel.intensity + estimate.offset);
    let per_depth = 1.0 / max(point.z, 0.1);
    let image_gradient = vec3(estimate.gain * unpack2x16float(texel.gradient) * level.focal_px, 0.0);
    let across = rotate(estimate.model_from_camera, image_gradient).xy * per_depth;
    let colour_direction = vec3(across, -dot(across, point.xy) * per_depth);
    let has_colour = is_near & (seen >= 0.0) & (texel.intensity >= 0.0);
    let colour_weight = select(0.0, robust_weight(difference, INTENSITY_NOISE), has_colour);

    let agrees = is_near & (abs(distance_m) < AGREEMENT_M + 2.0 * noise_m);
    let brightness = vec3(1.0, texel.intensity, seen);
    return Sums(
        linearise(point, progress * normal, distance_m, depth_weight),
        linearise(point, progress * colour_direction, difference, colour_weight * stage.colour_weight),
        select(vec4(0.0), vec4(1.0, 1.0, 1.0, texel.depth_m), vec4(has_depth, overlaps, agrees, has_depth)),
        colour_weight * brightness,
        colour_weight * brightness * brightness,
    );
}

@compute @workgroup_size(LANES)
fn accumulate(@builtin(global_invocation_id) id: vec3u) {
    let this_stage = stage;
    let this_prior = prior;
    let estimate = alignment;
    let stride = this_stage.pixel_stride;
    let columns = this_stage.level.size.x / stride;
    let count = select(columns * this_stage.level.size.y, 0u, estimate.converged_stage == this_stage.number);
    let per_column = 1.0 / f32(columns);

    var sums = Sums();
    for (var item = id.x; item < count; item += INVOCATIONS) {
        // A float stands in for the integer division, which SIMD units lack.
        let row = u32((f32(item) + 0.5) * per_column);
        let column = (item - row * columns) * stride + ((row * 5u) & (stride - 1u));
        sums = add_sums(sums, pixel_sums(this_stage, this_prior, estimate, vec2i(vec2(column, row))));
    }
    partial_sums[id.x] = sums;
}
