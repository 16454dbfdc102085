//! The camera's recent motion, and where it leads.

use crate::geometry::{Pose, scale_motion};

/// Stands in for the time between frames whose stamps do not advance.
const USUAL_INTERVAL_S: f64 = 1.0 / 30.0;
/// A colour image further than this from its depth image is warped only this far.
const MAX_LAG_S: f64 = 0.05;

/// A constant-velocity model of the camera.
#[derive(Clone, Debug)]
pub struct Motion {
    world_from_camera: Pose,
    stamp_s: f64,
    /// From the pose before the last to the last, and the time that it took. `None` at the start and after a loss.
    step: Option<(Pose, f64)>,
    is_lost: bool,
}

impl Motion {
    /// A camera at rest.
    pub fn at(stamp_s: f64, world_from_camera: Pose) -> Self {
        Self { world_from_camera, stamp_s, step: None, is_lost: false }
    }

    /// Takes in a tracked frame.
    pub fn advance(&mut self, stamp_s: f64, world_from_camera: Pose) {
        let step = (self.world_from_camera.inv_mul(&world_from_camera), self.interval_s(stamp_s));
        *self = Self { step: (!self.is_lost).then_some(step), ..Self::at(stamp_s, world_from_camera) };
    }

    /// Goes back to a pose that can be trusted, and forgets the velocity.
    pub fn fall_back_to(&mut self, world_from_camera: Pose) {
        *self = Self { is_lost: true, ..Self::at(self.stamp_s, world_from_camera) };
    }

    /// Where the camera should be at `stamp_s`. A hand changes course, so a gap counts as at most two steps.
    pub fn predict(&self, stamp_s: f64) -> Pose {
        let step_s = self.step.map_or(0.0, |(_, step_s)| step_s);
        self.world_from_camera * self.over(self.interval_s(stamp_s).min(2.0 * step_s) * crate::x("VEL", 1.0))
    }

    /// The motion over the short time between a depth image and its colour image: earlier-from-later.
    pub fn over_lag(&self, lag_s: f64) -> Pose {
        self.over(if lag_s.is_finite() { lag_s.clamp(-MAX_LAG_S, MAX_LAG_S) } else { 0.0 })
    }

    /// How fast the camera turns, in radians a second.
    pub fn turn_rate(&self) -> f64 {
        self.step.map_or(0.0, |(step, step_s)| step.rotation.angle() / step_s)
    }

    fn over(&self, duration_s: f64) -> Pose {
        self.step.map_or(Pose::identity(), |(step, step_s)| scale_motion(&step, duration_s / step_s))
    }

    fn interval_s(&self, stamp_s: f64) -> f64 {
        Some(stamp_s - self.stamp_s).filter(|interval_s| *interval_s > 1e-3).unwrap_or(USUAL_INTERVAL_S)
    }
}
