//! Runs the kernels of shaders/map/tsdf/planes, and carries out the changes of shape that they propose.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};

use crate::geometry::{Camera, SensorModel};
use crate::gpu::{Bind, Buffer, CameraParams, Commands, Gpu, Kernel, ModelView, Over, Readback, sensor_constants};
use crate::map::tsdf::directory::BlockId;
use crate::map::tsdf::mover::{BlockMove, MoveKind};
use crate::map::tsdf::plane_array::{ALL_PLANES, PlaneArray, PlaneEntry};
use crate::map::tsdf::pool::{LAYERS_PER_BRICK, Slot};
use crate::map::tsdf::{Frustum, Fusion, Volume};

const TILE_PX: u32 = 16;
/// With the count before them, as `Proposals` of shaders/map/tsdf/planes/review.wgsl.
const PROPOSAL_PLACES: u32 = 4096;
/// A contradicted patch stays voxels for this many fusions, so that new depth has time to change them.
const RESTORED_FUSIONS: u32 = 16;

/// `Proposal` of shaders/map/tsdf/planes/review.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Proposal {
    id: BlockId,
    plane: u32,
    shape: Slot,
    is_contradicted: u32,
}

/// Merges tile fits into the plane hash array.
pub(super) struct Merger {
    pub(super) fits: Buffer<PlaneEntry>,
    partners: Buffer<u32>,
    kernels: [Kernel; 5],
}

impl Merger {
    pub(super) fn new(gpu: &Gpu, fit_count: u32) -> Result<Self> {
        let steps = ["look_up", "fuse_known", "insert_new", "find_duplicates", "tidy"];
        Ok(Self {
            fits: Buffer::storage(gpu, "tile fits", fit_count),
            partners: Buffer::storage(gpu, "partners", fit_count.max(ALL_PLANES as u32)),
            kernels: Kernel::compile(gpu, "map/tsdf/planes/merge", steps, &[])?,
        })
    }

    pub(super) fn run(&mut self, commands: &mut Commands, fusion_number: &Buffer<u32>, planes: &PlaneArray) {
        let (each_plane, once) = (Over::Items(ALL_PLANES as u32), Over::Groups(1));
        let extents = [Over::Items(self.fits.capacity()), each_plane, once, each_plane, once];
        for (kernel, over) in self.kernels.iter_mut().zip(extents) {
            kernel.run(commands, &[fusion_number, &self.fits, &self.partners, &planes.buffer], over);
        }
    }
}

/// The stage that finds planes and hands blocks over to them.
pub struct PlaneFinder {
    camera: Buffer<CameraParams>,
    merger: Merger,
    candidates: Buffer<Proposal>,
    proposals: Buffer<Proposal>,
    readback: Readback<Proposal>,
    fit: Kernel,
    find_candidates: Kernel,
    examine: Kernel,
}

impl PlaneFinder {
    /// `camera` is the ray cast's.
    pub fn new(gpu: &Gpu, camera: &Camera, sensor_model: &SensorModel) -> Result<Self> {
        let noise = sensor_constants(sensor_model, &[]);
        let [fit] = Kernel::compile(gpu, "map/tsdf/planes/fit", ["fit_tiles"], &noise)?;
        let [find_candidates, examine] =
            Kernel::compile(gpu, "map/tsdf/planes/review", ["find_candidates", "examine"], &noise)?;
        Ok(Self {
            camera: Buffer::uniform(gpu, "tile camera").holding(gpu, &[CameraParams::new(camera, 0)]),
            merger: Merger::new(gpu, (camera.width / TILE_PX) * (camera.height / TILE_PX))?,
            candidates: Buffer::storage(gpu, "candidates", PROPOSAL_PLACES),
            proposals: Buffer::storage(gpu, "proposals", PROPOSAL_PLACES),
            readback: Readback::new(gpu, PROPOSAL_PLACES),
            fit,
            find_candidates,
            examine,
        })
    }

    /// Follows a fusion and its ray cast. It must be [settled](Self::settle) with that fusion.
    pub fn run(
        &mut self,
        commands: &mut Commands,
        volume: &Volume,
        frustum: &Frustum,
        fusion: &Fusion,
        model: &ModelView,
    ) {
        let Volume { fusion_number, planes, pool, .. } = volume;
        let fits = &self.merger.fits;
        self.fit.run(
            commands,
            &[&frustum.params, &self.camera, fusion_number, &model.hits, fits, &fusion.demand],
            Over::LargeItems(fits.capacity()),
        );
        self.merger.run(commands, fusion_number, planes);

        commands.clear_range(&self.candidates, 0..1);
        commands.clear_range(&self.proposals, 0..1);
        let own: [&dyn Bind; _] = [
            fusion_number,
            &frustum.visible_counts,
            &frustum.visible,
            &planes.buffer,
            &self.candidates,
            &self.proposals,
        ];
        let groups = Over::Groups(commands.gpu().list_groups() / 16);
        self.find_candidates.run_on(commands, &pool.textures, &volume.bindings(&own), groups);
        self.examine.run_on(commands, &pool.textures, &volume.bindings(&own), Over::LargeItems(PROPOSAL_PLACES));
        commands.count_traffic(model.hits.bytes() + 2 * self.merger.fits.size());
        self.readback.request(commands, &self.proposals);
    }

    /// Releases the blocks that lie in planes, and turns contradicted patches back into voxels.
    /// If the fusion has to be repeated, the proposals are dropped.
    pub fn settle(&mut self, gpu: &Gpu, volume: &mut Volume, frustum: &Frustum, is_fused: bool) -> Result<()> {
        let mut proposals =
            self.readback.read(|list| list[1..].iter().take(list[0].id as usize).copied().collect::<Vec<_>>())?;
        if !is_fused {
            return Ok(());
        }
        let now = volume.fusions();
        let is_resting = |id| volume.directory.entry(id).restored_at.is_some_and(|then| now - then < RESTORED_FUSIONS);
        proposals.retain(|proposal| !is_resting(proposal.id));
        // The GPU lists them in no fixed order.
        proposals.sort_unstable_by_key(|proposal| volume.directory.entry(proposal.id).block);
        let (to_patches, to_voxels): (Vec<_>, Vec<_>) =
            proposals.into_iter().partition(|proposal| proposal.shape.is_patch());

        let spare_bricks = (to_patches.len() as u32).div_ceil(LAYERS_PER_BRICK) + to_voxels.len() as u32;
        volume.make_room(gpu, Vec::new(), spare_bricks, frustum.priorities(volume))?;
        for (kind, proposals) in [(MoveKind::ToPatch, to_patches), (MoveKind::ToVoxels, to_voxels)] {
            let place = |Proposal { id, plane, shape, .. }| {
                let entry = Some(volume.directory.entry_mut(id)).filter(|entry| entry.swapped.is_none())?;
                let new_slot = volume.pool.take(if shape.is_patch() { shape } else { Slot::VOXELS })?;
                entry.restored_at = (!shape.is_patch()).then_some(now);
                Some(BlockMove { id, old_slot: entry.slot, new_slot, plane })
            };
            let moves: Vec<_> = proposals.into_iter().filter_map(place).collect();
            volume.reshape(gpu, kind, &moves);
        }
        Ok(())
    }
}

crate::gpu::test_layouts! {
    Proposal { id, plane, shape, is_contradicted } == "map/tsdf/planes/review"::Proposal;
    [Proposal; PROPOSAL_PLACES as usize] {} == "map/tsdf/planes/review"::Proposals;
}
