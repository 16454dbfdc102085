//! What the odometry is given for a frame, and what it answers.

use nalgebra::Matrix6;
use serde::{Deserialize, Serialize};

use crate::geometry::Pose;

/// What goes with a frame's images.
#[derive(Clone, Copy)]
pub(crate) struct OdometryFrame {
    pub stamp_s: f64,
    pub exposure_s: Option<f64>,
    /// A better estimate of the motion into the frame before this one, from the frame before that, as
    /// `previous_from_current`.
    pub last_motion: Option<Pose>,
}

/// What the odometry made of one frame.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub outcome: OdometryOutcome,
    pub overlay: Overlay,
    /// The time that the mapping thread's kernels have taken so far.
    pub mapping_ms: f64,
    pub counts: OdometryCounts,
}

#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "nearly every frame is tracked")]
pub(crate) enum OdometryOutcome {
    Tracked(RelativeMotion),
    /// The motion is unknown, and a new map starts here. The next motion is measured from this frame.
    Started,
    /// The motion is unknown, and the frame has too little texture or depth to start from.
    Lost,
}

/// The motion since the last frame that was not [`OdometryOutcome::Lost`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RelativeMotion {
    pub previous_from_current: Pose,
    /// The inverse covariance of a small motion in the current camera's frame: metres first, then radians.
    pub information: Matrix6<f64>,
    /// This frame's intensity is `gain` times the previous frame's, plus `offset`.
    pub gain: f64,
    pub offset: f64,
}

/// What was tracked, in shares of the undistorted image: (0, 0) is its top left corner and (1, 1) its bottom right.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Overlay {
    pub points: Vec<[f32; 2]>,
    /// Endpoints, which may lie outside the image.
    pub lines: Vec<[[f32; 2]; 2]>,
}

/// The odometry's part of the report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct OdometryCounts {
    /// How many keyframes have been made.
    pub keyframes: usize,
    /// How many points are being tracked, including those on lines.
    pub points: usize,
    /// How many lines are being tracked.
    pub lines: usize,
}
