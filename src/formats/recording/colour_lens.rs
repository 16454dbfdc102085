//! Finds out whether colour is registered to depth, and if not, through what lens it was taken: the edges of things
//! must lie at the same places in both.

use image::{GrayImage, imageops};
use nalgebra::{Vector2, Vector3};

use super::loading::FrameLoader;
use crate::formats::stated_calibration::StatedCalibration;
use crate::geometry::{Camera, Frame, is_reading};

const FRAMES: usize = 6;
const MAX_FRAME_STRIDE: usize = 10;
/// Colour is looked at this wide. A scan does not undo a smaller error than a few of these pixels.
const WIDTH_PX: u32 = 160;
/// Depth has an edge where it grows by this share within a hundredth of the image's width.
const EDGE_SHARE: f64 = 0.06;
const MAX_EDGE_POINTS: usize = 400;
const MIN_EDGE_POINTS: usize = 600;
/// The focal lengths that are tried, as powers of this step from that of a registered camera.
const ZOOM_STEP: f64 = 1.015;
const MAX_ZOOM_STEPS: i32 = 34;
const MAX_SHIFT_PX: i32 = 7;
/// A lens this near to the registered one is that one, with the blur and lag of a moving camera.
const REGISTERED_ZOOM_STEPS: i32 = 3;
/// Another lens must find this many times the contrast across the edges that the registered one does, and that chance does.
const MIN_GAIN_OVER_REGISTERED: f32 = 1.3;
const MIN_GAIN_OVER_CHANCE: f32 = 1.7;
/// Beyond this, a step in brightness says no more for an edge.
const MAX_CONTRAST: f32 = 40.0;

/// One frame's depth edges, and its colour's contrast along x and along y.
struct EdgeImage {
    /// Each with its ray, and the axis that it lies across.
    edges: Vec<(Vector2<f32>, usize)>,
    contrast: Vec<[f32; 2]>,
}

/// Adds the colour camera to a calibration that has none, if the first frames show that it is not the depth camera.
pub(super) fn settle(stated: &mut StatedCalibration, loader: &FrameLoader, warnings: &mut Vec<String>) {
    let fit = |colour_size| stated.fitted(loader.depth_size, colour_size, 1.0, &mut Vec::new());
    let (Some(size), Ok(alone), true) = (loader.colour_size, fit(None), stated.leaves_colour_open()) else { return };
    // Images of another shape cannot be registered. The search then starts from the same view across.
    let registered = fit(Some(size)).ok().map(|both| both.colour);
    let (zoom, [cx, cy]) =
        (f64::from(size[0]) / f64::from(alone.depth.width), size.map(|side| f64::from(side) / 2.0 - 0.5));
    let start = registered.unwrap_or(Camera::pinhole(size, [alone.depth.fx * zoom, alone.depth.fy * zoom, cx, cy]));
    let frames: Vec<_> =
        loader.first_frames(FRAMES, MAX_FRAME_STRIDE).filter_map(|it| loader.frame(&it).ok()).collect();
    stated.colour = other_lens(&frames, &alone.depth, &start, registered.is_some());
    warnings.extend(stated.colour.map(|Camera { fx, .. }| {
        format!(
            "colour does not line up with depth and has no calibration, so its camera is estimated from the images \
             (focal length {fx:.0} px); for a truer one, give --calibration with `colour_camera`"
        )
    }));
}

