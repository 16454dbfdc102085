//! The surfels as a [`Map`]: which part of them is at work, and how loops bend them.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::interface::{Afterwards, Map, MapUsage, sharpness};
use super::live_mesh::{LiveMesh, LiveSurfels};
use super::surfels::{
    Constraint, Deformer, FusionTimeline, GraphSamples, MapPart, Registration, Splatter, SurfelFusion, SurfelPool,
    SurfelStatistics, SurfelViewpoint,
};
use super::tsdf::{VolumeSettings, VolumeStatistics};
use crate::geometry::{
    FrameId, Grade, Mesh, MeshPart, Plane, Pose, PosedFrame, ScanEstimate, SensorModel, Surfel, view_shift_m,
};
use crate::gpu::{Commands, FrameImages, ModelView, Predictor, Submission, TimedQueue};
use crate::preprocess::Preprocessed;
use crate::{mesh, room};

/// A local loop is looked for once inactive surfels lie near this share of a frame.
const LOOP_SHARE: f64 = 0.06;
const FRAMES_BETWEEN_ATTEMPTS: f64 = 6.0;
/// After a loop the camera is on the old map, and what it sees of that comes back to life. It is taken to have left
/// once so many frames have each revived less than this share of the image.
const REJOINED_FRAMES: f64 = 30.0;
const REJOINED_SHARE: f64 = 0.005;
/// A smaller correction is within the noise, and bends nothing.
const MIN_LOCAL_SHIFT_M: f64 = 0.005;
const MIN_GLOBAL_SHIFT_M: f64 = 0.001;

/// A fusion is not waited for. Its counters come with the next wait that any stage makes.
pub(crate) struct SurfelMap {
    queue: TimedQueue,
    voxel_m: f64,
    sensor_model: SensorModel,
    pool: SurfelPool,
    fusion: SurfelFusion,
    splatter: Splatter,
    deformer: Deformer,
    timeline: FusionTimeline,
    /// A fusion whose counters the host has not yet read.
    pending: Option<Submission>,
    /// If not, the whole map is always at work.
    closes_loops: bool,
    /// Until this many frames have elapsed, the camera is known to agree with the inactive part too.
    rejoined_until: f64,
    is_loop_likely: bool,
    /// No local loop is looked for until this many frames have elapsed.
    next_attempt_at: f64,
    /// They are fused from the newest back, so that neighbours in the graph are neighbours in time.
    wanted: Vec<FrameId>,
    /// Of the surfels as they are.
    mesh: Option<Mesh>,
    meshing_time: Duration,
    statistics: SurfelStatistics,
}

impl SurfelMap {
    pub fn new(
        queue: &TimedQueue,
        images: &FrameImages,
        depth_m: Range<f64>,
        settings: &VolumeSettings,
        closes_loops: bool,
    ) -> Result<Self> {
        let (FrameImages { levels, sensor_model, .. }, gpu) = (images, queue.gpu());
        let halved_camera = &levels[1.min(levels.len() - 1)].camera;
        Ok(Self {
            queue: queue.clone(),
            voxel_m: settings.voxel_m,
            sensor_model: *sensor_model,
            pool: SurfelPool::new(gpu, settings.gpu_budget_mb.bytes(gpu))?,
            fusion: SurfelFusion::new(gpu, images, depth_m.clone(), settings.voxel_m)?,
            splatter: Splatter::new(gpu, halved_camera, depth_m, sensor_model)?,
            deformer: Deformer::new(gpu)?,
            timeline: FusionTimeline::default(),
            pending: None,
            closes_loops,
            rejoined_until: 0.0,
            is_loop_likely: false,
            next_attempt_at: 0.0,
            wanted: Vec::new(),
            mesh: None,
            meshing_time: Duration::ZERO,
            statistics: SurfelStatistics::default(),
        })
    }

    /// Waits for the last fusion, and reads its counters.
    fn settle(&mut self) -> Result<()> {
        let Some(submission) = self.pending.take() else { return Ok(()) };
        self.queue.wait_for(submission)?;
        let revisited_share = self.fusion.settle(&mut self.pool)?;
        match self.part_at_work() {
            MapPart::Whole if revisited_share > REJOINED_SHARE => self.rejoin(),
            part => self.is_loop_likely = part == MapPart::Active && revisited_share > LOOP_SHARE,
        }
        Ok(())
    }

    fn part_at_work(&self) -> MapPart {
        let is_apart = self.closes_loops && self.timeline.elapsed_frames() > self.rejoined_until;
        if is_apart { MapPart::Active } else { MapPart::Whole }
    }

