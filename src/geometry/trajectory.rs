//! A camera's path through time.

use super::Pose;

/// Where the camera was at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StampedPose {
    /// The moment, on the input's clock.
    pub stamp_s: f64,
    /// The depth camera's pose.
    pub world_from_camera: Pose,
}

/// Poses in order of time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trajectory {
    pub(crate) poses: Vec<StampedPose>,
}

impl Trajectory {
    /// Every pose, the earliest first.
    pub fn poses(&self) -> &[StampedPose] {
        &self.poses
    }
}
