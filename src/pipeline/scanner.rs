//! The frame loop.

mod rebuild;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::first_pose::{first_pose, up_doubt_rad};
use super::guide::Guide;
use super::mapper::Mapper;
use super::outputs::Outputs;
use super::preview::Glance;
use super::report::{FrameCounts, Report, Timing};
use super::settings::{Sections, Settings};
use super::surveying::Scanned;
use crate::geometry::{Calibration, Frame, Mesh, Pose, StampedPose, Trajectory, Velocity};
use crate::gpu::{Commands, Gpu, StageTimer};
use crate::preprocess::Preprocess;
use crate::scan::{Grade, Journal, Miss};
use crate::tracking::{Fit, Motion, Prediction, Start, Tracker, Tracking};
use crate::volume::{Mesher, Outcome};
use rebuild::Rebuild;

/// A still camera is fused this often, to average its noise away and to notice what moves.
const MAX_FUSION_GAP_S: f64 = 0.25;
/// At this rate of turn, in radians a second, motion blur halves a frame's say in the model's colour.
const BLURRING_TURN_RATE: f64 = 0.5;
/// Turns rotation into a shift across the scene, until tracking has measured its depth.
const USUAL_DEPTH_M: f64 = 1.5;

/// A scan in progress: push frames in, read poses and the mesh out.
pub struct Scanner {
    gpu: Gpu,
    settings: Sections,
    preprocess: Preprocess,
    guide: Option<Guide>,
    tracker: Tracker,
    mapper: Mapper,
    mesher: Mesher,
    /// `None` until the scan has begun.
    motion: Option<Motion>,
    last_good: StampedPose,
    /// Whether the model view has followed poor frames since the last fusion.
    has_left_fused_view: bool,
    last_fit: Option<Fit>,
    last_fused_s: f64,
    /// How far z may be from the true up. Given poses have their own world, so then it is 0.
    up_doubt_rad: f64,
    /// Holds the calibration, the trajectory and the frames that were fused.
    journal: Journal,
    /// While the model is being built again from the journal.
    rebuild: Option<Rebuild>,
    /// Kept frames that the last rebuild could not read.
    unreadable_count: usize,
    /// Frames pushed since the scan was opened, which its times are divided by.
    pushed_count: usize,
    timer: StageTimer,
    meshing_time: Duration,
}

impl Scanner {
    /// An empty scan, on the fastest graphics adapter. It keeps the frames that it fuses in a temporary folder.
    pub fn new(calibration: &Calibration, settings: &Settings) -> Result<Self> {
        Self::on(Gpu::open()?, calibration, settings)
    }

    pub(crate) fn on(gpu: Gpu, calibration: &Calibration, settings: &Settings) -> Result<Self> {
        calibration.validate()?;
        Self::with_journal(gpu, Journal::temporary(calibration)?, settings)
    }

    /// Goes on with the scan in `journal`. Any frames there are [fused again](Self::rebuild_next) first.
    pub(crate) fn with_journal(gpu: Gpu, journal: Journal, Settings(settings): &Settings) -> Result<Self> {
        let preprocess = Preprocess::new(&gpu, &journal.contents().calibration, &settings.sensor)?;
        let mapper = Mapper::new(&gpu, &preprocess.images().levels, settings)?;
        let mut scanner = Self {
            settings: settings.clone(),
            guide: Guide::start(&gpu, preprocess.images(), &settings.odometry)?,
            tracker: Tracker::new(&gpu, preprocess.images(), &mapper.model().camera, &settings.tracking)?,
            preprocess,
            mapper,
            mesher: Mesher::new(&gpu, 1)?,
            motion: None,
            last_good: StampedPose { stamp_s: 0.0, world_from_camera: Pose::identity() },
            has_left_fused_view: false,
            last_fit: None,
            up_doubt_rad: 0.0,
            last_fused_s: f64::NEG_INFINITY,
            journal,
            rebuild: None,
            unreadable_count: 0,
            pushed_count: 0,
            timer: StageTimer::new(&gpu),
            meshing_time: Duration::ZERO,
            gpu,
        };
        scanner.begin_rebuild()?;
        Ok(scanner)
    }

