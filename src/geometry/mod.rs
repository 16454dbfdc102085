//! Plain data that the stages share. Metres, seconds, right-handed; a camera has x right, y down, z forward.

mod camera;
mod frame;
mod mesh;
mod photometry;
mod plane;
mod pose;
mod pyramid;
mod trajectory;

pub use camera::{Calibration, Camera};
pub use frame::{DepthImage, Frame};
pub use mesh::Mesh;
pub(crate) use photometry::{Photometry, Vignette};
pub(crate) use plane::Plane;
pub(crate) use pose::Velocity;
pub use pose::{Pose, scale_motion};
pub(crate) use pyramid::{Level, Pyramid, Texel};
pub use trajectory::{StampedPose, Trajectory};
