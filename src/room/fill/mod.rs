//! Fills holes in floors, walls and ceilings.
//!
//! Each of them is a [`Sheet`], on which the work is two-dimensional: what the mesh leaves uncovered is triangulated
//! out from the mesh's own rim, and radial basis functions give the new vertices their relief and colour.

mod cover;
mod net;
mod patch;
mod rbf;
mod sheet;

use std::collections::{HashMap, HashSet};

use nalgebra::{Point3, Vector3};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Survey;
use crate::geometry::Mesh;
use patch::Corner;
use sheet::Sheet;

/// The `[mesh]` section of configs/default.toml.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MeshSettings {
    pub fill_holes: bool,
}

/// What was added to a mesh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Filling {
    /// The triangles from this one on were not seen.
    pub first_triangle: usize,
    pub area_m2: f64,
}

type Edge = [u32; 2];

pub(super) fn fill(mesh: &mut Mesh, survey: &Survey) -> Filling {
    let open_edges = rim(&mesh.triangles, mesh.positions_m.len());
    let sheets = Sheet::all(&survey.plan);
    let patches: Vec<_> = sheets.par_iter().map(|sheet| patch::over(sheet, mesh, &open_edges, survey)).collect();

    let is_joined = |corner: &Corner| if let Corner::Rim(vertex) = corner { Some(*vertex) } else { None };
    let joined: HashSet<u32> = patches.iter().flatten().flatten().filter_map(is_joined).collect();
    let mut used_edges: HashSet<Edge> = edges_among(&mesh.triangles, &flags(joined, mesh.positions_m.len())).collect();
    let mut filling = Filling { first_triangle: mesh.triangles.len(), area_m2: 0.0 };
    // Two sheets make the very same vertices along the edge where they meet.
    let mut made = HashMap::new();
    for corners in patches.into_iter().flatten() {
        let triangle = corners.map(|corner| match corner {
            Corner::Rim(vertex) => vertex,
            Corner::New(position_m, colour) => *made.entry(position_m.map(f32::to_bits)).or_insert_with(|| {
                mesh.positions_m.push(position_m);
                mesh.colours.push(colour);
                mesh.positions_m.len() as u32 - 1
            }),
        });
        // Where the rim folds over, a triangle could be the third on an edge.
        if edges(triangle).iter().all(|edge| edge[0] != edge[1] && !used_edges.contains(edge)) {
            used_edges.extend(edges(triangle));
            mesh.triangles.push(triangle);
            let [a, b, c] = triangle.map(|vertex| position_m(mesh, vertex).coords);
            filling.area_m2 += Vector3::cross(&(b - a), &(c - a)).norm() / 2.0;
        }
    }
    filling
}

fn position_m(mesh: &Mesh, vertex: u32) -> Point3<f64> {
    Point3::from(mesh.positions_m[vertex as usize]).cast()
}

fn edges([a, b, c]: [u32; 3]) -> [Edge; 3] {
    [[a, b], [b, c], [c, a]]
}

fn flags(vertices: impl IntoIterator<Item = u32>, count: usize) -> Vec<bool> {
    let mut flags = vec![false; count];
    vertices.into_iter().for_each(|vertex| flags[vertex as usize] = true);
    flags
}

fn edges_among(triangles: &[[u32; 3]], is_chosen: &[bool]) -> impl Iterator<Item = Edge> {
    triangles
        .iter()
        .flat_map(|triangle| edges(*triangle))
        .filter(|edge| edge.iter().all(|&end| is_chosen[end as usize]))
}

/// The edges that have a triangle on one side only, in order.
fn rim(triangles: &[[u32; 3]], vertex_count: usize) -> Vec<Edge> {
    // Round an inner vertex, each neighbour is entered once and left once. That spares a table of all the edges.
    let mut balances = vec![0_u64; vertex_count];
    let scrambled =
        |vertex: u32| (u64::from(vertex) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29).wrapping_pow(3);
    for [from, to] in triangles.iter().flat_map(|triangle| edges(*triangle)) {
        balances[from as usize] = balances[from as usize].wrapping_add(scrambled(to));
        balances[to as usize] = balances[to as usize].wrapping_sub(scrambled(from));
    }
    let is_outer: Vec<_> = balances.iter().map(|balance| *balance != 0).collect();
    let mut outer: Vec<_> = edges_among(triangles, &is_outer).collect();
    outer.sort_unstable();
    outer.iter().copied().filter(|&[from, to]| outer.binary_search(&[to, from]).is_err()).collect()
}
