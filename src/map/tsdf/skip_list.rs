//! The structured skip list's records, as shaders/map/tsdf/skip_list.wgsl declares them.

use bytemuck::{Pod, Zeroable};

use super::directory::{BlockId, Column};
use super::pool::Slot;

pub const BLOCK_SIDE: u32 = 8;

/// `GridParams` of shaders/map/tsdf/voxel.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct GridParams {
    pub first_tile: [i32; 2],
    pub tile_count: [u32; 2],
    pub voxel_m: f32,
    pub truncation_m: f32,
    pub block_count: u32,
    pub padding: u32,
}

/// `BlockNode` of shaders/map/tsdf/skip_list.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct BlockNode {
    pub x: i32,
    pub y: i32,
    pub z: i32,
    pub next: BlockId,
    pub slot: Slot,
    pub plane: u32,
    pub changed_at: u32,
    pub has_surface: u32,
    pub contradictions: u32,
}

impl BlockNode {
    pub fn column(&self) -> Column {
        [self.x, self.y]
    }
}

crate::gpu::test_layouts! {
    GridParams { first_tile, tile_count, voxel_m, truncation_m, block_count } == "map/tsdf/voxel"::GridParams;
    BlockNode {
        x, y, z, next, slot, plane, changed_at, has_surface, contradictions
    } == "map/tsdf/skip_list"::BlockNode;
}
