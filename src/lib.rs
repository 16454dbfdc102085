//! A room scanner: RGB-D frames in, a coloured mesh out.

mod app;
mod calibration;
mod cli;
mod geometry;
mod gpu;
mod input;
mod model;
mod odometry;
mod output;
mod pipeline;
mod preprocess;
mod room;
mod ros;
mod scan;
mod tracking;
mod volume;

#[doc(hidden)]
pub use cli::run_command_line;
pub use geometry::{Calibration, Camera, DepthImage, Frame, Mesh, Pose, StampedPose, Trajectory};
pub use input::{Input, InputOptions, SkippedFrame};
pub use pipeline::{Scanner, Settings};
pub use tracking::{LossReason, Tracking};
