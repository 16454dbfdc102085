//! How far an alignment can be trusted.

use nalgebra::Matrix6;

use crate::estimation::MIN_EIGENVALUE;
use crate::frontend::motion_model::PosePrediction;
use crate::geometry::{LossReason, Pose, Tracking};

const MIN_PIXELS: u32 = 200;
/// The least overlap and inlier ratio of a good frame, and of a poor one.
const GOOD: (f64, f64) = (0.2, 0.6);
const POOR: (f64, f64) = (0.1, 0.4);
/// With this inlier ratio, no other start is tried.
const SURE_INLIER_RATIO: f64 = 0.75;
/// From this [`Fit::min_eigenvalue`] on, shaders/frontend/icp/step.wgsl leaves no direction to the odometry.
const FULLY_CONSTRAINED: f64 = 2.0 * MIN_EIGENVALUE;

/// The result of aligning a frame with the model.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    /// `None` if the solver's result was not a number.
    pub world_from_camera: Option<Pose>,
    /// Of the pixels that took part.
    pub pixels_with_depth: u32,
    /// Those as a share of the image.
    pub depth_share: f64,
    /// The share of them that met the model.
    pub overlap: f64,
    /// The share of the overlap that lies on the model's surface.
    pub inlier_ratio: f64,
    /// The share of the overlap that lies well behind it.
    pub seen_through_ratio: f64,
    /// The least eigenvalue of the normalised point-to-plane Hessian: 0 for a bare wall, about 0.01 for a corner.
    pub min_eigenvalue: f64,
    pub mean_depth_m: f64,
    /// Of the background alone: whether it fits much better somewhere else than at its start.
    pub leaves_start: bool,
    /// How closely depth and colour fit, for choosing among alignments of one frame.
    pub score: f64,
    /// The residuals' variance, over what the sensor model expects.
    pub variance_factor: f64,
    /// What each term says of a twist in the camera's frame. Depth says nothing along degenerate directions.
    pub depth_information: Matrix6<f64>,
    pub colour_information: Matrix6<f64>,
}

impl Fit {
    /// Whether aligning from another start would be wasted work.
    pub fn is_final(&self, expected: &PosePrediction) -> bool {
        match self.grade() {
            Tracking::Good(_) => self.inlier_ratio >= SURE_INLIER_RATIO && !expected.is_far_ahead(),
            other => other == Tracking::Lost(LossReason::NoDepth),
        }
    }

    /// Whether it needs nothing from the odometry: it is good, and shape constrains every direction.
    pub fn is_well_conditioned(&self) -> bool {
        self.is_good() && self.min_eigenvalue >= FULLY_CONSTRAINED
    }

    pub fn has_depth(&self) -> bool {
        self.pixels_with_depth >= MIN_PIXELS
    }

    pub fn is_good(&self) -> bool {
        matches!(self.grade(), Tracking::Good(_))
    }

    /// Whether enough of the model is in view, and fits well enough, to tell what moves.
    pub fn is_sure(&self) -> bool {
        self.overlap * f64::from(self.pixels_with_depth) >= f64::from(MIN_PIXELS)
            && self.inlier_ratio >= SURE_INLIER_RATIO
    }

    /// As if the model lacked what the frame sees through, which has left.
    pub fn without_seen_through(self) -> Self {
        let rest = (1.0 - self.seen_through_ratio).max(f64::EPSILON);
        Self { overlap: self.overlap * rest, inlier_ratio: self.inlier_ratio / rest, seen_through_ratio: 0.0, ..self }
    }

    pub fn grade(&self) -> Tracking {
        let reaches = |(overlap, inlier_ratio)| self.overlap >= overlap && self.inlier_ratio >= inlier_ratio;
        match self.world_from_camera {
            _ if !self.has_depth() => Tracking::Lost(LossReason::NoDepth),
            Some(pose) if reaches(GOOD) => Tracking::Good(pose),
            Some(pose) if reaches(POOR) => Tracking::Poor(pose),
            _ if self.overlap < POOR.0 => Tracking::Lost(LossReason::NoOverlap),
            _ => Tracking::Lost(LossReason::Mismatch),
        }
    }
}
