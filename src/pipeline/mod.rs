//! The frame loop: the only place that knows the order of the stages. It never prints or draws.

pub(crate) mod board;
mod broadcast;
pub(crate) mod calibrating;
mod closer;
pub(crate) mod export;
mod first_pose;
mod guide;
mod kept_frames;
mod ledger;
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
mod tap;
#[cfg(test)]
mod tests;

pub(crate) use report::Report;
pub(crate) use run::{PoseSource, Request, Run, SaveStep, Sequel, Step, Summary};
pub(crate) use scanner::Rebuilding;
pub use scanner::Scanner;
pub use settings::Settings;
