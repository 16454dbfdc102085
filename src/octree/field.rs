//! The octree as one distance field. Where a level knows nothing, the next coarser one is interpolated.

use nalgebra::{Vector3, Vector4};

use super::tree::{BRICK_SIDE_VOX, BrickKey, COARSEST_LEVEL, Octree, OctreeVoxel, corner, grid, index_in};

/// What one frame alone has seen is often noise.
const MIN_WEIGHT: u8 = 2;

#[derive(Clone, Copy)]
pub struct FieldSample {
    /// In truncation distances of the finest level.
    pub distance: f32,
    pub colour: Option<[u8; 3]>,
}

/// A cube of one level's voxels, and the coarser ones that cover it.
pub struct FieldBlock {
    pub level: u32,
    first: Vector3<i32>,
    side: i32,
    samples: Vec<Option<FieldSample>>,
    /// For each sample, whether the tree has a node there on this level.
    has_node: Vec<bool>,
    pub coarser: Option<Box<FieldBlock>>,
}

impl FieldBlock {
    /// `side` may be two bricks at most, less a voxel.
    pub fn of(tree: &Octree, level: u32, first: Vector3<i32>, side: i32) -> Self {
        let coarser =
            (level < COARSEST_LEVEL).then(|| Self::of(tree, level + 1, first.map(|at| at >> 1), side / 2 + 2));
        let first_brick = first.map(|at| at.div_euclid(BRICK_SIDE_VOX));
        let keys = grid(3).map(|offset| BrickKey { level, at: first_brick + offset });
        let bricks: Vec<_> = keys.map(|key| (tree.has_node(key), tree.brick(key))).collect();
        let sample = |at: Vector3<i32>| {
            let (has_node, brick) = bricks[index_in(3, at.map(|at| at.div_euclid(BRICK_SIDE_VOX)) - first_brick)];
            let voxel = brick.map(|brick| brick[index_in(BRICK_SIDE_VOX, at.map(|at| at.rem_euclid(BRICK_SIDE_VOX)))]);
            (voxel.and_then(|voxel| known(voxel, level)).or_else(|| coarser.as_ref()?.at_half(at)), has_node)
        };
        let (samples, has_node) = grid(side).map(|offset| sample(first + offset)).unzip();
        Self { level, first, side, samples, has_node, coarser: coarser.map(Box::new) }
    }

    pub fn at(&self, voxel: Vector3<i32>) -> Option<FieldSample> {
        self.samples[index_in(self.side, voxel - self.first)]
    }

    pub fn has_node(&self, voxel: Vector3<i32>) -> bool {
        self.has_node[index_in(self.side, voxel - self.first)]
    }

    /// At a voxel of the next finer level, which lies on one of these or half-way between some.
    fn at_half(&self, finer: Vector3<i32>) -> Option<FieldSample> {
        let around = (0..8).map(|index| self.at((finer + corner(index)).map(|at| at >> 1)));
        let (mut distance, mut colours) = (0.0, Vector4::<f32>::zeros());
        for sample in around {
            distance += sample?.distance / 8.0;
            colours += sample?.colour.map_or(Vector4::zeros(), |colour| Vector3::from(colour).push(1).cast());
        }
        let colour = (colours.w > 0.0).then(|| (colours.xyz() / colours.w).map(|level| level.round() as u8).into());
        Some(FieldSample { distance, colour })
    }
}

fn known(voxel: OctreeVoxel, level: u32) -> Option<FieldSample> {
    let distance = f32::from(voxel.distance) / f32::from(i16::MAX) * (1 << level) as f32;
    (voxel.weight >= MIN_WEIGHT)
        .then(|| FieldSample { distance, colour: (voxel.colour_weight > 0).then_some(voxel.colour) })
}
