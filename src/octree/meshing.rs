//! Dual marching cubes (Schaefer and Warren, 2004) over the nodes that have changed.
//!
//! The finest voxel at each place is a leaf. The eight leaves round each corner make a cube, in which a coarse leaf may
//! stand for several of the eight. These cubes fill space, so the levels join without cracks.

use std::collections::{BTreeMap, HashMap, HashSet};

use nalgebra::Vector3;

use super::field::{FieldBlock, FieldSample};
use super::tree::{BRICK_SIDE_VOX, BrickKey, COARSEST_LEVEL, Octree, corner, grid, index_in, voxel_m};
use crate::geometry::cubes::{CubeEdge, axis_and_start, triangles};
use crate::geometry::{Mesh, SHARED, Vertex, Welder};

/// A steeper step, in truncation distances for each voxel, is the edge of a shadow and not a surface.
const MAX_STEP: f32 = 1.5;
const GREY: [u8; 3] = [180; 3];
/// A node's cubes reach one voxel into its neighbours, on every side.
const SPAN: i32 = BRICK_SIDE_VOX + 2;
/// How far a changed voxel is felt, through cubes and interpolation, in voxels of the coarser of two levels.
const REACH_VOX: i32 = 3;

/// One node's part of the mesh.
#[derive(Default)]
struct NodeMesh {
    vertices: Vec<Vertex>,
    triangles: Vec<[u32; 3]>,
}

#[derive(Clone, Copy)]
struct Leaf {
    level: u32,
    /// In voxels of the finest level.
    at: [i32; 3],
    sample: FieldSample,
    /// Whether another node's cubes have it too.
    is_shared: bool,
}

pub struct OctreeMesher {
    cases: Vec<Vec<[CubeEdge; 3]>>,
    /// By each node's level and place.
    cells: BTreeMap<(u32, [i32; 3]), NodeMesh>,
}

impl Default for OctreeMesher {
    fn default() -> Self {
        Self { cases: (0..=u8::MAX).map(triangles).collect(), cells: BTreeMap::new() }
    }
}

impl OctreeMesher {
    /// Takes in a snapshot of the tree, and returns whether anything had changed.
    pub fn update(&mut self, tree: &Octree) -> bool {
        // A tree that has been emptied lists all that it has now as changed.
        let count = self.cells.len();
        self.cells.retain(|&(level, at), _| tree.has_node(BrickKey { level, at: at.into() }));
        let gone = self.cells.len() != count;
        let reached: HashSet<_> = tree.changed.iter().flat_map(|key| reached_by(*key)).collect();
        let stale: Vec<_> = reached.into_iter().filter(|key| tree.has_node(*key)).collect();
        for key in &stale {
            self.cells.insert((key.level, key.at.into()), self.march(tree, *key));
        }
        gone || !stale.is_empty()
    }

    pub fn mesh(&self) -> Mesh {
        let mut welder = Welder::default();
        self.cells.values().for_each(|cell| welder.append(&cell.vertices, &cell.triangles));
        welder.mesh
    }

    fn march(&self, tree: &Octree, key: BrickKey) -> NodeMesh {
        let leaves = leaves_round(tree, key);
        let (mut cell, mut on_edges) = (NodeMesh::default(), HashMap::new());
        for cube in grid(SPAN - 1) {
            let leaf = |offset: Vector3<i32>| leaves[index_in(SPAN, cube + offset)].as_ref();
            let bit = |index| Some(usize::from(leaf(corner(index))?.sample.distance < 0.0) << index);
            let Some(case @ 1..255) = (0..8).map(bit).sum::<Option<usize>>() else { continue };
            if is_anothers(tree, key, cube) {
                continue;
            }
            let mut vertex_on = |edge: CubeEdge| {
                let (axis, start) = axis_and_start(edge);
                let ends = [leaf(start)?, leaf(start + Vector3::ith(axis, 1))?];
                *on_edges.entry(ends.map(|end| end.at)).or_insert_with(|| {
                    cell.vertices.push(crossing(ends)?);
                    Some(cell.vertices.len() as u32 - 1)
                })
            };
            let corners = self.cases[case].iter().map(|edges| edges.map(&mut vertex_on));
            let whole = corners.filter_map(|[a, b, c]| Some([a?, b?, c?]));
            cell.triangles.extend(whole.filter(|[a, b, c]| a != b && b != c && c != a));
        }
        cell
    }
}

