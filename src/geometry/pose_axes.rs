//! The conventions for a camera's axes that poses come in.

use nalgebra::{Rotation3, UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

use super::pose::Pose;
use super::trajectory::Trajectory;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PoseAxes {
    /// x right, y down, z forward
    #[default]
    Opencv,
    /// x right, y up, z back
    Opengl,
    /// x forward, y left, z up
    Robot,
}

impl PoseAxes {
    /// The pose of our camera, from one that has these axes.
    pub fn to_ours(self, world_from_theirs: &Pose) -> Pose {
        let (x, y, z) = (Vector3::x(), Vector3::y(), Vector3::z());
        let our_axes = match self {
            Self::Opencv => return *world_from_theirs,
            Self::Opengl => [x, -y, -z],
            Self::Robot => [-y, -z, x],
        };
        world_from_theirs * UnitQuaternion::from(Rotation3::from_basis_unchecked(&our_axes))
    }

    pub fn path_to_ours(self, mut trajectory: Trajectory) -> Trajectory {
        trajectory.poses.iter_mut().for_each(|at| at.world_from_camera = self.to_ours(&at.world_from_camera));
        trajectory
    }
}
