// Gathers each feature's rows of the normal equations from its points' residuals. A line has two unknowns, however many
// points it has, and this is how collinearity comes to constrain the keyframes too.

#import shared/dispatch
#import frontend/odometry/window/records

@group(0) @binding(0) var<storage> bound_params: WindowParams;
@group(0) @binding(1) var<storage> features: array<WindowFeature>;
@group(0) @binding(2) var<storage> points: array<WindowPoint>;
@group(0) @binding(3) var<storage, read_write> estimates: array<PointEstimate>;
@group(0) @binding(4) var terms: Image4;
@group(0) @binding(5) var rows: texture_storage_2d<rgba32uint, write>;

@if(card) fn fetch_terms(place: vec2u) -> vec4u { return textureLoad(terms, place, 0); }
@if(software) fn fetch_terms(place: vec2u) -> vec4u { return textureLoad(terms, place); }

// The sensor's reading loses half its weight this many standard deviations from the estimate.
const SENSOR_CAUCHY_SIGMAS = 3.0;
// Damps the inverse depth of a point that nothing constrains.
const DEPTH_DAMPING = 25.0;

fn term(point: u32, keyframe: u32, part: u32) -> vec4f {
    return bitcast<vec4f>(fetch_terms(term_place(point, keyframe, part)));
}

// A point's own Hessian and gradient. It also notes how well the point is known, and where it matches.
fn own_terms(index: u32, host: u32, keyframe_count: u32) -> vec2f {
    let sensed = points[index].sensed;
    let error = estimates[index].inverse_depth - sensed.x;
    let weight = sensed.y / (1.0 + error * error * sensed.y / (SENSOR_CAUCHY_SIGMAS * SENSOR_CAUCHY_SIGMAS));
    var sums = vec2(weight + DEPTH_DAMPING, weight * error);
    var sightings = 0u;
    for (var keyframe = 0u; keyframe < keyframe_count; keyframe++) {
        let own = select(term(index, keyframe, 4u), vec4(0.0), keyframe == host);
        sums += own.xy;
        sightings |= (u32(own.z) | (u32(own.w) << 16u)) << keyframe;
    }
    estimates[index].certainty = sums.x;
    estimates[index].sightings = sightings;
    return sums;
}

fn store_part(feature: WindowFeature, part: u32, of_depth: vec4f, of_slope: vec4f) {
    textureStore(rows, row_place(feature.first_row, part), bitcast<vec4u>(of_depth));
    if feature.point_count > 1u { textureStore(rows, row_place(feature.first_row + 1u, part), bitcast<vec4u>(of_slope)); }
}

// It has two vectors for each of the feature's unknowns.
fn store_coupling(feature: WindowFeature, keyframe: u32, coupling: mat4x4f) {
    store_part(feature, 1u + 2u * keyframe, coupling[0], coupling[2]);
    store_part(feature, 2u + 2u * keyframe, coupling[1], coupling[3]);
}

@compute @workgroup_size(GROUP)
fn gather_rows(@builtin(global_invocation_id) id: vec3u) {
    let params = bound_params;
    if id.x >= params.feature_count { return; }
    let feature = features[id.x];
    let end = feature.first_point + feature.point_count;

    // About the points' centre of precision, a line's inverse depth and its slope are independent.
    var hessians = vec2(0.0);
    var gradients = vec2(0.0);
    var centre_px = 0.0;
    for (var index = feature.first_point; index < end; index++) {
        let own = own_terms(index, feature.host, params.keyframe_count);
        let position_px = points[index].position_px;
        let ahead_px = position_px - centre_px;
        let share = own.x / (hessians.x + own.x);
        hessians += vec2(own.x, hessians.x * share * ahead_px * ahead_px);
        gradients += own.y * vec2(1.0, position_px);
        centre_px += share * ahead_px;
    }
    gradients.y -= centre_px * gradients.x;
    let scales = inverseSqrt(max(hessians, vec2(1e-6)));
    store_part(feature, 0u, vec4(gradients.x * scales.x, scales.x, centre_px, 0.0), vec4(gradients.y * scales.y, scales.y, centre_px, 0.0));

    var with_host = mat4x4f();
    for (var other = 1u; other < params.keyframe_count; other++) {
        let keyframe = (feature.host + other) % params.keyframe_count;
        var with_target = mat4x4f();
        for (var index = feature.first_point; index < end; index++) {
            let factors = scales * vec2(1.0, points[index].position_px - centre_px);
            let parts = mat4x4(term(index, keyframe, 0u), term(index, keyframe, 1u), term(index, keyframe, 2u), term(index, keyframe, 3u));
            with_target += mat4x4(parts[0] * factors.x, parts[1] * factors.x, parts[0] * factors.y, parts[1] * factors.y);
            with_host += mat4x4(parts[2] * factors.x, parts[3] * factors.x, parts[2] * factors.y, parts[3] * factors.y);
        }
        store_coupling(feature, keyframe, with_target);
    }
    store_coupling(feature, feature.host, with_host);
}
