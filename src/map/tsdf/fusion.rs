//! Adds frames to the volume: allocation, then integration.

use std::collections::HashSet;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};

use super::directory::{BlockCoords, BlockId};
use super::pool::{BRICK_BYTES, LAYER_BYTES, Slot};
use super::{Frustum, Volume};
use crate::geometry::{Camera, SensorModel};
use crate::gpu::{Bind, Buffer, Commands, FrameImages, Gpu, Image, Kernel, Over, Readback, sensor_constants};

/// Rays that ask for blocks are at most this far apart, in radians, so that none slips between them.
const REQUEST_SPACING: f64 = 0.008;
/// The image of how deep a frame reaches has about this many tiles across.
const REACH_TILES: u32 = 40;
const MIN_EXPECTED_BLOCKS: u32 = 256;

/// `FusionParams` of shaders/map/tsdf/fusion.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct FusionParams {
    number: u32,
    sharpness: f32,
    may_allocate: u32,
    offered: u32,
    done_blocks: u32,
}

/// `Demand` of shaders/map/tsdf/fusion.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Demand {
    blocks: u32,
    overflow: u32,
    reached: [u32; 2],
}

/// What became of the last [`Fusion::integrate`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FusionOutcome {
    Fused,
    /// The volume was too small and is unchanged. There is room now: integrate again.
    Repeat,
}

/// The stage that writes the volume.
pub struct Fusion {
    current: FusionParams,
    params: Buffer<FusionParams>,
    samples: Image<[u32; 2]>,
    allocation_list: Buffer<u32>,
    missing: Buffer<[i32; 4]>,
    missing_readback: Readback<[i32; 4]>,
    offered_slots: Buffer<Slot>,
    /// How many new blocks the next fusion makes room for.
    expected_blocks: u32,
    pub(super) demand: Buffer<Demand>,
    demand_readback: Readback<Demand>,
    /// Visible blocks for which the pool had no room.
    left_on_host: Vec<BlockId>,
    request_grid: [u32; 2],
    reach_grid: [u32; 2],
    reach_m: Buffer<[f32; 2]>,
    /// The visible blocks that the frame can change.
    reached: Buffer<[i32; 4]>,
    weigh: Kernel,
    request: Kernel,
    link: Kernel,
    measure_reach: Kernel,
    cull: Kernel,
    integrate: Kernel,
    integrate_patches: Kernel,
}

impl Fusion {
    pub fn new(gpu: &Gpu, camera: &Camera, sensor_model: &SensorModel, voxel_m: f64) -> Result<Self> {
        let stride_px = (REQUEST_SPACING * camera.fx * (voxel_m / 0.01).min(1.0)).max(1.0) as u32;
        let request_grid = [camera.width, camera.height].map(|side| side.div_ceil(stride_px));
        let list_len = (2 * request_grid[0] * request_grid[1]).next_power_of_two();
        let [weigh] = Kernel::compile(gpu, "map/tsdf/weigh", ["weigh"], &[])?;
        let stride = sensor_constants(sensor_model, &[("STRIDE_PX", f64::from(stride_px))]);
        let [request, link] = Kernel::compile(gpu, "map/tsdf/allocate", ["request_blocks", "link_blocks"], &stride)?;
        let tile_px = camera.width.div_ceil(REACH_TILES).next_power_of_two();
        let reach_grid = camera.size().map(|side| side.div_ceil(tile_px));
        let tile = sensor_constants(sensor_model, &[("TILE_PX", f64::from(tile_px))]);
        let [measure_reach, cull] = Kernel::compile(gpu, "map/tsdf/cull", ["measure_reach", "cull"], &tile)?;
        let noise = sensor_constants(sensor_model, &[]);
        let [integrate, integrate_patches] =
            Kernel::compile(gpu, "map/tsdf/integrate", ["integrate", "integrate_patches"], &noise)?;
        Ok(Self {
            current: FusionParams { may_allocate: 1, ..Zeroable::zeroed() },
            params: Buffer::uniform(gpu, "fusion"),
            samples: Image::new(gpu, "samples", camera.pixel_count()),
            allocation_list: Buffer::storage(gpu, "hash allocation list", list_len),
            missing: Buffer::storage(gpu, "missing blocks", list_len),
            missing_readback: Readback::new(gpu, list_len),
            offered_slots: Buffer::storage(gpu, "offered slots", list_len),
            expected_blocks: 0,
            demand: Buffer::storage(gpu, "demand", 1),
            demand_readback: Readback::new(gpu, 1),
            left_on_host: Vec::new(),
            request_grid,
            reach_grid,
            reach_m: Buffer::storage(gpu, "reach", reach_grid[0] * reach_grid[1]),
            reached: Buffer::storage(gpu, "reached blocks", 1),
            weigh,
            request,
            link,
            measure_reach,
            cull,
            integrate,
            integrate_patches,
        })
    }

    /// Takes its own copy of a frame, which stays until the next. `sharpness` is 1 for a colour image without blur,
    /// and 0 to leave the voxels' colours alone. The first `done_blocks` of the volume have the frame in them already, and are left alone.
    pub fn take_frame(
        &mut self,
        commands: &mut Commands,
        frustum: &Frustum,
        images: &FrameImages,
        sharpness: f64,
        done_blocks: u32,
    ) {
        (self.current.sharpness, self.current.done_blocks) = (sharpness as f32, done_blocks);
        self.params.write(commands.gpu(), &[self.current]);
        self.weigh.run(
            commands,
            &[&frustum.params, &self.params, &images.readings, &images.texels, &self.samples],
            Over::Grid([frustum.camera.width, frustum.camera.height]),
        );
        // Readings and normals are read, and the samples are written and read again.
        commands.count_traffic(images.readings.bytes() * 3 / 2 + 2 * self.samples.bytes());
    }

