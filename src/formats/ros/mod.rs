//! ROS messages, the bags and MCAP files that hold them, and which topics make a camera. Live ROS shares these.

pub(super) mod bag;
pub(crate) mod camera;
pub(super) mod chunk;
mod feedback;
pub(super) mod mcap;
pub(crate) mod message;
pub(super) mod orbbec;
pub(super) mod realsense;
pub(super) mod sqlite;
pub(crate) mod topics;
pub(crate) mod transforms;

pub(crate) use feedback::Feedback;
