//! The scan's surface.

/// A triangle mesh with shared, coloured vertices, in the world frame.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Mesh {
    /// Where each vertex is.
    pub positions_m: Vec<[f32; 3]>,
    /// The sRGB colour of each vertex.
    pub colours: Vec<[u8; 3]>,
    /// Vertex indices, counter-clockwise seen from where the camera was.
    pub triangles: Vec<[u32; 3]>,
}
