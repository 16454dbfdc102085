//! The frame loop: the only place that knows the order of the stages. It never prints or draws.

pub(crate) mod outputs;
mod phase;
mod report;
mod scanner;
mod settings;
#[cfg(test)]
mod tests;

pub(crate) use outputs::Scanned;
pub(crate) use phase::Rebuilding;
pub(crate) use report::{Accuracy, PieceReport, Report};
pub(crate) use scanner::KeptViews;
pub use scanner::{Localiser, Scanner};
pub(crate) use settings::PRESETS;
pub use settings::Settings;
