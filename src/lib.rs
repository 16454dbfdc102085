//! A room scanner: RGB-D frames in, a coloured mesh out.

mod cli;
mod geometry;
mod input;
mod odometry;
mod output;

#[doc(hidden)]
pub use cli::run_command_line;
pub use geometry::{Calibration, Camera, DepthImage, Frame, Mesh, Pose, StampedPose, Trajectory};
pub use input::{Input, InputOptions, SkippedFrame};
