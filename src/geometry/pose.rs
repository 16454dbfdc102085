//! Rigid transforms.

use nalgebra::Isometry3;

/// A rigid transform. Values are named target-from-source, as in `world_from_camera * point_in_camera`.
pub type Pose = Isometry3<f64>;

/// The same motion, `factor` times as far. Rotation and translation scale apart, which suits small steps.
pub fn scale_motion(motion: &Pose, factor: f64) -> Pose {
    Pose::new(motion.translation.vector * factor, motion.rotation.scaled_axis() * factor)
}
