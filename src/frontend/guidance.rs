//! What another sensor says of the camera's motion: a phone's or a robot's poses, or a gyroscope.

use nalgebra::{UnitQuaternion, Vector2};

use super::motion_model::PosePrediction;
use crate::geometry::{Frame, Grade, Pose};

/// A prior's error in a step, in metres and radians: until it has been measured, and at least.
const FIRST_SIGMAS: Vector2<f64> = Vector2::new(0.004, 0.004);
const MIN_SIGMAS: Vector2<f64> = Vector2::new(0.001, 0.001);
const ERROR_GAIN: f64 = 0.05;

/// Each in a world of its own, so only the motion between two frames is used.
#[derive(Clone, Copy, Default)]
struct Bearing {
    pose: Option<Pose>,
    orientation: Option<UnitQuaternion<f64>>,
}

pub struct Guidance {
    /// Of the frames that the motion model goes on from: the last, or after a loss the last good one.
    last: Bearing,
    last_good: Bearing,
    /// Running means of the prior's squared error, which tell a phone's poses from those of wheels that slip.
    variances: Vector2<f64>,
}

impl Guidance {
    pub fn new() -> Self {
        Self {
            last: Bearing::default(),
            last_good: Bearing::default(),
            variances: FIRST_SIGMAS.map(|sigma| sigma * sigma),
        }
    }

    pub fn steer(&self, frame: &Frame, expected: PosePrediction) -> PosePrediction {
        if let Some((before, now)) = self.last.pose.zip(frame.pose_prior) {
            return expected.with_prior_step(&before.inv_mul(&now), self.variances.map(f64::sqrt).sup(&MIN_SIGMAS));
        }
        match self.last.orientation.zip(frame.gyroscope_orientation) {
            Some((before, now)) => expected.with_turn(before.inverse() * now),
            None => expected,
        }
    }

    /// Learns from a frame whose pose the map has fixed.
    pub fn compare(&mut self, expected: &PosePrediction, found: &Pose) {
        let error = expected.world_from_camera.inv_mul(found);
        let squares =
            Vector2::new(error.translation.vector.norm(), error.rotation.angle()).map(|size| size * size / 3.0);
        self.variances = self.variances.lerp(&squares, ERROR_GAIN);
    }

    /// After a frame, which has no grade if it was lost.
    pub fn advance(&mut self, frame: &Frame, grade: Option<Grade>) {
        let bearing = Bearing { pose: frame.pose_prior, orientation: frame.gyroscope_orientation };
        if grade.is_some_and(|grade| grade != Grade::Poor) {
            self.last_good = bearing;
        }
        self.last = if grade.is_some() { bearing } else { self.last_good };
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::super::motion_model::MotionModel;
    use super::*;
    use crate::geometry::{DepthImage, StampedPose};

    #[test]
    fn a_gyroscope_predicts_the_turn_and_a_prior_the_step_whatever_their_worlds() {
        let [start, step, elsewhere] =
            [0.3, 0.1, -2.0].map(|size| Pose::new(Vector3::x() * size, Vector3::new(size, 0.2, -0.1)));
        for has_prior in [false, true] {
            let frame = |pose: Pose| Frame {
                pose_prior: has_prior.then_some(elsewhere * pose),
                gyroscope_orientation: Some((elsewhere * pose).rotation),
                ..Frame::new(0.0, DepthImage::default(), None)
            };
            let mut guidance = Guidance::new();
            guidance.advance(&frame(start), Some(Grade::Good));
            guidance.advance(&frame(Pose::identity()), None);
            let at_rest =
                MotionModel::at_rest(StampedPose { stamp_s: 0.0, world_from_camera: start }).predict(0.1, true);
            let error = guidance.steer(&frame(start * step), at_rest).world_from_camera.inv_mul(&(start * step));
            assert!(error.rotation.angle() < 1e-7 && (error.translation.vector.norm() < 1e-9) == has_prior);
        }
    }
}
