//! A rough model for a machine with no GPU, after FastFusion (Steinbrücker, Sturm and Cremers, 2014): an octree whose
//! nodes hold bricks of 8×8×8 voxels, each twice as coarse as those of the level below.

mod field;
mod fusion;
mod meshing;
mod registered;
#[cfg(test)]
mod tests;
mod tree;

pub use fusion::OctreeFusion;
pub use meshing::OctreeMesher;
pub use tree::Octree;
