//! Line-guided sparse direct odometry: the camera's motion from the brightness of a few hundred points and lines.
//!
//! [`tracker`] aligns each frame within the frame loop, and [`mapping`] optimises a window of keyframes on its own
//! thread. All that touches pixels is in shaders/frontend/odometry. docs/odometry.md describes the method.

mod align;
mod cell_grid;
mod epipolar;
mod equations;
mod estimate;
mod extract;
mod features;
mod frame_pool;
mod lineariser;
mod mapping;
mod photometric_pose;
mod reference;
mod segments;
mod selector;
mod settings;
#[cfg(test)]
mod tests;
mod tracker;
mod warp;
mod window;

pub(crate) use estimate::{OdometryCounts, OdometryFrame, OdometryOutcome, Overlay};
pub use settings::{OdometryMode, OdometrySettings};
pub(crate) use tracker::{BegunFrame, Odometry};