/// The colour camera, if the frames show it clearly, and where it `may_be_registered`, that it is not.
fn other_lens(frames: &[Frame], depth: &Camera, registered: &Camera, may_be_registered: bool) -> Option<Camera> {
    let small = registered.resized([WIDTH_PX, (WIDTH_PX * registered.height / registered.width).max(1)]);
    let images: Vec<_> = frames.iter().filter_map(|frame| EdgeImage::of(frame, depth, small.size())).collect();
    let lens = |zoom_steps: i32, [right, down]: [i32; 2]| {
        let zoom = ZOOM_STEP.powi(zoom_steps);
        let (cx, cy) = (small.cx + f64::from(right), small.cy + f64::from(down));
        Camera { fx: small.fx * zoom, fy: small.fy * zoom, cx, cy, ..small }
    };
    let best_of = |max_zoom_steps: i32| {
        let shifts = (-MAX_SHIFT_PX..=MAX_SHIFT_PX).flat_map(|x| (-MAX_SHIFT_PX..=MAX_SHIFT_PX).map(move |y| [x, y]));
        let lenses = shifts.flat_map(|shift| (-max_zoom_steps..=max_zoom_steps).map(move |steps| lens(steps, shift)));
        lenses.map(|lens| (score(&images, &lens), lens)).max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let chance = images.iter().flat_map(|image| image.contrast.as_flattened()).sum::<f32>()
        / (2 * images.len() * small.pixel_count() as usize) as f32;
    let edge_count = images.iter().map(|image| image.edges.len()).sum::<usize>();
    let (as_registered, _) = best_of(REGISTERED_ZOOM_STEPS).filter(|_| edge_count >= MIN_EDGE_POINTS)?;
    let as_registered = if may_be_registered { as_registered } else { 0.0 };
    let (best, lens) = best_of(MAX_ZOOM_STEPS)?;
    let is_clear = best > MIN_GAIN_OVER_REGISTERED * as_registered && best > MIN_GAIN_OVER_CHANCE * chance;
    is_clear.then(|| lens.resized(registered.size()))
}

/// The mean contrast across the depth edges that a lens sees. It must see a third of them.
fn score(images: &[EdgeImage], lens: &Camera) -> f32 {
    let [fx, fy, cx, cy] = [lens.fx, lens.fy, lens.cx + 0.5, lens.cy + 0.5].map(|value| value as f32);
    let (mut sum, mut seen, mut all) = (0.0, 0, 0);
    for EdgeImage { edges, contrast } in images {
        all += edges.len();
        for (ray, axis) in edges {
            let (column, row) = ((ray.x * fx + cx) as i32 as u32, (ray.y * fy + cy) as i32 as u32);
            if (1..lens.width).contains(&column) && (1..lens.height).contains(&row) {
                (sum, seen) = (sum + contrast[(row * lens.width + column) as usize][*axis], seen + 1);
            }
        }
    }
    sum / seen.max(all / 3).max(1) as f32
}

impl EdgeImage {
    fn of(frame: &Frame, camera: &Camera, [width, height]: [u32; 2]) -> Option<Self> {
        let grey: GrayImage = imageops::grayscale(&imageops::thumbnail(frame.colour.as_ref()?, width, height));
        let level = |x: u32, y: u32| f32::from(grey[(x.min(width - 1), y.min(height - 1))][0]);
        let contrast = grey.enumerate_pixels().map(|(x, y, _)| {
            let steps =
                [level(x + 1, y) - level(x.saturating_sub(1), y), level(x, y + 1) - level(x, y.saturating_sub(1))];
            steps.map(|step| step.abs().min(MAX_CONTRAST))
        });
        let mut edges = depth_edges(frame, camera);
        let (stride, mut count) = (edges.len().div_ceil(MAX_EDGE_POINTS), 0);
        edges.retain(|_| {
            count += 1;
            count % stride == 0
        });
        Some(Self { edges, contrast: contrast.collect() })
    }
}

/// The last pixel of the near surface, wherever a far one follows it, with or without a gap between.
fn depth_edges(frame: &Frame, camera: &Camera) -> Vec<(Vector2<f32>, usize)> {
    let reading = |at: Vector2<i32>| {
        let units = frame.depth.get_pixel_checked(at.x as u32, at.y as u32)?[0];
        is_reading(units).then_some(f64::from(units))
    };
    let reach_px = (camera.width / 50).max(2) as i32;
    let pixels = frame.depth.enumerate_pixels().map(|(x, y, _)| Vector2::new(x as i32, y as i32));
    let edge = |at: Vector2<i32>, axis: usize| {
        let near = reading(at)?;
        let falls_away = |sign: i32| {
            let beyond = (1..=reach_px).find_map(|step| reading(at + Vector2::ith(axis, sign * step)));
            beyond.is_some_and(|far| far > near * (1.0 + EDGE_SHARE))
        };
        let ray = || -> Vector3<f64> { camera.ray(at.cast()) };
        (falls_away(1) || falls_away(-1)).then(|| (ray().xy().cast(), axis))
    };
    let on_even_lines = |at: Vector2<i32>| (0..2).filter(move |axis| at[1 - axis] % 2 == 0).map(move |axis| (at, axis));
    pixels.flat_map(on_even_lines).filter_map(|(at, axis)| edge(at, axis)).collect()
}
