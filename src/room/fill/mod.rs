//! Fills holes in floors, walls and ceilings.
//!
//! Each of them is a [`Sheet`], on which the work is two-dimensional: what the mesh leaves uncovered is triangulated
//! out from the mesh's own boundary, and radial basis functions give the new vertices their relief and colour.

mod cover;
mod half_edges;
mod patch;
mod rbf;
mod sheet;
mod triangulation;

use std::collections::{HashMap, HashSet};

use nalgebra::Vector3;
use rayon::prelude::*;

use super::layout::RoomLayout;
use crate::geometry::Mesh;
use half_edges::{HalfEdge, boundary, edges, edges_among, flags, position_m};
use patch::PatchVertex;
use sheet::Sheet;

/// What was added to a mesh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Filling {
    /// The triangles from this one on were not seen.
    pub first_triangle: usize,
    pub area_m2: f64,
}

impl RoomLayout {
    /// Fills the holes in the floors, walls and ceilings of the mesh that this is the layout of.
    pub fn fill_holes(&self, mesh: &mut Mesh) -> Filling {
        fill(mesh, self)
    }
}

fn fill(mesh: &mut Mesh, layout: &RoomLayout) -> Filling {
    let open_edges = boundary(&mesh.triangles, mesh.positions_m.len());
    let sheets = Sheet::all(&layout.plan);
    let patches: Vec<_> = sheets.par_iter().map(|sheet| patch::over(sheet, mesh, &open_edges, layout)).collect();

    let is_joined =
        |corner: &PatchVertex| if let PatchVertex::Boundary(vertex) = corner { Some(*vertex) } else { None };
    let joined: HashSet<u32> = patches.iter().flatten().flatten().filter_map(is_joined).collect();
    let mut used_edges: HashSet<HalfEdge> =
        edges_among(&mesh.triangles, &flags(joined, mesh.positions_m.len())).collect();
    let mut filling = Filling { first_triangle: mesh.triangles.len(), area_m2: 0.0 };
    // Two sheets make the very same vertices along the edge where they meet.
    let mut made = HashMap::new();
    for corners in patches.into_iter().flatten() {
        let triangle = corners.map(|corner| match corner {
            PatchVertex::Boundary(vertex) => vertex,
            PatchVertex::New(position_m, colour) => *made.entry(position_m.map(f32::to_bits)).or_insert_with(|| {
                mesh.positions_m.push(position_m);
                mesh.colours.push(colour);
                mesh.positions_m.len() as u32 - 1
            }),
        });
        // Where the boundary folds over, a triangle could be the third on an edge.
        if edges(triangle).iter().all(|edge| edge[0] != edge[1] && !used_edges.contains(edge)) {
            used_edges.extend(edges(triangle));
            mesh.triangles.push(triangle);
            let [a, b, c] = triangle.map(|vertex| position_m(mesh, vertex).coords);
            filling.area_m2 += Vector3::cross(&(b - a), &(c - a)).norm() / 2.0;
        }
    }
    filling
}
