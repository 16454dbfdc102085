//! The field: its blocks, their index and their memory.

use anyhow::{Result, ensure};

use super::VolumeSettings;
use super::directory::{BlockCoords, Directory};
use super::index::HeadIndex;
use super::mover::{BATCH_BLOCKS, BlockMove, BlockMover, MoveKind};
use super::plane_array::PlaneArray;
use super::pool::{BRICK_BYTES, Pool, Slot};
use super::skip_list::{BLOCK_SIDE, BlockNode, GridParams};
use super::usage::UsageCounter;
use crate::geometry::{Plane, SensorModel};
use crate::gpu::{Bind, Buffer, Gpu};

const TRUNCATION_VOX: f64 = 4.0;
/// Fine voxels still need a band as wide as the sensor's noise.
const MIN_TRUNCATION_M: f64 = 0.025;
/// The band holds this many σ of the readings at a usual distance.
const TRUNCATION_SIGMAS: f32 = 4.0;
const USUAL_DEPTH_M: f32 = 2.0;
/// The pool must hold at least one view of a room: about this much surface, two blocks thick.
const VIEW_AREA_M2: f64 = 8.0;

/// The scanned field. [`super::Fusion`] and [`super::PlaneFinder`] write it, and others read it.
pub struct Volume {
    pub(super) grid: Buffer<GridParams>,
    pub(super) index: HeadIndex,
    pub(super) nodes: Buffer<BlockNode>,
    pub(super) pool: Pool,
    pub(super) planes: PlaneArray,
    pub(super) directory: Directory,
    pub(super) mover: BlockMover,
    /// The number of the fusion that is under way, or else the next.
    pub(super) fusion_number: Buffer<u32>,
    /// How often blocks have been removed.
    pub(super) erasures: u32,
    pub(super) usage: UsageCounter,
    /// Whether some frame had more new blocks than the whole pool holds, so that they were left out.
    pub has_left_out_blocks: bool,
    voxel_m: f64,
    truncation_m: f32,
    fusions: u32,
}

impl Volume {
    pub fn new(gpu: &Gpu, settings: &VolumeSettings, sensor_model: &SensorModel) -> Result<Self> {
        let pool = Pool::new(gpu, settings.gpu_budget_mb.bytes(gpu));
        let fitting_m = (2.0 * VIEW_AREA_M2 / f64::from(pool.max_bricks())).sqrt() / f64::from(BLOCK_SIDE);
        ensure!(
            settings.voxel_m >= fitting_m,
            "one view of a room in {} m voxels does not fit in {} MB of GPU memory; use --voxel {} or more, \
             or raise volume.gpu_budget_mb",
            settings.voxel_m,
            (u64::from(pool.max_bricks()) * BRICK_BYTES) >> 20,
            (fitting_m * 1e3).ceil() / 1e3
        );
        let volume = Self {
            grid: Buffer::uniform(gpu, "grid"),
            index: HeadIndex::new(gpu),
            nodes: Buffer::storage(gpu, "nodes", 1),
            pool,
            planes: PlaneArray::new(gpu),
            directory: Directory::default(),
            mover: BlockMover::new(gpu)?,
            fusion_number: Buffer::uniform(gpu, "fusion number"),
            erasures: 0,
            usage: UsageCounter::new(gpu)?,
            has_left_out_blocks: false,
            voxel_m: settings.voxel_m,
            truncation_m: ((TRUNCATION_VOX * settings.voxel_m).max(MIN_TRUNCATION_M) as f32)
                .max(TRUNCATION_SIGMAS * sensor_model.sigma_m(USUAL_DEPTH_M)),
            fusions: 0,
        };
        volume.publish(gpu);
        Ok(volume)
    }

    pub fn block_m(&self) -> f64 {
        self.voxel_m * f64::from(BLOCK_SIDE)
    }

    /// How many frames have been fused. Each block remembers the number of the last one that changed it.
    pub fn fusions(&self) -> u32 {
        self.fusions
    }

    /// The confirmed planes, the best supported first, and whether others were dropped for want of room.
    pub fn planes(&self, gpu: &Gpu) -> Result<(Vec<Plane>, bool)> {
        self.planes.confirmed(gpu)
    }

    /// The buffers that shaders/map/tsdf/skip_list.wgsl declares, and then a shader's own.
    pub(super) fn bindings<'a>(&'a self, own: &[&'a dyn Bind]) -> Vec<&'a dyn Bind> {
        [&[&self.grid as &dyn Bind, &self.index.heads, &self.nodes], own].concat()
    }

    /// Slots for up to `count` new blocks, with a node for each. They stay free until [`Self::record_fusion`].
    pub(super) fn offer_slots(&mut self, gpu: &Gpu, count: u32) -> Vec<Slot> {
        let slots = self.pool.next_slots(count);
        let needed = self.directory.block_count() + slots.len() as u32;
        if needed > self.nodes.capacity() {
            self.nodes.grow(gpu, "nodes", needed + needed / 2);
        }
        slots
    }

    /// Grows the index to take in these blocks.
    pub(super) fn cover(&mut self, gpu: &Gpu, blocks: &[BlockCoords]) -> Result<()> {
        let covered = self.index.tiles;
        self.index.cover(gpu, blocks.iter().map(|[x, y, _]| [*x, *y]))?;
        if self.index.tiles != covered {
            self.publish(gpu);
        }
        Ok(())
    }

    /// Takes note of a finished fusion, whose new blocks took the offered slots in this order.
    pub(super) fn record_fusion(&mut self, gpu: &Gpu, new_blocks: &[BlockCoords]) {
        for block in new_blocks {
            self.directory.push(*block, self.pool.take(Slot::VOXELS).unwrap_or(Slot::NONE));
        }
        self.fusions += 1;
        self.publish(gpu);
    }

    /// Turns blocks into patches or back. The pool must already have given out the new slots.
    pub(super) fn reshape(&mut self, gpu: &Gpu, kind: MoveKind, moves: &[BlockMove]) {
        moves.chunks(BATCH_BLOCKS).for_each(|batch| self.run_moves(gpu, kind, batch));
        for BlockMove { id, old_slot, new_slot, .. } in moves {
            self.pool.release(*old_slot);
            self.directory.entry_mut(*id).slot = *new_slot;
            self.directory.patch_count += u32::from(new_slot.is_patch());
            self.directory.patch_count -= u32::from(old_slot.is_patch());
        }
    }

    pub(super) fn run_moves(&mut self, gpu: &Gpu, kind: MoveKind, batch: &[BlockMove]) {
        let Self { grid, index, nodes, pool, fusion_number, mover, .. } = self;
        mover.run(gpu, &pool.textures, [grid, &index.heads, nodes, fusion_number], kind, batch);
    }

    pub(super) fn publish(&self, gpu: &Gpu) {
        let grid = GridParams {
            first_tile: self.index.tiles.map_or([0; 2], |tiles| tiles.first.into()),
            tile_count: self.index.tiles.map_or([0; 2], |tiles| tiles.size().into()),
            voxel_m: self.voxel_m as f32,
            truncation_m: self.truncation_m,
            block_count: self.directory.block_count(),
            padding: 0,
        };
        self.grid.write(gpu, &[grid]);
        self.fusion_number.write(gpu, &[self.fusions + 1]);
    }
}
