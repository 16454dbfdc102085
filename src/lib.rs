//! A room scanner: RGB-D frames in, a coloured mesh out.

mod geometry;

pub use geometry::{Calibration, Camera, DepthImage, Frame, Mesh, Pose, StampedPose, Trajectory};
