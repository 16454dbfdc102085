// Finds what a point of the frame corresponds to. Projection takes whatever lies along the same ray, which far from
// alignment is often another surface. The search looks round that pixel for a better partner.

#import shared/camera
#import shared/images

@if(card) fn fetch_reference(place: vec2u) -> vec4u { return textureLoad(reference, place, 0); }
@if(software) fn fetch_reference(place: vec2u) -> vec4u { return textureLoad(reference, place); }
@if(card) fn fetch_hits(place: vec2u) -> vec4u { return textureLoad(hits, place, 0); }
@if(software) fn fetch_hits(place: vec2u) -> vec4u { return textureLoad(hits, place); }

// A point of the model or the reference frame, in their camera's frame.
struct Match {
    vertex: vec3f,
    normal: vec3f,
    exists: bool,
}

const SEARCH_RADIUS = 1.5;
// A candidate's normal must be this much nearer to win, or noise would choose.
const NORMAL_MARGIN = 0.1;
// Bound the search, in pixels of the frame's level: round a projected pair, and where there is none.
const MAX_REACH = 4.0;
const UNPAIRED_REACH = 2.0;
const EDGE_WINDOW_PX = 2;

fn reference_at(index: u32) -> Texel {
    return texel_from(fetch_reference(place_of(index)));
}

fn model_at(model: Camera, pixel: vec2i) -> Match {
    let hit = hit_from(fetch_hits(place_of(clamped_pixel_index(model, pixel))));
    let vertex = ray_through(model, vec2f(pixel)) * hit.depth_m;
    // Inside the constructor, Metal would take `bool & bool` for an `int` and refuse to narrow it.
    let exists = in_image(model, pixel) & (hit.depth_m > 0.0);
    return Match(vertex, unpack_normal(hit.normal), exists);
}

fn match_by_projection(model: Camera, point: vec3f) -> Match {
    return model_at(model, nearest_pixel(project(model, point)));
}

// Of all the model's points within 1.5 |pq| of the middle of the projected pair, the one whose normal agrees best.
// Where projection found nothing, any within `max_distance_m` will do. Points are `step_px` apart on the frame's level.
fn match_by_search(model: Camera, point: vec3f, normal: vec3f, max_distance_m: f32, step_px: f32) -> Match {
    let projected = match_by_projection(model, point);
    let apart_m = distance(point, projected.vertex);
    let is_pair = projected.exists & (apart_m < max_distance_m);
    let centre = select(point, 0.5 * (point + projected.vertex), is_pair);
    let radius_m = select(max_distance_m, SEARCH_RADIUS * apart_m, is_pair);
    let radius_px = radius_m * model.focal_px.x / max(centre.z, 0.1);
    let reach = i32(select(UNPAIRED_REACH, min(radius_px / step_px, MAX_REACH), is_pair));
    let side = select(0, 2 * reach + 1, any(normal != vec3(0.0)));
    let pixel = project(model, point);

    var best = projected;
    var best_cosine = select(-1.0, dot(normal, projected.normal) + NORMAL_MARGIN, is_pair);
    var offset = vec2(-reach);
    for (var cell = 0; cell < side * side && best_cosine < 1.0; cell++) {
        let candidate = model_at(model, nearest_pixel(pixel + step_px * vec2f(offset)));
        let cosine = dot(normal, candidate.normal);
        if candidate.exists & (distance(candidate.vertex, centre) < radius_m) & (cosine > best_cosine) {
            best = candidate;
            best_cosine = cosine;
        }
        offset = select(offset + vec2(1, 0), vec2(-reach, offset.y + 1), offset.x == reach);
    }
    return best;
}

// The nearest depth edge of the reference frame that falls away on the same side. Its "normal" points off the edge,
// square to the ray. Parallel surfaces slide along each other, but their outlines do not.
fn match_edge(level: Camera, point: vec3f, outward: vec2f, max_distance_m: f32) -> Match {
    let centre = nearest_pixel(project(level, point));
    let side = 2 * EDGE_WINDOW_PX + 1;
    var best_vertex = vec3(0.0);
    var best_outward = vec2(0.0);
    var best_sq = max_distance_m * max_distance_m;
    for (var cell = 0; cell < side * side && any(outward != vec2(0.0)); cell++) {
        let pixel = centre + vec2(cell % side, cell / side) - EDGE_WINDOW_PX;
        let texel = reference_at(clamped_pixel_index(level, pixel));
        let its_outward = unpack_edge(texel.normal);
        if !in_image(level, pixel) | (dot(outward, its_outward) <= 0.0) { continue; }
        let vertex = ray_through(level, vec2f(pixel)) * texel.depth_m;
        let apart_sq = dot(vertex - point, vertex - point);
        if apart_sq < best_sq {
            best_vertex = vertex;
            best_outward = its_outward;
            best_sq = apart_sq;
        }
    }
    let normal = vec3(best_outward * best_vertex.z, -dot(best_outward, best_vertex.xy));
    return Match(best_vertex, normal * inverseSqrt(max(dot(normal, normal), 1e-20)), best_vertex.z > 0.0);
}
