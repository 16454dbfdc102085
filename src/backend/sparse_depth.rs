//! What stays in memory of a frame's depth.

use nalgebra::{Point3, Vector2, Vector3};
use serde::{Deserialize, Serialize};

use crate::geometry::{Calibration, DepthBias, DepthImage, MotionMask, Velocity, is_reading};

/// Columns and rows.
const GRID: [u32; 2] = [24, 18];

/// A frame's depth readings on a coarse grid: under a kilobyte.
#[derive(Clone, Serialize, Deserialize)]
pub struct SparseDepth(Box<[u16]>);

impl SparseDepth {
    pub fn of(depth: &DepthImage, moving: Option<&MotionMask>) -> Self {
        let size = depth.dimensions().into();
        let reading = |index| {
            let pixel = grid_pixel(index, size);
            if moving.is_some_and(|mask| mask.covers(pixel, size)) { 0 } else { depth[pixel.into()].0[0] }
        };
        Self((0..(GRID[0] * GRID[1]) as usize).map(reading).collect())
    }

    /// The share of the grid that has a reading.
    pub fn share(&self) -> f64 {
        self.0.iter().filter(|reading| is_reading(**reading)).count() as f64 / self.0.len() as f64
    }
}

fn grid_pixel(index: usize, size: [u32; 2]) -> [u32; 2] {
    let cell = [index as u32 % GRID[0], index as u32 / GRID[0]];
    [0, 1].map(|axis| (2 * cell[axis] + 1) * size[axis] / (2 * GRID[axis]))
}

/// Turns sparse depth into points.
pub struct GridRays {
    /// Each with the time of its row, from the middle one's, and its bias.
    rays: Vec<(Vector3<f64>, f64, DepthBias)>,
    units_per_m: f64,
}

impl GridRays {
    pub fn of(calibration: &Calibration) -> Self {
        let Calibration { depth: camera, readout_s, depth_units_per_m, .. } = calibration;
        let pixels =
            (0..(GRID[0] * GRID[1]) as usize).map(|index| Vector2::from(grid_pixel(index, camera.size())).cast());
        let ray = |pixel| {
            (
                camera.ray_through_lens(pixel),
                readout_s * (pixel.y / f64::from(camera.height) - 0.5),
                calibration.depth_bias(pixel),
            )
        };
        Self { rays: pixels.map(ray).collect(), units_per_m: *depth_units_per_m }
    }

    pub fn points(&self, SparseDepth(readings): &SparseDepth, velocity: &Velocity) -> Vec<Point3<f64>> {
        let valid = readings.iter().zip(&self.rays).filter(|(reading, _)| is_reading(**reading));
        let point = |(&reading, (ray, delay_s, bias)): (&u16, &(Vector3<f64>, f64, DepthBias))| {
            velocity.over(*delay_s) * Point3::from(ray * bias.corrected_m(f64::from(reading) / self.units_per_m))
        };
        valid.map(point).collect()
    }
}
