// Visits the pixels whose rays meet a disc. The importing file defines `fn cover(pixel: vec2i, crossing: Crossing)`.

#import map/surfels/view

const MAX_REACH_PX = 12.0;

fn cover_footprint(disc: Disc) {
    let centre = project(view.camera, disc.centre);
    let reach_px = min(disc.radius_m * view.camera.focal_px / disc.centre.z, vec2(MAX_REACH_PX));
    let size = vec2f(view.camera.size);
    let first = vec2i(clamp(ceil(centre - reach_px), vec2(0.0), size));
    let last = vec2i(clamp(floor(centre + reach_px), vec2(-1.0), size - 1.0));
    var pixel = first;
    while all(pixel <= last) {
        let crossing = crossing_at(disc, pixel);
        if crossing.offset_sq < 1.0 { cover(pixel, crossing); }
        pixel = select(pixel + vec2(1, 0), vec2(first.x, pixel.y + 1), pixel.x == last.x);
    }
}