/// Of the nodes of one level that share a corner of their voxels, the last makes its cube.
fn is_anothers(tree: &Octree, key: BrickKey, cube: Vector3<i32>) -> bool {
    let nodes = (0..8).rev().map(|index| (cube + corner(index)).map(|at| (at - 1).div_euclid(BRICK_SIDE_VOX)));
    nodes
        .take_while(|offset| *offset != Vector3::zeros())
        .any(|offset| tree.has_node(BrickKey { at: key.at + offset, ..key }))
}

/// The nodes of all levels whose meshes may depend on this one.
fn reached_by(key: BrickKey) -> impl Iterator<Item = BrickKey> {
    (0..=COARSEST_LEVEL).flat_map(move |level| {
        let reach = REACH_VOX << level.max(key.level);
        let node_of = |bricks: i32, beyond: i32| {
            (((bricks * BRICK_SIDE_VOX) << key.level) + beyond).div_euclid(BRICK_SIDE_VOX << level)
        };
        let (first, last) = (key.at.map(|at| node_of(at, -reach)), key.at.map(|at| node_of(at + 1, reach - 1)));
        let within = grid((last - first).max() + 1).map(move |offset| first + offset).filter(move |at| *at <= last);
        within.map(move |at| BrickKey { level, at })
    })
}

/// For a node's voxels and one more on every side. None where nothing is known, or where a finer node takes over.
fn leaves_round(tree: &Octree, key: BrickKey) -> Vec<Option<Leaf>> {
    let first = (key.at * BRICK_SIDE_VOX).add_scalar(-1);
    let field = FieldBlock::of(tree, key.level, first, SPAN);
    let first_child = (2 * key.at).add_scalar(-1);
    let is_split = |offset| key.level > 0 && tree.has_node(BrickKey { level: key.level - 1, at: first_child + offset });
    let splits: Vec<bool> = grid(4).map(is_split).collect();
    let leaf = |offset: Vector3<i32>| {
        let voxel = first + offset;
        if splits[index_in(4, voxel.map(|at| at.div_euclid(BRICK_SIDE_VOX / 2)) - first_child)] {
            return None;
        }
        let blocks = std::iter::successors(Some(&field), |block| block.coarser.as_deref());
        let mut covering = blocks.map(|block| (block, voxel.map(|at| at >> (block.level - key.level))));
        let (block, own) = covering.find(|(block, own)| block.has_node(*own))?;
        let is_shared = splits.contains(&true) || offset.iter().any(|at| !(2..SPAN - 2).contains(at));
        Some(Leaf { level: block.level, at: own.map(|at| at << block.level).into(), sample: block.at(own)?, is_shared })
    };
    grid(SPAN).map(leaf).collect()
}

/// Where the surface crosses the way from one leaf to the next.
fn crossing([from, to]: [&Leaf; 2]) -> Option<Vertex> {
    let step = from.sample.distance - to.sample.distance;
    // Kept off the ends, so that the vertices of two edges never fall together.
    let share = (from.sample.distance / step).clamp(0.01, 0.99);
    let [start, end] = [from, to].map(|leaf| Vector3::from(leaf.at).cast::<f32>());
    let nearer_first = if share < 0.5 { [from, to] } else { [to, from] };
    (step.abs() <= MAX_STEP * (1 << from.level.max(to.level)) as f32).then(|| Vertex {
        position_m: ((start + (end - start) * share) * voxel_m(0)).into(),
        colour: nearer_first.iter().find_map(|leaf| leaf.sample.colour).unwrap_or(GREY),
        marks: if from.is_shared && to.is_shared { SHARED } else { 0 },
    })
}