    /// Empties the model, and forgets where the camera was. The journal stays.
    fn forget_model(&mut self) -> Result<()> {
        self.mapper.finish(&self.gpu, &mut self.timer)?;
        self.mapper = Mapper::new(&self.gpu, &self.preprocess.images().levels, &self.settings)?;
        self.mesher = Mesher::new(&self.gpu, 1)?;
        self.guide = Guide::start(&self.gpu, self.preprocess.images(), &self.settings.odometry)?;
        self.tracker.forget_reference();
        (self.motion, self.last_fit, self.has_left_fused_view) = (None, None, false);
        self.last_fused_s = f64::NEG_INFINITY;
        Ok(())
    }

    /// Finds where a frame was taken and, if that is certain, adds it to the model.
    pub fn push(&mut self, frame: &Frame) -> Result<Tracking> {
        self.admit(frame)?;
        let guided = self.ask_odometry(frame)?;
        let tracking = match self.motion.as_ref().map(|motion| motion.predict(frame.stamp_s)) {
            None => {
                self.up_doubt_rad = up_doubt_rad(frame);
                first_pose(&self.gpu, frame, self.preprocess.images())?
            }
            Some(expected) if self.settings.tracking.dense => {
                let aligned = self.track(&expected, guided)?;
                aligned.or_carried(guided, frame.stamp_s - self.last_good.stamp_s)
            }
            Some(expected) => Tracking::by_odometry_alone(guided, &expected, frame.stamp_s - self.last_good.stamp_s),
        };
        self.guide.iter_mut().for_each(|guide| guide.correct(tracking.pose()));
        match tracking {
            Tracking::Good(pose) => self.follow(frame, pose, Grade::Good)?,
            Tracking::Poor(pose) => self.follow(frame, pose, Grade::Poor)?,
            Tracking::Lost(_) => self.fall_back()?,
        }
        Ok(tracking)
    }

    /// Adds a frame whose pose is known.
    pub fn push_at(&mut self, frame: &Frame, world_from_camera: Pose) -> Result<()> {
        self.admit(frame)?;
        self.mapper.finish(&self.gpu, &mut self.timer)?;
        self.guide.iter_mut().for_each(Guide::lose_anchor);
        self.up_doubt_rad = 0.0;
        self.follow(frame, world_from_camera, Grade::Given)
    }

    /// Preprocesses a new frame, once the model is whole and the journal can take it.
    fn admit(&mut self, frame: &Frame) -> Result<()> {
        self.journal.check()?;
        self.finish_rebuild()?;
        self.pushed_count += 1;
        // The odometry has no model of the shutter, so images warped by its own velocity would feed its errors back.
        let is_aligned = self.settings.tracking.dense && self.last_fit.is_none_or(|fit| fit.grade().pose().is_some());
        let velocity = self.motion.as_ref().filter(|_| is_aligned).map(Motion::velocity).unwrap_or_default();
        self.preprocess_moving(frame, &velocity)
    }

    fn preprocess_moving(&mut self, frame: &Frame, velocity: &Velocity) -> Result<()> {
        let mut commands = Commands::timed(&self.gpu, &mut self.timer);
        self.preprocess.run(commands.stage("preprocess"), frame, velocity)?;
        commands.submit();
        Ok(())
    }

    fn ask_odometry(&mut self, frame: &Frame) -> Result<Option<Pose>> {
        let Some(guide) = &mut self.guide else { return Ok(None) };
        let mut commands = Commands::timed(&self.gpu, &mut self.timer);
        guide.request(commands.stage("preprocess"), self.preprocess.images());
        commands.submit_and_wait()?;
        self.mapper.finish_after_wait(&self.gpu, &mut self.timer)?;
        guide.locate(frame, self.preprocess.images())
    }

    /// Aligns the frame from the likeliest start, and from the others for as long as there is doubt.
    fn track(&mut self, expected: &Prediction, guided: Option<Pose>) -> Result<Tracking> {
        let mut best: Option<Fit> = None;
        for start in expected.starts(guided) {
            let fit = self.align(expected, &start)?;
            let best = best.insert(best.filter(|best| best.merit >= fit.merit).unwrap_or(fit));
            if best.is_final(expected) {
                break;
            }
        }
        self.last_fit = best;
        Ok(best.unwrap_or_default().grade())
    }

