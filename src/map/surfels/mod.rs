//! ElasticFusion's map (Whelan and others, 2015): surfels, and the deformation graph that bends them.
//!
//! docs/surfels.md describes the method.

mod deformer;
mod fusion;
mod graph;
mod optimisation;
mod packed;
mod pool;
mod registration;
mod splatting;
mod statistics;
#[cfg(test)]
mod tests;
mod timeline;
mod view;

pub use deformer::{Deformer, GraphSamples};
pub use fusion::SurfelFusion;
pub use graph::Constraint;
pub use packed::PackedSurfel;
pub use pool::SurfelPool;
pub use registration::Registration;
pub use splatting::Splatter;
pub use statistics::SurfelStatistics;
pub use timeline::FusionTimeline;
pub use view::{MapPart, SurfelViewpoint};
