//! The TSDF as a [`Map`]: its kernels in their order, and their hand-shake with the host.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::interface::{Afterwards, Map, MapUsage, sharpness};
use super::live_mesh::LiveMesh;
use super::reintegration::{Footprint, ReintegrationQueue};
use super::tsdf::{
    Frustum, Fusion, FusionOutcome, Mesher, PlaneFinder, Raycast, Volume, VolumeSettings, VolumeStatistics,
};
use crate::geometry::{FrameId, Mesh, MeshPart, Plane, Pose, PosedFrame, ScanEstimate, view_shift_m};
use crate::gpu::{Commands, FrameImages, ModelView, Predictor, Submission, TimedQueue};
use crate::preprocess::Preprocessed;

/// Where only planes need the ray cast, it waits until the view has shifted this far, across a scene a metre away.
const RAYCAST_SHIFT_M: f64 = 0.04;
/// A frame that a correction has moved by less than this many voxels is left as it was fused.
const TOLERANCE_VOX: f64 = 1.5;

/// A fusion whose counters the host has not yet read.
#[derive(Clone, Copy)]
struct PendingFusion {
    submission: Submission,
    has_raycast: bool,
}

/// A fusion is not waited for. Its counters come with the next wait that any stage makes.
pub(crate) struct TsdfMap {
    queue: TimedQueue,
    voxel_m: f64,
    max_depth_m: f64,
    volume: Volume,
    frustum: Frustum,
    fusion: Fusion,
    raycast: Raycast,
    planes: Option<PlaneFinder>,
    pending: Option<PendingFusion>,
    wants_colour: bool,
    reintegration: ReintegrationQueue,
    mesher: Mesher,
    /// The last that was asked for with larger cubes, and their edge in voxels.
    coarse_mesher: Option<(Mesher, u32)>,
    meshing_time: Duration,
}

impl TsdfMap {
    pub fn new(
        queue: &TimedQueue,
        images: &FrameImages,
        depth_m: Range<f64>,
        settings: &VolumeSettings,
    ) -> Result<Self> {
        let (FrameImages { levels, sensor_model, .. }, gpu) = (images, queue.gpu());
        // The map is smooth, so a match to the nearest of a quarter as many planes is as good.
        let [camera, raycast_camera] = [0, 1].map(|level| &levels[level.min(levels.len() - 1)].camera);
        Ok(Self {
            queue: queue.clone(),
            voxel_m: settings.voxel_m,
            max_depth_m: depth_m.end,
            volume: Volume::new(gpu, settings, sensor_model)?,
            frustum: Frustum::new(gpu, camera, depth_m, settings.voxel_m)?,
            fusion: Fusion::new(gpu, camera, sensor_model, settings.voxel_m)?,
            raycast: Raycast::new(gpu, raycast_camera, sensor_model)?,
            planes: settings.planes.then(|| PlaneFinder::new(gpu, raycast_camera, sensor_model)).transpose()?,
            pending: None,
            wants_colour: true,
            reintegration: ReintegrationQueue::default(),
            mesher: Mesher::new(gpu, 1)?,
            coarse_mesher: None,
            meshing_time: Duration::ZERO,
        })
    }

    /// The volume, with the last fusion in it.
    pub fn volume(&mut self) -> Result<&mut Volume> {
        while let Some(pending) = self.pending {
            self.queue.wait_for(pending.submission)?;
            self.take_counters()?;
        }
        Ok(&mut self.volume)
    }

    /// Reads the counters of a fusion that has run. If it found the volume too small, it has changed nothing, and is
    /// started again in a larger one.
    fn take_counters(&mut self) -> Result<()> {
        let Some(PendingFusion { has_raycast, .. }) = self.pending.take_if(|it| self.queue.has_run(it.submission))
        else {
            return Ok(());
        };
        let gpu = self.queue.gpu();
        let outcome = self.fusion.settle(gpu, &mut self.volume)?;
        if let Some(planes) = self.planes.as_mut().filter(|_| has_raycast) {
            planes.settle(gpu, &mut self.volume, &self.frustum, outcome == FusionOutcome::Fused)?;
        }
        match outcome {
            FusionOutcome::Fused => self.fusion.catch_up(gpu, &mut self.volume, &self.frustum),
            FusionOutcome::Repeat => self.fuse(has_raycast, |_, _, _| ()),
        }
    }

    fn fuse(&mut self, has_raycast: bool, take_frame: impl FnOnce(&mut Commands, &mut Fusion, &Frustum)) -> Result<()> {
        let Self { queue, volume, frustum, fusion, raycast, planes, .. } = self;
        let submission = queue.submit(|commands| {
            take_frame(commands, fusion, frustum);
            frustum.make_room(commands.gpu(), volume, fusion.expected_blocks())?;
            fusion.integrate(commands, volume, frustum);
            if has_raycast {
                raycast.run(commands.stage("raycast"), volume, frustum);
            }
            if let Some(planes) = planes.as_mut().filter(|_| has_raycast) {
                planes.run(commands.stage("planes"), volume, frustum, fusion, raycast.model());
            }
            Ok(())
        })?;
        self.pending = Some(PendingFusion { submission, has_raycast });
        Ok(())
    }

