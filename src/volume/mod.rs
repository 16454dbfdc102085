//! The model: a truncated signed distance field in a structured skip list, and the stages that write and read it.

mod fusion;
mod meshing;
mod raycast;
mod skip_list;
mod statistics;
mod view;

use serde::{Deserialize, Serialize};

pub use fusion::{Fusion, Outcome};
pub use meshing::{MeshPage, Mesher};
pub use raycast::Raycast;
pub use skip_list::Volume;
pub use statistics::VolumeStatistics;
pub use view::View;

/// How the model is stored, and how often it is added to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VolumeSettings {
    pub voxel_m: f64,
    pub fuse_every_m: f64,
}
