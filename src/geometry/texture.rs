//! A picture wrapped round a mesh.

use image::RgbImage;

use super::mesh::Mesh;

/// A mesh's colours, finer than its vertices.
pub(crate) struct Texture {
    /// In sRGB.
    pub atlas: RgbImage,
    /// Places in the atlas, from 0 to 1, rightwards and downwards. Each belongs to one vertex, which may have several.
    pub coordinates: Vec<[f32; 2]>,
    /// For each triangle of the mesh, the indices of its corners' coordinates.
    pub triangles: Vec<[u32; 3]>,
}

impl Texture {
    /// A position for each coordinate, as renderers have one index for both.
    pub fn positions_m(&self, mesh: &Mesh) -> Vec<[f32; 3]> {
        let mut positions_m = vec![[0.0; 3]; self.coordinates.len()];
        for (&vertex, &coordinate) in mesh.triangles.as_flattened().iter().zip(self.triangles.as_flattened()) {
            positions_m[coordinate as usize] = mesh.positions_m[vertex as usize];
        }
        positions_m
    }
}
