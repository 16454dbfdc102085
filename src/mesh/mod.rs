//! Turns a scan's mesh into a model that can be used as it is. All of it runs on the processor.

mod components;
mod crop;
mod depth_rays;
mod floaters;
mod object;
mod occupancy;
mod picking;
mod preview;
mod raster;
mod sequence;
mod sightings;
mod simplify;
mod solid;
mod surfel_mesh;
#[cfg(test)]
mod tests;
mod texture;
mod top_view;

pub(crate) use components::component_labels;
pub(crate) use crop::crop;
pub(crate) use floaters::drop_floaters;
pub(crate) use object::find_object;
pub(crate) use occupancy::occupancy;
pub(crate) use picking::{SnapKind, cast_ray, snap};
pub(crate) use preview::preview;
pub(crate) use sequence::{FrameSequence, PosedView};
pub(crate) use sightings::erase_sightings;
pub(crate) use simplify::{roughly, simplify};
pub(crate) use solid::solid_of;
pub(crate) use surfel_mesh::mesh_of_surfels;
pub(crate) use texture::{TextureLimits, texture};
pub(crate) use top_view::top_view;
