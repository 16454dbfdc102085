//! The scan's surface.

use nalgebra::{Point3, Vector3};

use super::pose::Pose;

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

/// The surface within one cube of a grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshPart {
    /// Names the cube. The part replaces any earlier one with this key.
    pub key: [i32; 3],
    /// It is empty if the surface there has gone.
    pub mesh: Mesh,
}

impl Mesh {
    pub(crate) fn corners_m(&self, triangle: [u32; 3]) -> [Vector3<f32>; 3] {
        triangle.map(|vertex| self.positions_m[vertex as usize].into())
    }

    pub(crate) fn centre_m(&self, triangle: [u32; 3]) -> Point3<f32> {
        (self.corners_m(triangle).into_iter().sum::<Vector3<f32>>() / 3.0).into()
    }

    pub(crate) fn transform(&mut self, new_from_old: &Pose) {
        let matrix = new_from_old.to_matrix().cast::<f32>();
        self.positions_m.iter_mut().for_each(|at_m| *at_m = (matrix * Vector3::from(*at_m).push(1.0)).xyz().into());
    }

    pub(crate) fn scale(&mut self, factor: f32) {
        self.positions_m.as_flattened_mut().iter_mut().for_each(|value| *value *= factor);
    }

    /// Keeps the triangles that pass a test, and all the vertices.
    pub(crate) fn retain(&mut self, mut keeps: impl FnMut(&Self, [u32; 3]) -> bool) {
        let mut triangles = std::mem::take(&mut self.triangles);
        triangles.retain(|&triangle| keeps(self, triangle));
        self.triangles = triangles;
    }

    /// Adds another's triangles after its own.
    pub(crate) fn append(&mut self, other: &Self) {
        let first = self.positions_m.len() as u32;
        self.positions_m.extend(&other.positions_m);
        self.colours.extend(&other.colours);
        self.triangles.extend(other.triangles.iter().map(|triangle| triangle.map(|vertex| first + vertex)));
    }

    /// A triangle's normal, times its area.
    pub(crate) fn vector_area_m2(&self, triangle: [u32; 3]) -> Vector3<f32> {
        let [a, b, c] = self.corners_m(triangle);
        (b - a).cross(&(c - a)) / 2.0
    }

    /// A triangle's unit normal, or z if it has no area.
    pub(crate) fn normal(&self, triangle: [u32; 3]) -> Vector3<f32> {
        self.vector_area_m2(triangle).try_normalize(0.0).unwrap_or(Vector3::z())
    }

    /// Unit normals: the mean of the triangles round each vertex, by area.
    pub(crate) fn vertex_normals(&self) -> Vec<Vector3<f32>> {
        let mut sums = vec![Vector3::zeros(); self.positions_m.len()];
        for &triangle in &self.triangles {
            let area_m2 = self.vector_area_m2(triangle);
            triangle.iter().for_each(|&vertex| sums[vertex as usize] += area_m2);
        }
        sums.into_iter().map(|sum| sum.try_normalize(0.0).unwrap_or(Vector3::z())).collect()
    }

    /// Removes the vertices that no triangle has, and numbers the rest in the order of their first use.
    pub(crate) fn drop_unused_vertices(&mut self) {
        let (positions_m, colours) = (std::mem::take(&mut self.positions_m), std::mem::take(&mut self.colours));
        let mut renumbered = vec![None; positions_m.len()];
        for vertex in self.triangles.as_flattened_mut() {
            let old = *vertex as usize;
            *vertex = *renumbered[old].get_or_insert_with(|| {
                self.positions_m.push(positions_m[old]);
                self.colours.push(colours[old]);
                self.colours.len() as u32 - 1
            });
        }
    }
}

/// The centres of the `side`² equal parts of a triangle whose two edges are `side` units long.
pub(crate) fn part_centres(side: u32) -> impl Iterator<Item = (f64, f64)> {
    (0..side).flat_map(move |i| {
        (0..2 * (side - i) - 1).map(move |j| {
            let shift = f64::from(1 + j % 2) / 3.0;
            (f64::from(i) + shift, f64::from(j / 2) + shift)
        })
    })
}
