//! The pixels that stand for a keyframe in dense terms, once its images are gone.

use nalgebra::{Point3, Vector3};
use serde::{Deserialize, Serialize};

use super::image::{HostFrame, HostImage};
use super::refinement::FrameKinematics;
use crate::geometry::{Pixel, Pose, SensorModel};

/// Alignments use this many of a pyramid's levels.
pub const LEVELS: usize = 3;
/// The level whose normals are used. Those of the finest are mostly the sensor's noise.
pub const NORMAL_LEVEL: usize = 1;
/// The image is cut into about this many cells across, and each gives a sample of either kind.
const CELLS_ACROSS: usize = 40;
/// Weaker gradients, in intensity for each pixel, are mostly grain.
const MIN_GRADIENT: f32 = 0.012;

/// A point of a surface, in its camera's frame.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct OrientedPoint {
    pub point: Vector3<f32>,
    pub normal: Vector3<f32>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct PhotometricPoint {
    pub sample: OrientedPoint,
    /// On each level.
    pub intensity: [f32; LEVELS],
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Samples {
    /// Spread evenly.
    pub shape: Vec<OrientedPoint>,
    /// Where the intensity changes most.
    pub photometric: Vec<PhotometricPoint>,
    pub depth_m: f64,
    pub kinematics: FrameKinematics,
    pub sensor: SensorModel,
}

impl Samples {
    pub fn of(frame: &HostFrame) -> Self {
        let (image, normals) = (frame.level(0), frame.level(NORMAL_LEVEL));
        let side = (image.lens.width / CELLS_ACROSS).max(1);
        let starts = |length: usize| (0..length / side).map(move |cell| cell * side);
        let cells = || starts(image.lens.height).flat_map(|top| starts(image.lens.width).map(move |left| (left, top)));
        let sample = |column, row| {
            let point = image.vertex(column, row)?;
            image.depth_m(image.find(point)?)?;
            Some(OrientedPoint { point, normal: normals.nearest(normals.find(point)?).normal()? })
        };
        let photometric = |(left, top)| {
            let (column, row) = steepest(&image, left, top, side)?;
            let sample = sample(column, row)?;
            let mut intensity = [0.0; LEVELS];
            for (level, intensity) in intensity.iter_mut().enumerate() {
                let image = frame.level(level);
                *intensity = image.intensity(image.find(sample.point)?)?;
            }
            Some(PhotometricPoint { sample, intensity })
        };
        Self {
            shape: cells().filter_map(|(left, top)| sample(left + side / 2, top + side / 2)).collect(),
            photometric: cells().filter_map(photometric).collect(),
            depth_m: frame.mean_depth_m(),
            kinematics: FrameKinematics::of(frame),
            sensor: frame.sensor,
        }
    }

    /// How far a motion of the camera moves them, on the whole.
    pub fn mean_shift_m(&self, motion: &Pose) -> f64 {
        let points = self.shape.iter().map(|sample| Point3::from(sample.point.cast()));
        points.map(|point| (motion * point - point).norm()).sum::<f64>() / self.shape.len().max(1) as f64
    }
}

/// The pixel of a cell with the strongest gradient, off the depth edges, where colour and depth seldom agree.
fn steepest(image: &HostImage, left: usize, top: usize, side: usize) -> Option<(usize, usize)> {
    let mut best = (MIN_GRADIENT.powi(2), None);
    for row in top..top + side {
        for column in left..left + side {
            // The border has no normals.
            if !image.at(column, row).is_within_surface() {
                continue;
            }
            let strength = image.gradient(Pixel::new(column as f32, row as f32)).norm_squared();
            if strength > best.0 {
                best = (strength, Some((column, row)));
            }
        }
    }
    best.1
}
