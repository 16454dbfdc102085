//! The structured skip list's buffers, and their growth. The layout is in shaders/volume/skip_list.wgsl.

use anyhow::{Result, ensure};
use bytemuck::{Pod, Zeroable};
use nalgebra::Vector2;

use crate::gpu::{Buffer, Commands, Gpu};

pub const BLOCK_SIDE: u32 = 8;
/// One word for each voxel of a block.
pub type BlockWords = [u32; 512];

const TRUNCATION_VOX: f64 = 4.0;
/// Fine voxels still need a band as wide as the sensor's noise.
const MIN_TRUNCATION_M: f64 = 0.025;
const FIRST_CAPACITY: u32 = 256;
/// The index reaches this many columns past the scan when it grows, and grows when half of that is left.
const INDEX_MARGIN: i32 = 8;

/// `Grid` of shaders/volume/voxel.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Grid {
    first_column: [i32; 2],
    column_count: [u32; 2],
    voxel_m: f32,
    truncation_m: f32,
    block_count: u32,
    block_capacity: u32,
}

/// `Node` of shaders/volume/skip_list.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Node {
    pub block: [i32; 3],
    pub next: u32,
    changed_at: u32,
    has_surface: u32,
}

/// A rectangle of columns of blocks, from `first` up to but not including `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Columns {
    pub first: Vector2<i32>,
    pub end: Vector2<i32>,
}

impl Columns {
    fn size(&self) -> Vector2<u32> {
        (self.end - self.first).map(i32::unsigned_abs)
    }

    fn count(&self) -> u64 {
        self.size().cast::<u64>().product()
    }

    fn widened(&self, margin: i32) -> Self {
        Self { first: self.first.add_scalar(-margin), end: self.end.add_scalar(margin) }
    }

    fn union(&self, other: &Self) -> Self {
        Self { first: self.first.inf(&other.first), end: self.end.sup(&other.end) }
    }
}

/// The scanned field. It is only data: [`super::Fusion`] writes it, and others read it.
pub struct Volume {
    pub grid: Buffer<Grid>,
    pub heads: Buffer<u32>,
    pub nodes: Buffer<Node>,
    pub distances: Buffer<BlockWords>,
    pub colours: Buffer<BlockWords>,
    voxel_m: f64,
    /// `None` until the first block is made, so that a scan may start anywhere.
    index: Option<Columns>,
    block_count: u32,
    max_blocks: u32,
    fusions: u32,
}

impl Volume {
    pub fn new(gpu: &Gpu, voxel_m: f64) -> Self {
        let volume = Self {
            grid: Buffer::uniform(gpu, "grid"),
            heads: Buffer::storage(gpu, "heads", 1),
            nodes: Buffer::storage(gpu, "nodes", FIRST_CAPACITY),
            distances: Buffer::storage(gpu, "distances", FIRST_CAPACITY),
            colours: Buffer::storage(gpu, "colours", FIRST_CAPACITY),
            voxel_m,
            index: None,
            block_count: 0,
            max_blocks: (gpu.max_binding_bytes() / size_of::<BlockWords>() as u64) as u32,
            fusions: 0,
        };
        volume.write_grid(gpu);
        volume
    }

    pub fn block_m(&self) -> f64 {
        self.voxel_m * f64::from(BLOCK_SIDE)
    }

    pub fn block_count(&self) -> u32 {
        self.block_count
    }

    pub fn capacity(&self) -> u32 {
        self.nodes.capacity()
    }

    /// How many frames have been fused. Each block remembers the number of the last one that changed it.
    pub fn fusions(&self) -> u32 {
        self.fusions
    }

    /// Takes note of a finished fusion.
    pub(super) fn record_fusion(&mut self, gpu: &Gpu, new_blocks: u32) {
        self.fusions += 1;
        self.block_count += new_blocks;
        self.write_grid(gpu);
    }

    /// Grows the pools to take `new_blocks` more, and a margin so that the next frames seldom overflow.
    /// Returns false if the adapter cannot hold them.
    pub(super) fn reserve(&mut self, gpu: &Gpu, new_blocks: u32) -> bool {
        let needed = self.block_count + new_blocks;
        if needed + needed / 8 > self.capacity() && self.capacity() < self.max_blocks {
            let capacity = (needed + needed / 2).min(self.max_blocks);
            self.nodes.grow(gpu, "nodes", capacity);
            self.distances.grow(gpu, "distances", capacity);
            self.colours.grow(gpu, "colours", capacity);
            self.write_grid(gpu);
        }
        needed <= self.capacity()
    }

    /// Grows the index to take in these columns.
    pub(super) fn cover(&mut self, gpu: &Gpu, columns: &Columns) -> Result<()> {
        if self.index.is_some_and(|index| index.union(&columns.widened(INDEX_MARGIN / 2)) == index) {
            return Ok(());
        }
        let wanted = columns.widened(INDEX_MARGIN);
        let new = self.index.map_or(wanted, |index| index.union(&wanted));
        let extent_m = new.size().cast::<f64>() * self.block_m();
        ensure!(
            4 * new.count() <= gpu.max_binding_bytes(),
            "the scan spans {:.0} by {:.0} m, too far for its index; check that the poses are in metres",
            extent_m.x,
            extent_m.y
        );
        let heads = Buffer::storage(gpu, "heads", new.count() as u32);
        if let Some(old) = self.index {
            let shift = (old.first - new.first).map(i32::unsigned_abs);
            let mut commands = Commands::new(gpu);
            for row in 0..old.size().y {
                let start = row * old.size().x;
                let target = (shift.y + row) * new.size().x + shift.x;
                commands.copy_range(&self.heads, start..start + old.size().x, &heads, target);
            }
            commands.submit();
        }
        self.heads.replace(heads);
        self.index = Some(new);
        self.write_grid(gpu);
        Ok(())
    }

    fn write_grid(&self, gpu: &Gpu) {
        let grid = Grid {
            first_column: self.index.map_or([0; 2], |index| index.first.into()),
            column_count: self.index.map_or([0; 2], |index| index.size().into()),
            voxel_m: self.voxel_m as f32,
            truncation_m: (crate::x("TRUNC", TRUNCATION_VOX) * self.voxel_m).max(MIN_TRUNCATION_M) as f32,
            block_count: self.block_count,
            block_capacity: self.capacity(),
        };
        self.grid.write(gpu, &[grid]);
    }
}
