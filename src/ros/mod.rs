//! The link to a ROS network: its address, a node that outlives outages, and the messages that it sends.
//!
//! `client.rs` speaks ROS 1, and needs the cargo feature `ros`. `dds.rs` speaks ROS 2, and needs `ros2`. Without them,
//! [`Node::start`] says how to get them.
#![cfg_attr(not(feature = "ros"), allow(dead_code))]

mod address;
#[cfg(feature = "ros")]
mod client;
#[cfg(feature = "ros2")]
mod dds;
mod environment;
mod node;
#[cfg(all(target_os = "linux", any(feature = "ros", feature = "ros2")))]
mod open_files;
pub mod schema;
mod shared;
#[cfg(feature = "ros")]
mod sockets;
mod writer;

pub use address::Address;
pub use environment::reserve_environment;
pub use node::Node;
pub use shared::{Advert, Received};
pub use writer::{MessageWriter, WireFormat};

/// What the scanning side publishes.
pub const OWN_NAMESPACE: &str = "/plumbline";
pub const POSE_TOPIC: &str = "/plumbline/pose";
pub const PATH_TOPIC: &str = "/plumbline/path";
pub const TRACKING_TOPIC: &str = "/plumbline/tracking";
pub const VIEW_TOPIC: &str = "/plumbline/view";
/// On ROS 2 alone, where the pose is the robot's.
pub const CAMERA_POSE_TOPIC: &str = "/plumbline/camera_pose";
pub const MAP_TOPIC: &str = "/plumbline/map";
pub const CLOUD_TOPIC: &str = "/plumbline/cloud";

pub const TF_TOPIC: &str = "/tf";
pub const STATIC_TF_TOPIC: &str = "/tf_static";
/// REP 105's names.
pub const MAP_FRAME: &str = "map";
pub const BASE_FRAME: &str = "base_link";

/// Beside the depth's `camera_info`, which has no field for a rolling shutter. In seconds.
pub const READOUT_NAME: &str = "readout_time";
/// There too, since it has none for the kind of sensor. As `--sensor` takes it.
pub const SENSOR_NAME: &str = "sensor_kind";

/// The words on the tracking topic.
pub mod state {
    pub const STARTING: &str = "starting";
    pub const GOOD: &str = "good";
    pub const POOR: &str = "poor";
    pub const LOST: &str = "lost";
    pub const NO_DEPTH: &str = "lost: no depth";
    pub const STOPPED: &str = "stopped";
}
