//! Adds frames to the volume: allocation, then integration.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use nalgebra::Vector2;

use super::skip_list::Columns;
use super::{View, Volume};
use crate::geometry::Camera;
use crate::gpu::{Buffer, Commands, FrameImages, Gpu, Kernel, Over, Readback};

/// Rays that ask for blocks are at most this far apart, in radians, so that none slips between them.
const REQUEST_SPACING: f64 = 0.008;

/// `Fusing` of shaders/volume/fusing.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Fusing {
    number: u32,
    sharpness: f32,
    may_allocate: u32,
    padding: u32,
}

/// `Demand` of shaders/volume/fusing.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Demand {
    blocks: u32,
    overflow: u32,
    reach: [u32; 4],
}

/// What became of the last [`Fusion::integrate`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Fused,
    /// The volume was too small and is unchanged. There is room now: integrate again.
    Repeat,
}

/// The stage that writes the volume.
pub struct Fusion {
    fusing: Fusing,
    params: Buffer<Fusing>,
    samples: Buffer<[u32; 2]>,
    allocation_list: Buffer<u32>,
    missing: Buffer<[i32; 4]>,
    demand: Buffer<Demand>,
    demand_readback: Readback<Demand>,
    is_pending: bool,
    request_grid: [u32; 2],
    weigh: Kernel,
    request: Kernel,
    link: Kernel,
    integrate: Kernel,
}

impl Fusion {
    pub fn new(gpu: &Gpu, camera: &Camera, voxel_m: f64) -> Result<Self> {
        let stride_px = (REQUEST_SPACING * camera.fx * (voxel_m / 0.01).min(1.0)).max(1.0) as u32;
        let request_grid = [camera.width, camera.height].map(|side| side.div_ceil(stride_px));
        let list_len = (2 * request_grid[0] * request_grid[1]).next_power_of_two();
        let [weigh] = Kernel::compile(gpu, "volume/weigh", ["weigh"], &[])?;
        let stride = [("STRIDE_PX", f64::from(stride_px))];
        let [request, link] = Kernel::compile(gpu, "volume/allocate", ["request_blocks", "link_blocks"], &stride)?;
        let [integrate] = Kernel::compile(gpu, "volume/integrate", ["integrate"], &[])?;
        Ok(Self {
            fusing: Fusing { may_allocate: 1, ..Zeroable::zeroed() },
            params: Buffer::uniform(gpu, "fusing"),
            samples: Buffer::storage(gpu, "samples", camera.pixel_count()),
            allocation_list: Buffer::storage(gpu, "hash allocation list", list_len),
            missing: Buffer::storage(gpu, "missing blocks", list_len),
            demand: Buffer::storage(gpu, "demand", 1),
            demand_readback: Readback::new(gpu, 1),
            is_pending: false,
            request_grid,
            weigh,
            request,
            link,
            integrate,
        })
    }

    /// Takes its own copy of a frame, which stays until the next. `sharpness` is 1 for a colour image without blur.
    pub fn take_frame(&mut self, commands: &mut Commands, view: &View, images: &FrameImages, sharpness: f64) {
        self.fusing.sharpness = sharpness as f32;
        self.params.write(commands.gpu(), &[self.fusing]);
        self.weigh.run(
            commands,
            &[&view.params, &self.params, &images.readings, &images.texels, &self.samples],
            Over::Grid([view.camera.width, view.camera.height]),
        );
    }

    /// Fuses the frame from where `view` is aimed, and leaves the view's blocks listed.
    /// It must be [settled](Self::settle) before the view moves or anything else uses the volume.
    pub fn integrate(&mut self, commands: &mut Commands, volume: &Volume, view: &mut View) {
        self.fusing.number = volume.fusions() + 1;
        self.params.write(commands.gpu(), &[self.fusing]);
        commands.clear(&self.allocation_list);
        commands.clear(&self.demand);
        let Volume { grid, heads, nodes, distances, colours, .. } = volume;
        let Self { params, samples, allocation_list, missing, demand, .. } = self;
        let buffers: [&wgpu::Buffer; _] =
            [grid, heads, nodes, &view.params, params, samples, allocation_list, missing, demand];
        self.request.run(commands.stage("allocate"), &buffers, Over::Grid(self.request_grid));
        self.link.run(commands, &buffers, Over::Groups(16));
        view.list_visible(commands, volume);

        let View { visible_count, visible, .. } = &*view;
        let groups = Over::Groups(commands.gpu().list_groups());
        self.integrate.run(
            commands.stage("integrate"),
            &[grid, heads, nodes, &view.params, params, samples, demand, visible_count, visible, distances, colours],
            groups,
        );
        self.demand_readback.request(commands, demand);
        self.is_pending = true;
    }

    /// Whether an integration awaits [`Self::settle`].
    pub fn is_pending(&self) -> bool {
        self.is_pending
    }

    /// Whether the adapter could hold no more blocks, so that new surfaces are left out.
    pub fn is_volume_full(&self) -> bool {
        self.fusing.may_allocate == 0
    }

    /// After any later wait for the GPU: takes note of the new blocks, and grows the volume ahead of need.
    pub fn settle(&mut self, gpu: &Gpu, volume: &mut Volume, view: &View) -> Result<Outcome> {
        if !std::mem::take(&mut self.is_pending) {
            return Ok(Outcome::Fused);
        }
        let Demand { blocks, overflow, reach } = self.demand_readback.read_one()?;
        if blocks > 0 {
            let [from_high_x, from_high_y, from_low_x, from_low_y] = reach.map(u32::cast_signed);
            let low = view.first_block.xy();
            let high = low + view.box_blocks.xy().cast::<i32>();
            let first = high - Vector2::new(from_high_x, from_high_y);
            volume.cover(gpu, &Columns { first, end: low + Vector2::new(from_low_x, from_low_y) })?;
        }
        if !volume.reserve(gpu, blocks) {
            self.fusing.may_allocate = 0;
        }
        if overflow != 0 {
            return Ok(Outcome::Repeat);
        }
        volume.record_fusion(gpu, blocks);
        Ok(Outcome::Fused)
    }
}
