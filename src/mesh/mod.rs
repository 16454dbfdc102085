//! Turns a scan's mesh into a model that can be used as it is. All of it runs on the processor.

mod components;
mod crop;
mod depth_rays;
mod distance_field;
mod floaters;
mod ground_map;
mod nearest_vertex;
mod object;
mod occupancy;
mod picking;
mod preview;
mod raster;
mod rendering;
mod sequence;
mod sightings;
mod simplify;
mod solid;
mod surfel_mesh;
#[cfg(test)]
mod tests;
mod texture;
mod top_view;
mod training_views;
mod voxel_cloud;

pub(crate) use components::component_labels;
pub(crate) use crop::crop;
pub use distance_field::{DistanceField, DistanceSample};
pub(crate) use floaters::drop_floaters;
pub(crate) use ground_map::{ground_map, lowest_level};
pub(crate) use object::find_object;
pub(crate) use occupancy::{OccupancyMapper, occupancy, surface_samples_m};
pub(crate) use picking::{SnapKind, cast_ray, snap};
pub(crate) use preview::preview;
pub use rendering::RenderedView;
pub(crate) use sequence::{FrameSequence, PosedView};
pub(crate) use sightings::erase_sightings;
pub(crate) use simplify::{roughly, simplify};
pub(crate) use solid::solid_of;
pub(crate) use surfel_mesh::mesh_of_surfels;
pub(crate) use texture::{TextureLimits, texture};
pub(crate) use top_view::top_view;
pub(crate) use training_views::TrainingViews;
pub(crate) use voxel_cloud::VoxelCloud;
