//! The black border that undistorting or registering leaves round a photo.

use image::RgbImage;

const BLACK: u8 = 24;
/// A border is looked for this far in, as a share of the side. A dark room loses no more than that.
const MAX_SHARE: f32 = 0.06;
/// JPEG and the filters smear it this much further.
const SMEAR_PX: u32 = 3;

/// Gives the photo's border the colours just within it, and returns the lowest and highest corner of the rest.
pub(super) fn trim(image: &mut RgbImage) -> [[u32; 2]; 2] {
    let size = [image.width(), image.height()];
    let margin_px = |axis: usize, is_far: bool| {
        // A lens bends the border, so it is deepest at only some places. Those are the black runs from the edge that end in time.
        let limit = (MAX_SHARE * size[axis] as f32) as u32;
        let run = |along: u32| {
            (0..limit).position(|depth| {
                let across = if is_far { size[axis] - 1 - depth } else { depth };
                image[if axis == 0 { (across, along) } else { (along, across) }].0.iter().any(|&value| value > BLACK)
            })
        };
        let mut runs: Vec<_> = (0..size[1 - axis]).step_by(4).filter_map(run).collect();
        runs.sort_unstable();
        runs.get(runs.len() * 19 / 20).filter(|run| **run > 0).map_or(0, |run| limit.min(*run as u32 + SMEAR_PX))
    };
    let (low, high) =
        ([0, 1].map(|axis| margin_px(axis, false)), [0, 1].map(|axis| size[axis] - 1 - margin_px(axis, true)));
    for y in 0..size[1] {
        let inside = if (low[1]..=high[1]).contains(&y) { low[0]..high[0] } else { 0..0 };
        for x in (0..inside.start).chain(inside.end..size[0]) {
            image[(x, y)] = image[(x.clamp(low[0], high[0]), y.clamp(low[1], high[1]))];
        }
    }
    [low, high]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bent_border_goes_and_a_black_thing_at_the_edge_stays() {
        let is_border = |x: u32, y: u32| x < 2 + y.abs_diff(120) / 20 || y > 234;
        let is_thing = |x: u32, y: u32| x > 250 && (60..140).contains(&y);
        let mut image =
            RgbImage::from_fn(320, 240, |x, y| [if is_border(x, y) || is_thing(x, y) { 3 } else { 180 }; 3].into());
        assert_eq!(trim(&mut image), [[10, 0], [319, 231]]);
        assert!(image.enumerate_pixels().all(|(x, y, pixel)| (pixel[0] == 3) == is_thing(x, y)));
    }
}
