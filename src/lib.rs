//! A room scanner: RGB-D frames in, a coloured mesh out.

mod geometry;
mod input;
mod output;

pub use geometry::{Calibration, Camera, DepthImage, Frame, Mesh, Pose, StampedPose, Trajectory};
pub use input::{Input, InputOptions, SkippedFrame};
