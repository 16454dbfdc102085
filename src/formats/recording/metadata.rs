//! What is known of an input beside its frames.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::Result;

use super::Description;
use crate::files::scratch::ScratchFolder;
use crate::formats::lazy::{Lazy, lazy};
use crate::formats::{Clock, pose_file};
use crate::geometry::Trajectory;

pub(crate) struct InputMetadata {
    pub description: Description,
    /// Where the recording was found, which may be above or below the path that was given.
    pub path: Option<PathBuf>,
    pub poses: Lazy<Option<Trajectory>>,
    /// Whether those are the device's own estimate, and no ground truth.
    pub are_poses_a_prior: bool,
    /// The camera's poses by a robot's own reckoning.
    pub odometry: Option<Trajectory>,
    pub clock: Clock,
    /// Of every frame, so that poses without times can be matched with them.
    pub stamps_s: Lazy<Vec<f64>>,
    /// Whether the poses that are published with it are left-handed.
    pub is_mirrored: bool,
    /// Holds the files of an archive for as long as they are read.
    #[expect(dead_code, reason = "dropping it removes them")]
    pub unpacked: Vec<ScratchFolder>,
    /// Why colour has broken off, once it has.
    pub colour_fault: Arc<OnceLock<String>>,
}

impl InputMetadata {
    pub fn described(description: Description) -> Self {
        Self {
            description,
            path: None,
            poses: lazy(|| None),
            are_poses_a_prior: false,
            odometry: None,
            clock: Clock::Seconds,
            stamps_s: lazy(Vec::new),
            is_mirrored: false,
            unpacked: Vec::new(),
            colour_fault: Arc::default(),
        }
    }

    /// For an input with a frame at each of these poses.
    pub fn with_poses(self, poses: Trajectory) -> Self {
        let stamps_s: Vec<_> = poses.poses().iter().map(|pose| pose.stamp_s).collect();
        Self { poses: lazy(|| Some(poses)), stamps_s: lazy(|| stamps_s), ..self }
    }

    pub fn read_poses(&self, path: &Path, warnings: &mut Vec<String>) -> Result<Trajectory> {
        let poses = pose_file::read(path, self.clock, &self.stamps_s, warnings)?;
        // The trajectory of an earlier scan is right-handed already.
        let is_result = path.with_file_name("report.json").exists();
        Ok(if self.is_mirrored && !is_result { pose_file::mirrored(poses) } else { poses })
    }
}
