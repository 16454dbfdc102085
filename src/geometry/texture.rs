//! A picture wrapped round a mesh.

use image::RgbImage;

/// A mesh's colours, finer than its vertices.
pub(crate) struct Texture {
    /// In sRGB.
    pub atlas: RgbImage,
    /// Places in the atlas, from 0 to 1, rightwards and downwards. Each belongs to one vertex, which may have several.
    pub coordinates: Vec<[f32; 2]>,
    /// For each triangle of the mesh, the indices of its corners' coordinates.
    pub triangles: Vec<[u32; 3]>,
}
