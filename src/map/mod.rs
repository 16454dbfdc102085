//! The map that frames are fused into and tracked against. Each kind implements [`Map`].

mod interface;
mod live_mesh;
mod reintegration;
mod settings;
mod surfel_map;
mod surfels;
pub(crate) mod tsdf;
mod tsdf_map;

pub(crate) use interface::{Afterwards, Map};
pub(crate) use live_mesh::{LiveMesh, SharedPages};
pub(crate) use settings::{MapKind, MapSettings};
pub(crate) use surfel_map::SurfelMap;
pub(crate) use surfels::SurfelStatistics;
pub(crate) use tsdf_map::TsdfMap;