    /// The wait here also brings news of the fusion before it.
    fn align(&mut self, expected: &Prediction, start: &Start) -> Result<Fit> {
        loop {
            let mut commands = Commands::timed(&self.gpu, &mut self.timer);
            self.tracker.align(commands.stage("track"), self.preprocess.images(), self.mapper.model(), expected, start);
            commands.submit_and_wait()?;
            let fit = self.tracker.fit(self.mapper.model())?;
            if self.mapper.settle(&self.gpu, &mut self.timer)? == Outcome::Fused {
                return Ok(fit);
            }
        }
    }

    /// Moves the scan on by a frame that has a pose.
    fn follow(&mut self, frame: &Frame, world_from_camera: Pose, grade: Grade) -> Result<()> {
        let (stamp_s, is_good) = (frame.stamp_s, grade != Grade::Poor);
        let mut motion = self.motion.clone().unwrap_or(Motion::at(stamp_s, world_from_camera));
        motion.advance(stamp_s, world_from_camera);
        let has_moved_on = self.has_moved_on(stamp_s, &world_from_camera);
        if has_moved_on {
            self.update_model(frame, &motion, is_good)?;
        }
        self.motion = Some(motion);
        if is_good {
            self.last_good = StampedPose { stamp_s, world_from_camera };
        }
        self.journal.add(StampedPose { stamp_s, world_from_camera }, grade, (has_moved_on && is_good).then_some(frame));
        Ok(())
    }

    /// After a lost frame, the next is tried from the last good pose.
    fn fall_back(&mut self) -> Result<()> {
        self.journal.add_miss(Miss::Lost);
        let Some(motion) = &mut self.motion else { return Ok(()) };
        motion.fall_back_to(self.last_good.world_from_camera);
        if std::mem::take(&mut self.has_left_fused_view) {
            let mut commands = Commands::timed(&self.gpu, &mut self.timer);
            self.mapper.look_from(&mut commands, &self.last_good.world_from_camera)?;
            self.tracker.forget_reference();
            commands.submit();
        }
        Ok(())
    }

    /// Whether the frame shows enough that is new to be worth a fusion and a ray cast.
    fn has_moved_on(&self, stamp_s: f64, world_from_camera: &Pose) -> bool {
        let step = self.mapper.model().world_from_camera.inv_mul(world_from_camera);
        let depth_m = self.last_fit.map_or(USUAL_DEPTH_M, |fit| fit.mean_depth_m);
        let shift_m = step.translation.vector.norm() + step.rotation.angle() * depth_m;
        let is_recent = (0.0..MAX_FUSION_GAP_S).contains(&(stamp_s - self.last_fused_s));
        !(shift_m < self.settings.volume.fuse_every_m && is_recent)
    }

    fn update_model(&mut self, frame: &Frame, motion: &Motion, is_good: bool) -> Result<()> {
        let mut commands = Commands::timed(&self.gpu, &mut self.timer);
        let (images, world_from_camera) = (self.preprocess.images(), motion.world_from_camera());
        if is_good {
            self.mapper.fuse(&mut commands, images, &world_from_camera, sharpness(motion.turn_rate()))?;
            self.last_fused_s = frame.stamp_s;
        } else {
            self.mapper.look_from(&mut commands, &world_from_camera)?;
        }
        self.has_left_fused_view = !is_good;
        self.tracker.set_reference(&mut commands, images);
        commands.submit();
        Ok(())
    }

    /// The pose of every frame that was not lost.
    pub fn trajectory(&self) -> &Trajectory {
        &self.journal.contents().trajectory
    }

    pub(crate) fn journal(&self) -> &Journal {
        &self.journal
    }

    pub(super) fn journal_mut(&mut self) -> &mut Journal {
        &mut self.journal
    }

    /// The surface scanned so far. Only what has changed since the last call is meshed again.
    pub fn mesh(&mut self) -> Result<Mesh> {
        self.finish_rebuild()?;
        self.mapper.finish(&self.gpu, &mut self.timer)?;
        let start = Instant::now();
        self.mesher.update(&self.gpu, self.mapper.volume_mut())?;
        let mesh = self.mesher.download(&self.gpu);
        self.meshing_time += start.elapsed();
        mesh
    }

