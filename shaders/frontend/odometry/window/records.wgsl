// What the kernels of the sliding window's bundle adjustment hand each other.

#import shared/images

const MAX_KEYFRAMES = 7u;

struct WindowParams {
    keyframe_count: u32,
    feature_count: u32,
    row_count: u32,
    padding: u32,
}

struct WindowPoint {
    pixel: vec2f,
    // The sensor's inverse depth, and its precision.
    sensed: vec2f,
    patch_number: u32,
    // How far it lies from its line's first point.
    position_px: f32,
}

struct PointEstimate {
    inverse_depth: f32,
    certainty: f32, // the inverse variance
    // A bit for each keyframe that shows it: in the low half where its patch matches, and in the high half where not.
    sightings: u32,
}

// A free point, with one unknown, or a line, with two: its inverse depth and that one's slope along it.
struct WindowFeature {
    first_point: u32,
    point_count: u32,
    host: u32,
    first_row: u32,
}

// One point's residuals in one target are five vectors: how its inverse depth is coupled with the target's eight unknowns,
// then with the host's, and last its own Hessian and gradient, and whether it matches or fails to.
fn term_place(point: u32, keyframe: u32, part: u32) -> vec2u {
    return place_of((point * MAX_KEYFRAMES + keyframe) * 5u + part);
}

// An unknown's row of the normal equations, divided by the root of its own Hessian. Part 0 has its gradient, that divisor's
// inverse, and its line's centre. Each keyframe's coupling follows in two parts.
fn row_place(row: u32, part: u32) -> vec2u {
    return place_of(row * 16u + part);
}
