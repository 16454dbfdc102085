//! The frame loop: the only place that knows the order of the stages. It never prints or draws.

mod first_pose;
mod mapper;
mod report;
mod scanner;
mod settings;

pub(crate) use report::Report;
pub use scanner::Scanner;
pub use settings::Settings;