    fn rejoin(&mut self) {
        (self.rejoined_until, self.is_loop_likely) = (self.timeline.elapsed_frames() + REJOINED_FRAMES, false);
    }

    fn viewpoint(&self, world_from_camera: Pose, part: MapPart) -> SurfelViewpoint {
        SurfelViewpoint { world_from_camera, part, active_since: self.timeline.active_since() }
    }

    fn splat(&mut self, world_from_camera: Pose, part: MapPart) -> Result<()> {
        let viewpoint = self.viewpoint(world_from_camera, part);
        let splat = |commands: &mut Commands| {
            self.splatter.run(commands.stage("raycast"), &mut self.pool, &viewpoint);
            Ok(())
        };
        self.queue.submit(splat).map(drop)
    }

    /// Bends the map to meet the constraints that are made of its samples. Returns the graph's motion at each time,
    /// or none if it cannot be bent so.
    fn deform(&mut self, constraints: impl FnOnce(&GraphSamples) -> Vec<Constraint>) -> Result<Option<Vec<Pose>>> {
        let (start, gpu) = (Instant::now(), self.queue.gpu());
        self.pool.compact(gpu, self.timeline.active_since())?;
        let samples = GraphSamples::of(gpu, &mut self.pool)?;
        let Some(graph) = samples.fit(&constraints(&samples)) else { return Ok(None) };
        self.queue.submit_and_wait(|commands| {
            self.deformer.apply(commands.stage("integrate"), &mut self.pool, &samples, &graph);
        })?;
        let motions =
            (1..).zip(self.timeline.poses()).map(|(time, pose)| graph.motion_at(&pose, samples.node_at(time)));
        let motions = motions.collect();
        self.mesh = None;
        self.statistics.deformations += 1;
        self.statistics.longest_deformation_s =
            self.statistics.longest_deformation_s.max(start.elapsed().as_secs_f64());
        Ok(Some(motions))
    }

    fn living_surfels(&mut self) -> Result<Vec<Surfel>> {
        self.settle()?;
        self.pool.compact(self.queue.gpu(), self.timeline.active_since())?;
        Ok(self.pool.download(self.queue.gpu())?.iter().map(|surfel| surfel.unpack()).collect())
    }

    fn mesh(&mut self) -> Result<&Mesh> {
        if self.mesh.is_none() {
            let start = Instant::now();
            self.mesh = Some(mesh::mesh_of_surfels(&self.living_surfels()?, self.voxel_m));
            self.meshing_time += start.elapsed();
        }
        Ok(self.mesh.get_or_insert_default())
    }
}

impl Predictor for SurfelMap {
    fn prediction(&self) -> &ModelView {
        self.splatter.model()
    }

    fn predict(&mut self, world_from_camera: &Pose) -> Result<()> {
        self.splat(*world_from_camera, MapPart::Whole)
    }

    fn predict_for_tracking(&mut self, world_from_camera: &Pose) -> Result<()> {
        self.splat(*world_from_camera, self.part_at_work())
    }

    fn with_prediction(&mut self, record: &mut dyn FnMut(&mut Commands, &ModelView)) -> Result<()> {
        self.queue.submit_and_wait(|commands| record(commands, self.splatter.model()))?;
        self.settle()
    }
}

impl Map for SurfelMap {
    fn integrate(&mut self, images: &Preprocessed, posed: &PosedFrame, turn_rate: f64, next: Afterwards) -> Result<()> {
        self.settle()?;
        self.pool.make_room(self.queue.gpu(), images.on_gpu.camera().pixel_count(), self.timeline.active_since())?;
        let when = self.timeline.push(posed);
        self.closes_loops &= posed.grade != Grade::Given;
        if next == Afterwards::Integrate || posed.grade == Grade::Found {
            self.rejoin();
        }
        let viewpoint = self.viewpoint(posed.world_from_camera, self.part_at_work());
        self.pending = Some(self.queue.submit(|commands| {
            let frame = (images.on_gpu, &viewpoint);
            self.fusion.integrate(commands.stage("integrate"), &mut self.pool, frame, when, sharpness(turn_rate));
            if next == Afterwards::Track {
                self.splatter.run(commands.stage("raycast"), &mut self.pool, &viewpoint);
            }
            Ok(())
        })?);
        self.forgo(posed.id);
        self.mesh = None;
        self.statistics.reintegrated_frames += usize::from(next == Afterwards::Integrate);
        Ok(())
    }

    fn forget_mesh(&mut self) -> Result<()> {
        self.mesh = None;
        Ok(())
    }

