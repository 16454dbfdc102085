//! Marching cubes over the blocks that have changed, into a mesh that stays on the GPU.

mod cases;
mod mesher;
mod store;
mod weld;

pub(super) use cases::{Edge, triangles};
pub use mesher::Mesher;
pub use store::{MeshPage, Vertex};
pub(super) use weld::{SHARED, Welder};