    /// Brings a mesher up to date, and takes something from it.
    fn mesh<T>(&mut self, cell_vox: u32, take: impl FnOnce(&mut Mesher) -> Result<T>) -> Result<T> {
        self.volume()?;
        let gpu = self.queue.gpu();
        let mesher = match &mut self.coarse_mesher {
            _ if cell_vox == 1 => &mut self.mesher,
            Some((mesher, its_cell_vox)) if *its_cell_vox == cell_vox => mesher,
            coarse => &mut coarse.insert((Mesher::new(gpu, cell_vox)?, cell_vox)).0,
        };
        let start = Instant::now();
        let taken = mesher.update(gpu, &mut self.volume).and_then(|_| take(mesher));
        self.meshing_time += start.elapsed();
        taken
    }
}

impl Predictor for TsdfMap {
    fn prediction(&self) -> &ModelView {
        self.raycast.model()
    }

    fn predict(&mut self, world_from_camera: &Pose) -> Result<()> {
        self.volume()?;
        let Self { queue, volume, frustum, raycast, .. } = self;
        frustum.aim(queue.gpu(), volume, world_from_camera)?;
        frustum.make_room(queue.gpu(), volume, 0)?;
        let cast = |commands: &mut Commands| {
            frustum.list_visible(commands.stage("raycast"), volume);
            raycast.run(commands, volume, frustum);
            Ok(())
        };
        queue.submit(cast).map(drop)
    }

    fn with_prediction(&mut self, record: &mut dyn FnMut(&mut Commands, &ModelView)) -> Result<()> {
        self.take_counters()?;
        loop {
            self.queue.submit_and_wait(|commands| record(commands, self.raycast.model()))?;
            self.take_counters()?;
            if self.pending.is_none() {
                return Ok(());
            }
        }
    }
}

impl Map for TsdfMap {
    fn integrate(&mut self, images: &Preprocessed, posed: &PosedFrame, turn_rate: f64, next: Afterwards) -> Result<()> {
        self.volume()?;
        let pose = &posed.world_from_camera;
        let step = self.prediction().world_from_camera.inv_mul(pose);
        let has_raycast = next == Afterwards::Track || view_shift_m(&step, 1.0) > RAYCAST_SHIFT_M;
        self.frustum.aim(self.queue.gpu(), &self.volume, pose)?;
        let done_blocks = self.reintegration.done_blocks(posed.id);
        let sharpness = if self.wants_colour { sharpness(turn_rate) } else { 0.0 };
        self.fuse(has_raycast, |commands, fusion, frustum| {
            fusion.take_frame(commands.stage("integrate"), frustum, images.on_gpu, sharpness, done_blocks);
        })?;
        self.reintegration.enter(posed.id, Footprint::of(images.frame, images.calibration, self.max_depth_m, *pose));
        Ok(())
    }

    fn forgo_colour(&mut self) {
        self.wants_colour = false;
    }

    fn forget_mesh(&mut self) -> Result<()> {
        self.mesher = Mesher::new(self.queue.gpu(), 1)?;
        // Buffers are freed only at a wait.
        self.queue.submit_and_wait(|_| ())
    }

    fn correct(&mut self, estimate: &ScanEstimate) -> Result<()> {
        let block_m = self.volume()?.block_m();
        let middle_m = |column: [i32; 2]| column.map(|along| (f64::from(along) + 0.5) * block_m);
        self.reintegration.correct(estimate, TOLERANCE_VOX * self.voxel_m, |is_outdated| {
            self.volume.erase(self.queue.gpu(), |column| is_outdated(middle_m(column)))
        })
    }

    fn wanted_frames(&self) -> Vec<FrameId> {
        self.reintegration.by_urgency().collect()
    }

    fn forgo(&mut self, id: FrameId) {
        self.reintegration.dequeue(id);
    }

    fn clear(&mut self) -> Result<()> {
        self.volume()?;
        self.volume.clear(self.queue.gpu());
        (self.reintegration, self.wants_colour) = (ReintegrationQueue::default(), true);
        Ok(())
    }

    fn extract(&mut self) -> Result<Mesh> {
        let queue = self.queue.clone();
        self.mesh(1, |mesher| mesher.download(queue.gpu()))
    }

    fn changed_parts(&mut self) -> Result<Vec<MeshPart>> {
        let queue = self.queue.clone();
        self.mesh(1, |mesher| mesher.download_changes(queue.gpu()))
    }

    fn live_mesh(&mut self, coarseness: u32) -> Result<LiveMesh> {
        let block_m = self.volume.block_m();
        self.mesh(coarseness, |mesher| Ok(LiveMesh::of(mesher, coarseness, block_m)))
    }

    fn planes(&mut self) -> Result<(Vec<Plane>, bool)> {
        self.volume()?;
        self.volume.planes(self.queue.gpu())
    }

    fn statistics(&mut self) -> Result<VolumeStatistics> {
        self.volume()?;
        self.volume.statistics(self.queue.gpu())
    }

    fn usage(&self) -> MapUsage {
        MapUsage {
            allocated_bytes: self.volume.allocated_bytes(),
            bytes_saved_by_planes: self.volume.bytes_saved_by_planes(),
            is_full: self.volume.has_left_out_blocks,
            meshing_ms: 1e3 * self.meshing_time.as_secs_f64(),
        }
    }
}
