//! Dense tracking: point-to-plane ICP with a photometric term, against the map's prediction.

mod alignment;
mod fit;
mod gauss_newton;
mod iterations;
mod schedule;

pub(super) use alignment::Alignment;
pub use fit::Fit;
pub use gauss_newton::Icp;
pub use schedule::TrackingSettings;
