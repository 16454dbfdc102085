//! The camera's recent motion, and where it leads.

use crate::geometry::{Pose, Velocity};

/// Stands in for the time between frames whose stamps do not advance.
const USUAL_INTERVAL_S: f64 = 1.0 / 30.0;
/// Sensors run on a steady clock but are stamped on arrival. An interval within this share of the usual one is jitter.
const JITTER: f64 = 0.4;

/// A constant-velocity model of the camera.
#[derive(Clone, Debug)]
pub struct Motion {
    world_from_camera: Pose,
    stamp_s: f64,
    /// Zero at the start and after a loss.
    velocity: Velocity,
    usual_interval_s: f64,
    is_lost: bool,
}

/// Where a frame is expected.
#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    pub world_from_camera: Pose,
    /// The time since the last frame that had a pose.
    pub interval_s: f64,
}

impl Motion {
    /// A camera at rest.
    pub fn at(stamp_s: f64, world_from_camera: Pose) -> Self {
        let velocity = Velocity::default();
        Self { world_from_camera, stamp_s, velocity, usual_interval_s: USUAL_INTERVAL_S, is_lost: false }
    }

    pub fn velocity(&self) -> Velocity {
        self.velocity
    }

    /// Takes in a tracked frame.
    pub fn advance(&mut self, stamp_s: f64, world_from_camera: Pose) {
        if !self.is_lost {
            let interval_s = self.interval_s(stamp_s);
            self.velocity = Velocity::of(&self.world_from_camera.inv_mul(&world_from_camera), interval_s);
            let stamped_s = self.stamped_interval_s(stamp_s);
            self.usual_interval_s +=
                (stamped_s - self.usual_interval_s) * if self.is_jitter(stamped_s) { 0.05 } else { 0.2 };
        }
        (self.world_from_camera, self.stamp_s, self.is_lost) = (world_from_camera, stamp_s, false);
    }

    /// Goes back to a pose that can be trusted, and forgets the velocity.
    pub fn fall_back_to(&mut self, world_from_camera: Pose) {
        (self.world_from_camera, self.velocity, self.is_lost) = (world_from_camera, Velocity::default(), true);
    }

    /// Where the camera should be at `stamp_s`. A hand changes course, so a gap counts as at most two frames.
    pub fn predict(&self, stamp_s: f64) -> Prediction {
        let interval_s = self.interval_s(stamp_s);
        let step = self.velocity.over(interval_s.min(2.0 * self.usual_interval_s) * crate::x("VEL", 1.0));
        Prediction { world_from_camera: self.world_from_camera * step, interval_s }
    }

    /// How fast the camera turns, in radians a second.
    pub fn turn_rate(&self) -> f64 {
        self.velocity.angular_per_s.norm()
    }

    fn interval_s(&self, stamp_s: f64) -> f64 {
        Some(self.stamped_interval_s(stamp_s))
            .filter(|stamped_s| !self.is_jitter(*stamped_s))
            .unwrap_or(self.usual_interval_s)
    }

    fn stamped_interval_s(&self, stamp_s: f64) -> f64 {
        Some(stamp_s - self.stamp_s).filter(|interval_s| (1e-3..1e3).contains(interval_s)).unwrap_or(USUAL_INTERVAL_S)
    }

    fn is_jitter(&self, interval_s: f64) -> bool {
        (interval_s / self.usual_interval_s - 1.0).abs() < JITTER
    }
}
