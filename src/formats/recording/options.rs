//! What the person says of an input.

use std::ops::Range;
use std::path::PathBuf;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::geometry::{PoseAxes, SensorKind};

/// Choices that override what an input says of itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InputOptions {
    /// The frames to read, counted from 0. The end may lie past the input's.
    pub frames: Range<usize>,
    /// A file to take the camera from: ROS camera_info YAML, Open3D's JSON, or a matrix as text.
    pub calibration: Option<PathBuf>,
    /// What a depth pixel reads at one metre.
    pub depth_units_per_m: Option<f64>,
    pub(crate) format: Option<FormatName>,
    pub(crate) sensor: Option<SensorKind>,
    /// Without a choice, a phone's own poses or a robot's odometry are taken.
    pub(crate) pose_prior: Option<PosePrior>,
    /// Of the poses that the scan is given or guided by.
    pub(crate) pose_axes: Option<PoseAxes>,
}

impl Default for InputOptions {
    fn default() -> Self {
        Self {
            frames: 0..usize::MAX,
            calibration: None,
            depth_units_per_m: None,
            format: None,
            sensor: None,
            pose_prior: None,
            pose_axes: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum FormatName {
    Tum,
    Images,
    Sens,
    Klg,
    Oni,
    Mkv,
    Bag,
    Mcap,
    Db3,
    Stray,
    ScannerApp,
    Rtabmap,
}

/// The poses that guide the tracker.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PosePrior {
    None,
    /// The input's own.
    Recorded,
    File(PathBuf),
}

impl From<PathBuf> for PosePrior {
    fn from(name: PathBuf) -> Self {
        match name.to_str() {
            Some("none") => Self::None,
            Some("recorded") => Self::Recorded,
            _ => Self::File(name),
        }
    }
}
