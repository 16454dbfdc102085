// Moves every surfel with the nodes of the deformation graph that are nearest to it, among those of about its own time.
// `DeformationGraph::influence` in src/map/surfels/graph.rs binds the constraints' points by the same rule.

#import shared/dispatch
#import shared/images
#import map/surfels/surfel

struct GraphShape {
    surfel_count: u32,
    surfels_per_node: u32,
    node_count: u32,
}

@group(0) @binding(0) var<storage> bound_shape: GraphShape;
@group(0) @binding(1) var<storage, read_write> surfels: array<Surfel>;
// Four texels for each node: where it is, and the three rows of its affine transform about that point.
@group(0) @binding(2) var nodes: Image4;

@if(card) fn fetch_nodes(place: vec2u) -> vec4u { return textureLoad(nodes, place, 0); }
@if(software) fn fetch_nodes(place: vec2u) -> vec4u { return textureLoad(nodes, place); }

// How many nodes in a row are candidates.
override WINDOW: u32;

// Where the five nearest are equally far, the four share alike.
const MIN_WEIGHT = 1e-6;

fn node_part(node: u32, part: u32) -> vec4f {
    return bitcast<vec4f>(fetch_nodes(place_of(4u * node + part)));
}

fn deformed(surfel: Surfel, first_node: u32, node_count: u32) -> Surfel {
    // The four nearest in order, and the distance of the fifth.
    var nearest = vec4(first_node);
    var distances_m = vec4(1e9);
    var fifth_m = 1e9;
    for (var node = first_node; node < min(first_node + WINDOW, node_count); node++) {
        let distance_m = distance(node_part(node, 0u).xyz, surfel.position_m);
        fifth_m = min(fifth_m, max(distance_m, distances_m.w));
        let goes_here = vec4(distance_m) < distances_m;
        let went_before = vec4(false, goes_here.xyz);
        nearest = select(nearest, select(vec4(node), nearest.xxyz, went_before), goes_here);
        distances_m = select(distances_m, select(vec4(distance_m), distances_m.xxyz, went_before), goes_here);
    }
    let nearness = 1.0 - distances_m / max(fifth_m, 1e-9);
    let weights = nearness * nearness + MIN_WEIGHT;

    var position_m = vec3(0.0);
    var normal = vec3(0.0);
    for (var rank = 0u; rank < 4u; rank++) {
        let rows = mat3x4(node_part(nearest[rank], 1u), node_part(nearest[rank], 2u), node_part(nearest[rank], 3u));
        position_m += weights[rank] * (vec4(surfel.position_m - node_part(nearest[rank], 0u).xyz, 1.0) * rows);
        // The rows of the inverse transpose, times the determinant.
        let cofactors = mat3x3(cross(rows[1].xyz, rows[2].xyz), cross(rows[2].xyz, rows[0].xyz), cross(rows[0].xyz, rows[1].xyz));
        normal += weights[rank] * (normal_of(surfel) * cofactors) / dot(rows[0].xyz, cofactors[0]);
    }
    var result = surfel;
    result.position_m = position_m / dot(weights, vec4(1.0));
    result.normal = pack_direction(normalize(normal), NORMAL_BITS);
    return result;
}

@compute @workgroup_size(GROUP)
fn deform(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let shape = bound_shape;
    let last_first = max(shape.node_count, WINDOW) - WINDOW;
    for (var index = id.x; index < shape.surfel_count; index += groups.x * GROUP) {
        let first_node = min(max(index / shape.surfels_per_node + 1u, WINDOW / 2u) - WINDOW / 2u, last_first);
        surfels[index] = deformed(surfels[index], first_node, shape.node_count);
    }
}