    /// How many blocks the next fusion is ready to add.
    pub fn expected_blocks(&self) -> u32 {
        self.expected_blocks
    }

    /// Fuses the frame from where `frustum` is aimed, and leaves the view's blocks listed.
    /// It must be [settled](Self::settle) before the view moves or anything else uses the volume.
    pub fn integrate(&mut self, commands: &mut Commands, volume: &mut Volume, frustum: &mut Frustum) {
        let gpu = commands.gpu();
        let slots = volume.offer_slots(gpu, (4 * self.expected_blocks).min(self.missing.capacity()));
        (self.current.number, self.current.offered) = (volume.fusions() + 1, slots.len() as u32);
        self.params.write(gpu, &[self.current]);
        self.offered_slots.write(gpu, &slots);
        commands.clear(&self.allocation_list);
        commands.clear(&self.demand);

        let Self { params, samples, allocation_list, missing, demand, offered_slots, .. } = self;
        let (textures, groups) = (&volume.pool.textures, Over::Groups(gpu.list_groups()));
        let buffers =
            volume.bindings(&[&frustum.params, params, samples, allocation_list, missing, demand, offered_slots]);
        self.request.run_on(commands.stage("allocate"), textures, &buffers, Over::Grid(self.request_grid));
        self.link.run_on(commands, textures, &buffers, groups);
        frustum.list_visible(commands, volume);
        commands.count_traffic(4 * u64::from(self.request_grid[0] * self.request_grid[1]) + allocation_list.size());

        self.integrate_listed(commands, volume, frustum);
        self.demand_readback.request(commands, &self.demand);
        self.missing_readback.request_first(commands, &self.missing, self.current.offered);
        self.left_on_host = frustum.swapped_blocks(volume);
    }

    fn integrate_listed(&mut self, commands: &mut Commands, volume: &Volume, frustum: &Frustum) {
        let Frustum { params, visible_counts, visible, .. } = frustum;
        let gpu = commands.gpu();
        self.reached.fit(gpu, "reached blocks", visible.capacity());
        let Self { samples, reach_m, demand, reached, .. } = self;
        let buffers: [&dyn Bind; _] =
            [&volume.grid, params, samples, visible_counts, visible, reach_m, demand, reached, &self.params];
        self.measure_reach.run(commands.stage("integrate"), &buffers, Over::Grid(self.reach_grid));
        self.cull.run(commands, &buffers, Over::Groups(gpu.list_groups() / 16));

        let buffers = volume.bindings(&[params, &self.params, samples, demand, reached]);
        let (textures, groups) = (&volume.pool.textures, Over::Groups(gpu.list_groups()));
        self.integrate.run_on(commands, textures, &buffers, groups);
        self.integrate_patches.run_on(commands, textures, &buffers, groups);
    }

    /// If the view was larger than the pool, fuses the settled frame into the rest of it, a part at a time.
    pub fn catch_up(&mut self, gpu: &Gpu, volume: &mut Volume, frustum: &Frustum) -> Result<()> {
        for part in std::mem::take(&mut self.left_on_host).chunks(volume.pool.bricks() as usize / 2) {
            let blocks: HashSet<BlockCoords> = part.iter().map(|id| volume.directory.entry(*id).block).collect();
            let priority = frustum.priorities(volume);
            volume.make_room(gpu, part.to_vec(), 0, |block| priority(block).unless_among(&blocks))?;
            frustum.list_only(gpu, volume, part);
            let mut commands = Commands::new(gpu);
            commands.clear(&self.demand);
            self.integrate_listed(&mut commands, volume, frustum);
            commands.submit();
        }
        Ok(())
    }

    /// After any later wait for the GPU: takes note of the new blocks, or of the room that they need.
    pub fn settle(&mut self, gpu: &Gpu, volume: &mut Volume) -> Result<FusionOutcome> {
        let Demand { blocks, overflow, reached: [voxel_blocks, patches] } = self.demand_readback.read_one()?;
        let fused_bytes = u64::from(voxel_blocks) * BRICK_BYTES + u64::from(patches) * LAYER_BYTES;
        gpu.tally().add_traffic("integrate", 2 * fused_bytes);
        let listed = blocks.min(self.current.offered) as usize;
        let new_blocks: Vec<BlockCoords> =
            self.missing_readback.read(|list| list[..listed].iter().map(|[x, y, z, _]| [*x, *y, *z]).collect())?;
        // Only a whole list is the same in every run.
        if listed == blocks as usize {
            volume.cover(gpu, &new_blocks)?;
        }
        if overflow != 0 {
            let fits = blocks <= volume.pool.max_bricks();
            self.expected_blocks = if fits { self.expected_blocks.max(blocks) } else { 0 };
            self.current.may_allocate = fits.into();
            volume.has_left_out_blocks |= !fits;
            return Ok(FusionOutcome::Repeat);
        }
        volume.record_fusion(gpu, &new_blocks);
        self.expected_blocks = (blocks + blocks / 2).max(MIN_EXPECTED_BLOCKS).min(volume.pool.bricks() / 8);
        self.current.may_allocate = 1;
        Ok(FusionOutcome::Fused)
    }
}

crate::gpu::test_layouts! {
    FusionParams { number, sharpness, may_allocate, offered, done_blocks } == "map/tsdf/fusion"::FusionParams;
    Demand { blocks, overflow, reached } == "map/tsdf/fusion"::Demand;
}
