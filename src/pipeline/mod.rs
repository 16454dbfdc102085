//! The frame loop: the only place that knows the order of the stages. It never prints or draws.

pub(crate) mod board;
mod closer;
pub(crate) mod export;
mod first_pose;
mod glance;
mod guide;
mod ledger;
pub(crate) mod live;
mod mapper;
mod outputs;
mod report;
mod run;
mod scanner;
pub(crate) mod session;
mod settings;
mod tap;
#[cfg(test)]
mod tests;

pub(crate) use outputs::Scanned;
pub(crate) use report::Report;
pub(crate) use run::{PoseSource, Request, Run, SaveStep, Sequel, Step, Summary};
pub(crate) use scanner::Rebuilding;
pub use scanner::Scanner;
pub use settings::Settings;
