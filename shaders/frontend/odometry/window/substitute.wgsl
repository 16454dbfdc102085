// Back-substitution: moves each feature's inverse depths by their best step, given the keyframes' steps.

#import shared/dispatch
#import frontend/odometry/window/records

@group(0) @binding(0) var<storage> bound_params: WindowParams;
@group(0) @binding(1) var<storage> features: array<WindowFeature>;
@group(0) @binding(2) var<storage> points: array<WindowPoint>;
@group(0) @binding(3) var<storage, read_write> estimates: array<PointEstimate>;
@group(0) @binding(4) var rows: Image4;
// Two for each keyframe.
@group(0) @binding(5) var<storage> steps: array<vec4f>;

@if(card) fn fetch_rows(place: vec2u) -> vec4u { return textureLoad(rows, place, 0); }
@if(software) fn fetch_rows(place: vec2u) -> vec4u { return textureLoad(rows, place); }

fn row_part(row: u32, part: u32) -> vec4f {
    return bitcast<vec4f>(fetch_rows(row_place(row, part)));
}

@compute @workgroup_size(GROUP)
fn substitute(@builtin(global_invocation_id) id: vec3u) {
    let params = bound_params;
    if id.x >= params.feature_count { return; }
    let feature = features[id.x];
    // A free point has no second row, and lies at its own centre.
    let second_row = feature.first_row + u32(feature.point_count > 1u);
    let heads = mat2x4(row_part(feature.first_row, 0u), row_part(second_row, 0u));
    var gradients = vec2(heads[0].x, heads[1].x);
    for (var part = 0u; part < 2u * params.keyframe_count; part++) {
        gradients += steps[part] * mat2x4(row_part(feature.first_row, part + 1u), row_part(second_row, part + 1u));
    }
    let changes = -gradients * vec2(heads[0].y, heads[1].y);
    for (var index = feature.first_point; index < feature.first_point + feature.point_count; index++) {
        estimates[index].inverse_depth += changes.x + changes.y * (points[index].position_px - heads[0].z);
    }
}
