//! A point cloud with one point to a cell: the mean of the readings in it.

use std::collections::HashMap;

use nalgebra::Vector3;

use super::depth_rays::DepthRays;
use super::occupancy::{MAX_RANGE_M, rays_for_cells};
use super::sequence::PosedView;
use crate::geometry::{Calibration, ColouredPoint, Frame};

/// Fewer are noise.
const MIN_READINGS: f32 = 3.0;
const GREY: [u8; 3] = [160; 3];

pub(crate) struct VoxelCloud {
    cell_m: f64,
    rays: DepthRays,
    /// Sums of positions and of colours, and their count.
    cells: HashMap<[i32; 3], (Vector3<f64>, Vector3<f32>, f32)>,
}

impl VoxelCloud {
    pub fn new(calibration: &Calibration, cell_m: f64) -> Self {
        Self { cell_m, rays: rays_for_cells(calibration, cell_m), cells: HashMap::new() }
    }

    pub fn add(&mut self, calibration: &Calibration, view: &PosedView, frame: &Frame) {
        for point_m in self.rays.still_points(&calibration.depth, view, frame).filter(|at_m| at_m.z <= MAX_RANGE_M) {
            let pixel = calibration.colour.project_through_lens(calibration.colour_from_depth * point_m);
            let colour =
                frame.colour.as_ref().and_then(|image| image.get_pixel_checked(pixel.x as u32, pixel.y as u32));
            let position_m = (view.model_from_camera * point_m).coords;
            let sums = self.cells.entry(position_m.map(|at_m| (at_m / self.cell_m).floor() as i32).into()).or_default();
            *sums =
                (sums.0 + position_m, sums.1 + Vector3::from(colour.map_or(GREY, |rgb| rgb.0)).cast(), sums.2 + 1.0);
        }
    }

    pub fn points(&self) -> Vec<ColouredPoint> {
        let mean = |(position_m, colour, count): &(Vector3<f64>, Vector3<f32>, f32)| ColouredPoint {
            position_m: (position_m.cast() / *count).into(),
            colour: colour.map(|sum| (sum / count) as u8).into(),
        };
        self.cells.values().filter(|(.., count)| *count >= MIN_READINGS).map(mean).collect()
    }
}
