//! The octree and its bricks.

use std::collections::HashSet;
use std::sync::Arc;

use nalgebra::Vector3;

pub const BRICK_SIDE_VOX: i32 = 8;
/// Bricks are on levels 0 to this.
pub const COARSEST_LEVEL: u32 = 3;
const FINEST_VOXEL_M: f32 = 0.01;
/// The root reaches 655 m from the origin.
const ROOT_LEVEL: u32 = 14;
/// 250 MB, which a board with 2 GB can spare beside the mesh.
const MAX_BRICKS: usize = 60_000;

#[derive(Clone, Copy, Default)]
pub struct OctreeVoxel {
    /// To the surface, with `i16::MAX` for the truncation distance. It is negative behind the surface.
    pub distance: i16,
    pub weight: u8,
    pub colour_weight: u8,
    pub colour: [u8; 3],
}

/// With x running fastest.
pub type Brick = [OctreeVoxel; BRICK_SIDE_VOX.pow(3) as usize];

/// A node's place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BrickKey {
    pub level: u32,
    /// Counted in bricks of its level.
    pub at: Vector3<i32>,
}

impl BrickKey {
    pub fn containing(point_m: Vector3<f32>, level: u32) -> Self {
        Self { level, at: (point_m / (voxel_m(level) * BRICK_SIDE_VOX as f32)).map(|bricks| bricks.floor() as i32) }
    }

    /// The coarser places that hold this one.
    pub fn ancestors(self) -> impl Iterator<Item = Self> {
        (self.level + 1..=COARSEST_LEVEL)
            .map(move |level| Self { level, at: self.at.map(|at| at >> (level - self.level)) })
    }

    /// Which child to take at each node from the root down. None if it is outside the root.
    fn route(self) -> Option<impl Iterator<Item = usize>> {
        let steps = ROOT_LEVEL - self.level;
        let at = self.at.map(|at| at.wrapping_add(1 << (steps - 1)) as u32);
        let child = move |step: u32| (at.x >> step & 1 | (at.y >> step & 1) << 1 | (at.z >> step & 1) << 2) as usize;
        (at.max() < 1 << steps).then(|| (0..steps).rev().map(child))
    }
}

pub fn voxel_m(level: u32) -> f32 {
    FINEST_VOXEL_M * (1 << level) as f32
}

/// The points of a cube of this side, with x running fastest.
pub fn grid(side: i32) -> impl Iterator<Item = Vector3<i32>> {
    (0..side.pow(3)).map(move |index| Vector3::new(index % side, index / side % side, index / (side * side)))
}

/// A point's place in [`grid`].
pub fn index_in(side: i32, at: Vector3<i32>) -> usize {
    (at.x + side * (at.y + side * at.z)) as usize
}

/// Corner `x + 2y + 4z` of the unit cube.
pub fn corner(index: usize) -> Vector3<i32> {
    Vector3::new(index & 1, index >> 1 & 1, index >> 2).cast()
}

#[derive(Clone, Copy, Default)]
struct OctreeNode {
    /// 0, which is the root, stands for none.
    children: [u32; 8],
    brick: Option<u32>,
}

/// A copy shares its bricks with the original until they change, so the mesher's costs little and holds up nobody.
#[derive(Clone)]
pub struct Octree {
    nodes: Vec<OctreeNode>,
    pub(super) bricks: Vec<(BrickKey, Arc<Brick>)>,
    /// The bricks that have changed since the last snapshot, and the nodes made above them.
    pub(super) changed: HashSet<BrickKey>,
}

impl Default for Octree {
    fn default() -> Self {
        Self { nodes: vec![OctreeNode::default()], bricks: Vec::new(), changed: HashSet::new() }
    }
}

impl Octree {
    pub fn is_full(&self) -> bool {
        self.bricks.len() >= MAX_BRICKS
    }

    /// A copy for the mesher, which takes the list of changes with it.
    pub fn snapshot(&mut self) -> Self {
        Self { nodes: self.nodes.clone(), bricks: self.bricks.clone(), changed: std::mem::take(&mut self.changed) }
    }

    /// A brick's number.
    pub(super) fn find(&self, key: BrickKey) -> Option<usize> {
        Some(self.node(key)?.brick? as usize)
    }

    /// Whether there is a brick here, or a finer one within.
    pub(super) fn has_node(&self, key: BrickKey) -> bool {
        self.node(key).is_some()
    }

    fn node(&self, key: BrickKey) -> Option<&OctreeNode> {
        let step =
            |node: usize, child: usize| Some(self.nodes[node].children[child] as usize).filter(|&next| next != 0);
        Some(&self.nodes[key.route()?.try_fold(0, step)?])
    }

    pub(super) fn brick(&self, key: BrickKey) -> Option<&Brick> {
        Some(&self.bricks[self.find(key)?].1)
    }

    /// The same as [`Self::find`], but makes the brick if there is room.
    pub(super) fn find_or_add(&mut self, key: BrickKey) -> Option<usize> {
        if self.is_full() {
            return self.find(key);
        }
        let mut node = 0;
        for (child, level) in key.route()?.zip((0..ROOT_LEVEL).rev()) {
            if self.nodes[node].children[child] == 0 {
                self.changed.extend(key.ancestors().find(|ancestor| ancestor.level == level));
                self.nodes[node].children[child] = self.nodes.len() as u32;
                self.nodes.push(OctreeNode::default());
            }
            node = self.nodes[node].children[child] as usize;
        }
        let number = self.nodes[node].brick.get_or_insert_with(|| {
            self.bricks.push((key, Arc::new([OctreeVoxel::default(); _])));
            self.bricks.len() as u32 - 1
        });
        Some(*number as usize)
    }
}
