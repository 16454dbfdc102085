//! A camera on a ROS network. Its topics are chosen and read as a bag's are.

mod aids;
mod choice;
mod discovery;
mod link;
mod open;
mod receiver;
mod timeline;

pub(crate) use link::RosLink;
pub(super) use open::open;
