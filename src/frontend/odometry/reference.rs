//! What frames are tracked against: the newest keyframe, with the depth of all the window's points projected into it.

use std::sync::Arc;

use nalgebra::Vector3;

use super::features::{InverseDepth, Point};
use super::frame_pool::PooledFrame;
use super::photometric_pose::PhotometricPose;
use super::warp::Warp;
use super::window::WindowKeyframe;
use crate::geometry::{Level, Pinhole, Pixel};

/// With fewer points of known depth than this, the others are tracked too, at a guessed depth. They hold the rotation
/// while the camera turns on the spot without a depth image.
const FEW_POINTS: usize = 300;
/// The standard deviation of that guess, as a share of it.
const GUESS_SHARE: f32 = 0.4;

/// A pixel's column and row, its inverse depth, and that one's variance.
pub(super) type TrackedPixel = [f32; 4];

/// A point as the newest keyframe sees it.
#[derive(Clone, Copy)]
pub(super) struct ReferencePoint {
    pub ray: Vector3<f32>,
    pub inverse_depth: InverseDepth,
}

pub(super) struct TrackingReference {
    pub frame: Arc<PooledFrame>,
    pub keyframe_from_world: PhotometricPose,
    pub exposure_s: Option<f64>,
    /// The pixels to track on each level, the largest level first.
    pub levels: Vec<Vec<TrackedPixel>>,
    /// Every point, including those on lines.
    pub points: Vec<ReferencePoint>,
    /// The endpoints of each line.
    pub lines: Vec<[ReferencePoint; 2]>,
}

impl TrackingReference {
    pub fn new(newest: &WindowKeyframe, window: &[WindowKeyframe], levels: &[Level]) -> Self {
        let lens = Pinhole::new(&levels[0].camera);
        let (mut points, mut lines) = (Vec::new(), Vec::new());
        let active = window.iter().map(|host| (host, &host.active));
        for (host, features) in active.chain([(newest, &newest.immature)]) {
            let warp = host.warp_to(&newest.keyframe_from_world);
            let projected = |point: &Point| ReferencePoint::new(point, &warp, &lens).filter(|_| point.is_in_newest);
            points.extend(features.all_points().filter_map(projected));
            lines.extend(features.lines.iter().filter_map(|line| {
                let mut seen = line.points.iter().filter_map(projected);
                Some([seen.next()?, seen.next_back()?])
            }));
        }
        if (1..FEW_POINTS).contains(&points.len()) {
            let mean = points.iter().map(|projected| projected.inverse_depth.mean).sum::<f32>() / points.len() as f32;
            let inverse_depth = InverseDepth::new(mean, GUESS_SHARE * mean);
            let unknown = newest.immature.all_points().filter(|point| !point.inverse_depth.is_known());
            points.extend(unknown.map(|point| ReferencePoint { ray: point.ray, inverse_depth }));
        }
        Self {
            frame: Arc::clone(&newest.frame),
            keyframe_from_world: newest.keyframe_from_world,
            exposure_s: newest.exposure_s,
            levels: levels.iter().map(|level| tracked_pixels(&Pinhole::new(&level.camera), &points)).collect(),
            points,
            lines,
        }
    }
}

impl ReferencePoint {
    /// The point in the target image, if it is in view and has a depth.
    fn new(point: &Point, warp: &Warp, lens: &Pinhole) -> Option<Self> {
        let belief = Some(point.inverse_depth).filter(|belief| belief.is_known() && belief.mean > 0.0)?;
        let (pixel, mean) = warp.project(lens, point.ray, belief.mean)?;
        lens.contains(pixel, 1.0).then(|| Self { ray: lens.ray(pixel), inverse_depth: InverseDepth { mean, ..belief } })
    }

    pub fn project(&self, warp: &Warp, lens: &Pinhole) -> Option<Pixel> {
        warp.project(lens, self.ray, self.inverse_depth.mean).map(|(pixel, _)| pixel)
    }
}

/// Spreads each point's depth to its pixel and the four beside it. Where points meet, their depths are averaged.
fn tracked_pixels(lens: &Pinhole, points: &[ReferencePoint]) -> Vec<TrackedPixel> {
    let mut slots = vec![u32::MAX; lens.width * lens.height];
    // Each pixel, with its sum of weighted inverse depths and of precisions.
    let mut pixels: Vec<[f32; 4]> = Vec::with_capacity(5 * points.len());
    for ReferencePoint { ray, inverse_depth } in points {
        let pixel = lens.project(*ray);
        if !lens.contains(pixel, 1.5) {
            continue;
        }
        let (column, row) = ((pixel.x + 0.5) as usize, (pixel.y + 0.5) as usize);
        for (column, row) in [(column, row - 1), (column - 1, row), (column, row), (column + 1, row), (column, row + 1)]
        {
            let slot = &mut slots[row * lens.width + column];
            if *slot == u32::MAX {
                *slot = pixels.len() as u32;
                pixels.push([column as f32, row as f32, 0.0, 0.0]);
            }
            let [.., weighted, precision] = &mut pixels[*slot as usize];
            *precision += inverse_depth.precision;
            *weighted += inverse_depth.precision * inverse_depth.mean;
        }
    }
    pixels.into_iter().map(|[x, y, weighted, precision]| [x, y, weighted / precision, precision.recip()]).collect()
}
