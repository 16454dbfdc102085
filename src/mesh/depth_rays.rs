//! Back-projects a depth image through its lens and its rolling shutter.

use nalgebra::{Point3, Vector2, Vector3};

use super::sequence::PosedView;
use crate::geometry::{Calibration, Camera, DepthBias, DepthImage, Frame, is_reading};

/// A rolling shutter takes the rows one after another. This is a row's time after the depth image's middle one.
pub(super) fn row_delay_s(calibration: &Calibration, row: f64) -> f64 {
    calibration.readout_s * (row / f64::from(calibration.depth.height) - 0.5)
}

/// An even sample of the depth image's pixels, with their rays through the lens.
pub(super) struct DepthRays {
    rays: Vec<DepthRay>,
    units_per_m: f64,
}

struct DepthRay {
    pixel: usize,
    direction: Vector3<f64>,
    bias: DepthBias,
    delay_s: f64,
}

impl DepthRays {
    /// About `columns` of them to a row.
    pub fn new(calibration: &Calibration, columns: u32) -> Self {
        let camera = &calibration.depth;
        let every = |count: u32| (0..count).step_by((camera.width / columns).max(1) as usize);
        let pixels = every(camera.height).flat_map(|y| every(camera.width).map(move |x| (x, y)));
        let ray = |(x, y): (u32, u32)| DepthRay {
            pixel: (y * camera.width + x) as usize,
            direction: camera.ray_through_lens(Vector2::new(x, y).cast()),
            bias: calibration.depth_bias(Vector2::new(x, y).cast()),
            delay_s: row_delay_s(calibration, y.into()),
        };
        Self { rays: pixels.map(ray).collect(), units_per_m: calibration.depth_units_per_m }
    }

    /// Those of things that did not move, in the frame of the view's pose.
    pub fn still_points(&self, camera: &Camera, view: &PosedView, frame: &Frame) -> impl Iterator<Item = Point3<f64>> {
        let is_still = move |taken_m| frame.moving.as_ref().is_none_or(|mask| !camera.is_masked(mask, taken_m));
        let still = self.points(&frame.depth).filter(move |(taken_m, _)| is_still(*taken_m));
        still.map(|(taken_m, delay_s)| view.after(-delay_s, taken_m))
    }

    /// The readings as points in the camera's frame at the time of their row, each with that row's delay.
    pub fn points(&self, depth: &DepthImage) -> impl Iterator<Item = (Point3<f64>, f64)> {
        self.rays.iter().filter_map(|ray| {
            let reading = depth.as_raw().get(ray.pixel).filter(|&&reading| is_reading(reading))?;
            Some(((ray.direction * ray.bias.corrected_m(f64::from(*reading) / self.units_per_m)).into(), ray.delay_s))
        })
    }
}
