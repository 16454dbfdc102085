//! Rigid transforms.

use nalgebra::{Isometry3, Vector3};

/// A rigid transform. Values are named target-from-source, as in `world_from_camera * point_in_camera`.
pub type Pose = Isometry3<f64>;

/// The same motion, `factor` times as far. Rotation and translation scale apart, which suits small steps.
pub fn scale_motion(motion: &Pose, factor: f64) -> Pose {
    Pose::new(motion.translation.vector * factor, motion.rotation.scaled_axis() * factor)
}

/// How a camera moves, in its own frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Velocity {
    pub linear_m_per_s: Vector3<f64>,
    /// The axis of rotation, times radians a second.
    pub angular_per_s: Vector3<f64>,
}

impl Velocity {
    /// The velocity that makes the step `earlier_from_later` in this time.
    pub fn of(earlier_from_later: &Pose, duration_s: f64) -> Self {
        Self {
            linear_m_per_s: earlier_from_later.translation.vector / duration_s,
            angular_per_s: earlier_from_later.rotation.scaled_axis() / duration_s,
        }
    }

    /// The earlier-from-later step after this time.
    pub fn over(&self, duration_s: f64) -> Pose {
        Pose::new(self.linear_m_per_s * duration_s, self.angular_per_s * duration_s)
    }
}
