//! The back end: the pose graph, loop closure, relocalisation, the welding of pieces, and the refinement of all poses and of the calibration.
//!
//! docs/loops.md describes the method.

mod align;
mod chunk;
mod edge;
mod factor;
mod feature_index;
mod ferns;
mod hierarchy;
mod image;
mod keyframe;
mod keyframe_graph;
mod loop_closer;
mod matching;
mod orb;
mod polish;
mod pose_graph;
mod recognition;
mod redundancy;
mod refinement;
mod residuals;
mod retrieval;
mod samples;
mod saved_graph;
mod separation;
mod settings;
mod solver;
mod sparse_depth;
mod stage;
mod state;
mod structure;
#[cfg(test)]
mod tests;
mod thread;
mod verify;
mod welding;

pub(crate) use loop_closer::Pacing;
pub(crate) use saved_graph::SavedGraph;
pub(crate) use settings::GlobalSettings;
pub(crate) use stage::{Backend, BackendOptions, Correction, is_short_gap};
pub(crate) use state::BackendState;
pub(crate) use welding::WeldGuide;
