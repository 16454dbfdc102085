// Finds the line support of a seed pixel: it walks both ways along the crest of the gradient, for as long as the crest is
// straight and its gradients are aligned, as LSD asks of a region. Each seed walks alone, so all can walk at once.

#import frontend/odometry/frames

// The direction of a weaker gradient, in grey levels for each pixel, is mostly noise.
const MIN_GRADIENT = 1.5;
// A walk stops where the gradient falls to this share of its seed's, which keeps it out of the shading beside it.
const MIN_SEED_SHARE = 0.4;
// The cosine of 22.5°.
const ALIGNED_COSINE = 0.9239;
const STEP_PX = 2.0;
const MAX_STEPS = 100;
const MAX_MISSES = 2;
// How far a crest may lie from the line so far, and all of them from the final one as a root mean square.
const MAX_OFFSET_PX = 1.2;
const MAX_CROOKEDNESS_PX = 0.45;
const MIN_LENGTH_PX = 16.0;
// The share of the steps that must find a crest. Noise hardly ever gets there.
const MIN_DENSITY = 0.75;
// Shading is as steep beside the crest as on it, and so as wide as the five pixels that are looked at.
const MAX_WIDTH_PX = 4.7;
// Until the crests are this far apart, the gradients tell the line's direction better.
const SURE_SPREAD_PX = 3.0;

struct Segment {
    ends: mat2x2f,
    width_px: f32, // 0 if there is none
}

struct Crest {
    at: vec2f,
    gradient: vec2f,
    width_px: f32,
    // Whether the gradient lies along the normal at the very pixel that was asked for. Among five, noise often has one that does.
    is_aligned: bool,
}

// Sums over the crests so far, measured from the seed.
struct Support {
    count: f32,
    places: vec2f,
    squares: vec3f, // x², xy, y²
    gradients: vec2f,
    widths_px: f32,
}

struct LineFit {
    centre: vec2f,
    normal: vec2f,
    variance_across: f32,
}

// Looks at five pixels across the edge, along the image's axis that is nearer to its normal.
fn crest_near(camera: Camera, at: vec2f, normal: vec2f) -> Crest {
    let axis = select(vec2(0, 1), vec2(1, 0), abs(normal.x) > abs(normal.y));
    let middle = nearest_pixel(at);
    let own = sample_at(camera, middle).gradient;
    let beside = mat4x2(
        sample_at(camera, middle - 2 * axis).gradient, sample_at(camera, middle - axis).gradient,
        sample_at(camera, middle + axis).gradient, sample_at(camera, middle + 2 * axis).gradient,
    );
    let own_strength = max(dot(normal, own), 0.0);
    let strengths = max(normal * beside, vec4(0.0));
    let most = max(max(own_strength, 1e-3), max(max(strengths.x, strengths.y), max(strengths.z, strengths.w)));
    let own_weight = max(own_strength - 0.5 * most, 0.0);
    let weights = max(strengths - 0.5 * most, vec4(0.0));
    let share = 1.0 / (own_weight + dot(weights, vec4(1.0)) + 1e-6);
    let offset_px = dot(weights, vec4(-2.0, -1.0, 1.0, 2.0)) * share;
    let width_px = (own_strength + dot(strengths, vec4(1.0))) / most;
    // The gradient is 0 on the image's border, which would make a crest of the shading beside it.
    let is_inside = all((middle > 2 * axis) & (middle < vec2i(camera.size) - 1 - 2 * axis));
    let is_aligned = is_inside & (own_strength > ALIGNED_COSINE * length(own));
    return Crest(vec2f(middle) + vec2f(axis) * offset_px, (own * own_weight + beside * weights) * share, width_px, is_aligned);
}

fn with_crest(support: Support, crest: Crest, origin: vec2f) -> Support {
    let at = crest.at - origin;
    let squares = support.squares + at.xxy * at.xyy;
    return Support(support.count + 1.0, support.places + at, squares, support.gradients + crest.gradient, support.widths_px + crest.width_px);
}

fn fit_line(support: Support) -> LineFit {
    let centre = support.places / support.count;
    let scatter = support.squares / support.count - centre.xxy * centre.xyy;
    let least = 0.5 * (scatter.x + scatter.z) - length(vec2(0.5 * (scatter.x - scatter.z), scatter.y));
    // The scatter's adjugate takes any direction towards the axis of least variance.
    let rough = support.gradients;
    let across = vec2((scatter.z - least) * rough.x - scatter.y * rough.y, (scatter.x - least) * rough.y - scatter.y * rough.x);
    let normal = select(rough, across, scatter.x + scatter.z > SURE_SPREAD_PX * SURE_SPREAD_PX);
    return LineFit(centre, normal * inverseSqrt(dot(normal, normal) + 1e-12), least);
}

fn segment_through(camera: Camera, seed: vec2i) -> Segment {
    let seed_gradient = sample_at(camera, seed).gradient;
    if length(seed_gradient) < MIN_GRADIENT { return Segment(); }
    let first = crest_near(camera, vec2f(seed), normalize(seed_gradient));
    let weakest = max(MIN_GRADIENT, MIN_SEED_SHARE * length(first.gradient));
    var support = with_crest(Support(), first, first.at);
    var line = fit_line(support);
    // How far the last crest lies from the seed, backwards and forwards.
    var reaches_px = vec2(0.0);
    var misses = vec2(0);
    for (var step = 0; step < 2 * MAX_STEPS && any(misses < vec2(MAX_MISSES)); step++) {
        // It takes turns while both ways are open.
        let is_forwards = (misses.x >= MAX_MISSES) | ((misses.y < MAX_MISSES) & (step % 2 == 1));
        let way = vec2(!is_forwards, is_forwards);
        let along = vec2(-line.normal.y, line.normal.x);
        let reach_px = dot(vec2f(way), reaches_px + STEP_PX * vec2f(misses + 1));
        let on_line = first.at + line.normal * dot(line.normal, line.centre);
        let crest = crest_near(camera, on_line + along * select(-reach_px, reach_px, is_forwards), line.normal);
        let is_found = crest.is_aligned & (dot(crest.gradient, line.normal) >= weakest) & (abs(dot(line.normal, crest.at - on_line)) < MAX_OFFSET_PX);
        misses = select(misses, select(misses + 1, vec2(0), is_found), way);
        if is_found {
            reaches_px = select(reaches_px, vec2(reach_px), way);
            support = with_crest(support, crest, first.at);
            line = fit_line(support);
        }
    }
    let length_px = reaches_px.x + reaches_px.y;
    let width_px = support.widths_px / support.count;
    let is_line = (length_px >= MIN_LENGTH_PX) & (support.count >= MIN_DENSITY * (length_px / STEP_PX + 1.0))
        & (line.variance_across < MAX_CROOKEDNESS_PX * MAX_CROOKEDNESS_PX) & (width_px < MAX_WIDTH_PX);
    let along = vec2(-line.normal.y, line.normal.x);
    let on_line = first.at + line.normal * dot(line.normal, line.centre);
    return Segment(mat2x2(on_line - along * reaches_px.x, on_line + along * reaches_px.y), select(0.0, width_px, is_line));
}
