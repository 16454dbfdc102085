//! Where two planes meet, marching cubes cuts the corner. This moves the vertices of that cut on to the planes' common line.

use std::collections::BTreeMap;

use nalgebra::{Matrix3, Vector3};

use crate::geometry::{Mesh, Plane};

/// Planes that meet at under 20° have no line that is sure enough.
const MAX_COSINE: f64 = 0.94;
const MAX_MOVE_VOX: f64 = 1.5;

/// Whether two planes can make an edge.
fn meet(a: &Plane, b: &Plane) -> bool {
    a.normal.dot(&b.normal).abs() < MAX_COSINE
}

/// The planes that a vertex lies on: one on a face, two on an edge and three in a corner.
#[derive(Clone, Copy, Default, PartialEq)]
struct Incidence([Option<u16>; 3]);

impl Incidence {
    fn planes(self) -> impl Iterator<Item = u16> {
        self.0.into_iter().flatten()
    }

    /// With those of another's planes that meet all its own.
    fn joined(mut self, other: Self, planes: &[Plane]) -> Self {
        for new in other.planes() {
            let is_new = self.planes().all(|old| meet(&planes[usize::from(old)], &planes[usize::from(new)]));
            if let Some(slot) = self.0.iter_mut().find(|slot| slot.is_none()).filter(|_| is_new) {
                *slot = Some(new);
            }
        }
        self
    }

    /// The shortest way from a point on to all its planes.
    fn shift_m(self, point_m: [f32; 3], planes: &[Plane]) -> Vector3<f64> {
        let (mut hessian, mut gradient) = (Matrix3::identity() * 1e-6, Vector3::zeros());
        for plane in self.planes().map(|plane| &planes[usize::from(plane)]) {
            hessian += plane.normal * plane.normal.transpose();
            gradient += plane.normal * plane.height_m(&Vector3::from(point_m).cast());
        }
        hessian.cholesky().map_or(Vector3::zeros(), |factor| -factor.solve(&gradient))
    }
}

/// `lying_on` has the plane of each vertex that is on one.
pub fn sharpen(mesh: &mut Mesh, planes: &[Plane], lying_on: impl Iterator<Item = Option<usize>>, voxel_m: f64) {
    let Mesh { positions_m, triangles, .. } = mesh;
    let mut incidences: Vec<_> = lying_on.map(|plane| Incidence([plane.map(|at| at as u16), None, None])).collect();
    let edges =
        || triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).map(|ends| ends.map(|at| at as usize));
    let mut settle = |incidences: &mut [Incidence], choices: &[(usize, Incidence)]| {
        let shifts = choices.iter().map(|&(vertex, new)| (vertex, new, new.shift_m(positions_m[vertex], planes)));
        let least = shifts.min_by(|a, b| a.2.norm().total_cmp(&b.2.norm()));
        if let Some((vertex, new, shift_m)) = least.filter(|it| it.2.norm() < MAX_MOVE_VOX * voxel_m) {
            (incidences[vertex], positions_m[vertex]) =
                (new, (Vector3::from(positions_m[vertex]) + shift_m.cast()).into());
        }
    };

    // A vertex in the middle of the cut is on neither plane, but has neighbours on both.
    let mut between: BTreeMap<usize, Incidence> = BTreeMap::new();
    for [from, to] in edges().filter(|ends| ends.map(|end| incidences[end].0[0].is_some()) == [true, false]) {
        let around = between.entry(to).or_default();
        *around = around.joined(incidences[from], planes);
    }
    between
        .into_iter()
        .filter(|(_, around)| around.0[1].is_some())
        .for_each(|choice| settle(&mut incidences, &[choice]));

    // Of an edge that runs from one plane to another, the nearer end goes on to both. Corners need a second round.
    for [a, b] in edges().chain(edges()) {
        let (of_a, of_b) = (incidences[a], incidences[b]);
        if of_a != of_b
            && of_a.0[0].is_some()
            && of_b.0[0].is_some()
            && of_a.planes().all(|plane| !of_b.0.contains(&Some(plane)))
        {
            let choices = [(a, of_a.joined(of_b, planes)), (b, of_b.joined(of_a, planes))];
            if choices[0].1 != of_a && choices[1].1 != of_b {
                settle(&mut incidences, &choices);
            }
        }
    }
}
