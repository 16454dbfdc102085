//! Turns a scan's mesh into a model that can be used as it is. All of it runs on the processor.

mod crop;
mod depth_rays;
mod floaters;
mod occupancy;
mod preview;
mod raster;
mod sequence;
mod simplify;
mod surfel_mesh;
#[cfg(test)]
mod tests;
mod texture;

pub(crate) use crop::crop;
pub(crate) use floaters::drop_floaters;
pub(crate) use occupancy::occupancy;
pub(crate) use preview::preview;
pub(crate) use sequence::{FrameSequence, PosedView};
pub(crate) use simplify::simplify;
pub(crate) use surfel_mesh::mesh_of_surfels;
pub(crate) use texture::texture;