    fn correct(&mut self, estimate: &ScanEstimate) -> Result<()> {
        self.settle()?;
        let motions = self.timeline.motions_to(estimate);
        let shift_m = |(pose, motion): (Pose, &Pose)| view_shift_m(&pose.inv_mul(&(motion * pose)), 1.0);
        if self.timeline.poses().zip(&motions).map(shift_m).any(|shift_m| shift_m > MIN_GLOBAL_SHIFT_M) {
            match self.deform(|samples| samples.following(&motions))? {
                Some(_) => drop(self.timeline.follow(&motions)),
                // Its frames are then all missing, and are fused again.
                None => self.clear()?,
            }
        }
        self.rejoin();
        self.wanted = self.timeline.missing_from(estimate);
        Ok(())
    }

    fn close_local_loop(&mut self) -> Result<Option<Vec<(FrameId, Pose)>>> {
        if !std::mem::take(&mut self.is_loop_likely) || self.timeline.elapsed_frames() < self.next_attempt_at {
            return Ok(None);
        }
        self.next_attempt_at = self.timeline.elapsed_frames() + FRAMES_BETWEEN_ATTEMPTS;
        let viewpoint = self.viewpoint(self.prediction().world_from_camera, MapPart::Active);
        let [inactive, active] = [MapPart::Inactive, MapPart::Active].map(|part| {
            self.splat(viewpoint.world_from_camera, part).and_then(|()| self.splatter.download(self.queue.gpu()))
        });
        let Some(found) = Registration::of(&active?, &inactive?, &self.sensor_model) else { return Ok(None) };
        self.settle()?;
        let mut moved = None;
        if found.mean_shift_m() > MIN_LOCAL_SHIFT_M {
            let constraints = |samples: &GraphSamples| samples.closing(&found, &viewpoint);
            let Some(motions) = self.deform(constraints)? else { return Ok(None) };
            moved = Some(self.timeline.follow(&motions));
        }
        self.rejoin();
        self.statistics.local_loops += 1;
        self.predict(&viewpoint.world_from_camera).map(|()| moved)
    }

    fn wanted_frames(&self) -> Vec<FrameId> {
        self.wanted.iter().rev().copied().collect()
    }

    fn forgo(&mut self, id: FrameId) {
        self.wanted.retain(|wanted| *wanted != id);
    }

    fn clear(&mut self) -> Result<()> {
        self.settle()?;
        self.pool.clear(self.queue.gpu());
        (self.timeline, self.wanted, self.mesh, self.next_attempt_at) = Default::default();
        self.rejoin();
        Ok(())
    }

    fn extract(&mut self) -> Result<Mesh> {
        self.mesh().cloned()
    }

    /// Its mesh is made whole, and so is one part.
    fn changed_parts(&mut self) -> Result<Vec<MeshPart>> {
        Ok(vec![MeshPart { key: [0; 3], mesh: self.extract()? }])
    }

    fn surfels(&mut self) -> Result<Option<(Vec<Surfel>, SurfelStatistics)>> {
        let surfels = self.living_surfels()?;
        let (count, stable) = (surfels.len(), surfels.iter().filter(|surfel| surfel.is_stable()).count());
        Ok(Some((surfels, SurfelStatistics { count, stable, ..self.statistics })))
    }

    fn live_mesh(&mut self, coarseness: u32) -> Result<LiveMesh> {
        self.settle()?;
        let samples = GraphSamples::of(self.queue.gpu(), &mut self.pool)?;
        let (buffer, count) = self.pool.sample(self.queue.gpu(), coarseness * coarseness);
        let (active_since, graph_edges_m) = (self.timeline.active_since(), samples.edges_m().into());
        let samples_m =
            samples.iter().filter(|(_, it)| it.unpack().is_stable()).map(|(point, _)| point.position_m).collect();
        Ok(LiveMesh::of_surfels(LiveSurfels { buffer, count, active_since, graph_edges_m }, coarseness, samples_m))
    }

    fn planes(&mut self) -> Result<(Vec<Plane>, bool)> {
        Ok((room::find_planes(self.mesh()?), false))
    }

    fn statistics(&mut self) -> Result<VolumeStatistics> {
        self.settle()?;
        Ok(VolumeStatistics { allocated_bytes: self.pool.allocated_bytes(), ..VolumeStatistics::default() })
    }

    fn usage(&self) -> MapUsage {
        MapUsage {
            allocated_bytes: self.pool.allocated_bytes(),
            bytes_saved_by_planes: 0,
            is_full: self.pool.has_overflowed(),
            meshing_ms: 1e3 * self.meshing_time.as_secs_f64(),
        }
    }
}
