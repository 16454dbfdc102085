//! What only a live camera has: calibrating it, recording it, and telling its ROS network of the scan.

pub(super) mod broadcast;
pub(crate) mod calibrating;
pub(crate) mod recording;
