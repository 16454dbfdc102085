//! The frame loop: the only place that knows the order of the stages. It never prints or draws.

pub(crate) mod board;
mod broadcast;
pub(crate) mod calibrating;
pub(crate) mod export;
mod first_pose;
mod guide;
mod kept_frames;
pub(crate) mod live_recording;
mod mapper;
mod outputs;
mod pose_check;
pub(crate) mod preview;
mod report;
mod run;
mod scanner;
pub(crate) mod session;
mod settings;
pub(crate) mod surveying;
#[cfg(test)]
mod tests;

pub(crate) use report::Report;
pub(crate) use run::{PoseSource, Request, Run, SaveStep, Sequel, Step, Summary};
pub use scanner::Scanner;
pub use settings::Settings;
