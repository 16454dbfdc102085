//! Runs an input to a result. It never prints or draws.

pub(crate) mod broadcast;
pub(crate) mod calibrating;
mod clock;
pub(crate) mod live_recording;
pub(crate) mod localising;
pub(crate) mod merging;
mod piece_folders;
mod run;
mod saving;
pub(crate) mod self_check;
pub(crate) mod thread;

pub(crate) use run::{PoseSource, Request, Run, SaveStep, Sequel, Step, Summary};