    /// Brings a mesher up to date with the model: `lighter`, or else the scan's own.
    pub(super) fn remesh<'a>(&'a mut self, lighter: Option<&'a mut Mesher>) -> Result<&'a Mesher> {
        self.mapper.finish(&self.gpu, &mut self.timer)?;
        let (mesher, start) = (lighter.unwrap_or(&mut self.mesher), Instant::now());
        mesher.update(&self.gpu, self.mapper.volume_mut())?;
        self.meshing_time += start.elapsed();
        Ok(mesher)
    }

    /// Each stage's time so far.
    pub(super) fn stage_totals_ms(&self) -> BTreeMap<&'static str, f64> {
        let odometry = self.guide.as_ref().map(|guide| ("odometry", guide.tracking_time));
        let on_host = odometry.into_iter().chain([("mesh", self.meshing_time)]);
        self.timer
            .totals_ms()
            .clone()
            .into_iter()
            .chain(on_host.map(|(stage, time)| (stage, 1e3 * time.as_secs_f64())))
            .collect()
    }

    /// What there is to show of the last frame.
    pub(super) fn glance(&self) -> Glance<'_> {
        Glance {
            images: self.preprocess.images(),
            model: self.mapper.model(),
            fit: self.last_fit,
            turn_rate: self.motion.as_ref().map_or(0.0, Motion::turn_rate),
            overlay: self.guide.as_ref().map(|guide| &guide.overlay),
            block_m: self.mapper.volume().block_m(),
            volume_bytes: self.mapper.volume().allocated_bytes(),
            bytes_saved_by_planes: self.mapper.volume().bytes_saved_by_planes(),
            is_full: self.mapper.is_full(),
        }
    }

    #[cfg(test)]
    pub(super) fn mapper(&mut self) -> &mut Mapper {
        &mut self.mapper
    }

    /// Everything that a saved scan holds. Its floor levels it.
    pub(crate) fn outputs(&mut self) -> Result<Outputs> {
        let (mesh, mut report) = (self.mesh()?, self.report()?);
        let (planes, has_dropped_some) = self.mapper.volume().planes(&self.gpu)?;
        if has_dropped_some {
            report.warnings.push("there were more planes than can be listed; the rest stay voxels".to_owned());
        }
        report.planes = crate::room::describe(&planes, &mesh);
        let mut outputs = Outputs { mesh, trajectory: self.trajectory().clone(), report };
        outputs.level(self.up_doubt_rad);
        if self.settings.mesh.fill_holes {
            outputs.fill_holes(&self.journal.contents().calibration.depth, self.settings.sensor.max_depth_m);
        }
        Ok(outputs)
    }

    pub(super) fn copy(&mut self) -> Result<Scanned> {
        let (camera, max_depth_m) = (self.journal.contents().calibration.depth, self.settings.sensor.max_depth_m);
        Ok(Scanned { mesh: self.mesh()?, trajectory: self.trajectory().clone(), camera, max_depth_m })
    }

    /// The frames that times are divided by: those pushed, or else those that were fused again.
    pub(super) fn timed_count(&self) -> usize {
        if self.pushed_count > 0 { self.pushed_count } else { self.journal.contents().kept.len().max(1) }
    }

    pub(crate) fn report(&mut self) -> Result<Report> {
        self.mapper.finish(&self.gpu, &mut self.timer)?;
        let mut report = Report::new(self.gpu.name(), &self.journal.contents().calibration);
        report.frames = FrameCounts::of(self.journal.contents());
        report.gpu = self.gpu.tally().clone();
        report.volume = self.mapper.volume().statistics(&self.gpu)?;
        let mut stages = self.stage_totals_ms();
        if let Some(guide) = &self.guide {
            report.odometry = guide.counts;
        }
        stages.values_mut().for_each(|ms| *ms /= self.timed_count() as f64);
        report.ms_per_frame = Timing { total: stages.values().sum(), stages };
        if self.mapper.is_full() {
            let warning = "some frames showed more new surface than fits on the GPU, and it is missing; \
                 use a larger --voxel or volume.gpu_budget_mb";
            report.warnings.push(warning.to_owned());
        }
        if let count @ 1.. = self.unreadable_count + self.journal.contents().damage_count {
            report.warnings.push(format!("left out {count} damaged parts of the journal; check the disk"));
        }
        Ok(report)
    }
}

/// A frame's say in the model's colour, at a rate of turn in radians a second.
fn sharpness(turn_rate: f64) -> f64 {
    1.0 / (1.0 + (turn_rate / BLURRING_TURN_RATE).powi(2))
}
