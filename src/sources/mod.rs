//! Sources of frames: recordings, the simulator and live cameras. The rest of the program sees an [`Input`].

pub(crate) mod astra;
mod demo;
mod input;
mod live;
mod playback;
mod pose_check;
mod prior;
mod ros;
mod spec;
#[cfg(test)]
mod tests;

pub use input::Input;
pub(crate) use live::{Feed, WaitCallback};
pub use playback::SkippedFrame;
pub(crate) use pose_check::PoseCheck;
pub(crate) use ros::RosLink;
pub(crate) use spec::{CAMERA, lasting_name, named_path};

pub(crate) use crate::formats::Clock;
pub use crate::formats::recording::InputOptions;
pub(crate) use crate::formats::recording::{Choices, Description, FormatName, PosePrior};
