//! The frame loop.
//!
//! The files in `scanner/` add what happens between frames: following corrections, going through the kept frames
//! again, pieces, undo, judging the result, and reading results out. `localising.rs` is the loop for a scan that stays as it is.

mod assessment;
mod corrections;
mod history;
mod localising;
mod pieces;
mod rebuild;
mod results;

use anyhow::{Result, ensure};

use super::phase::{Pass, ScannerPhase};
use super::settings::{Sections, Settings};
use crate::backend::{Backend, BackendOptions, BackendState, Pacing, SavedGraph};
use crate::frontend::{Frontend, FrontendOptions};
use crate::geometry::{Calibration, Frame, Grade, Localisation, LossReason, PieceId, Pose, Tracking, Trajectory};
use crate::gpu::{Gpu, TimedQueue};
use crate::map::tsdf::check_reach;
use crate::map::{Afterwards, Map, MapKind, SurfelMap, TsdfMap};
use crate::preprocess::Preprocess;
use crate::store::{Store, StoreCheckpoint, StoredScan};

pub(crate) use localising::Localiser;

/// A scan in progress: push frames in, read poses and the mesh out.
pub struct Scanner {
    preprocess: Preprocess,
    frontend: Frontend,
    backend: Backend,
    map: Box<dyn Map>,
    /// The map holds one piece at a time.
    mapped_piece: PieceId,
    store: Store,
    phase: ScannerPhase,
    /// What each undo since the last frame has taken back, and whether the scan was finished then.
    undone: Vec<(BackendState, StoreCheckpoint, bool)>,
    settings: Sections,
    queue: TimedQueue,
    /// Frames pushed since the scan was opened, which its times are divided by.
    pushed_count: usize,
}

impl Scanner {
    /// Finds where a frame was taken and, if that is certain, adds it to the model.
    ///
    /// When the frame closes a loop, earlier poses of the [trajectory](Self::trajectory) change, and the model follows.
    /// A camera that stays lost begins a new piece of the scan, which is welded to the rest when a place is recognised.
    /// The poses given here stay in the first piece's world, so a frame of another counts as lost until the weld.
    /// A frame whose stamp is not a number, or is earlier than the last pose's, is refused and changes nothing.
    pub fn push(&mut self, frame: &Frame) -> Result<Tracking> {
        self.push_in_piece(frame).map(|tracking| self.in_first_world(tracking))
    }

    /// As [`Self::push`], with a pose in whichever piece the camera is in.
    pub(crate) fn push_in_piece(&mut self, frame: &Frame) -> Result<Tracking> {
        self.scan(frame, None).map(Tracking::from)
    }

    /// What the last frame's tracking is worth to someone who follows the poses, and expects them all in one world.
    pub(crate) fn in_first_world(&self, tracking: Tracking) -> Tracking {
        let graph = self.backend.graph();
        let is_apart =
            tracking.pose().is_some() && graph.pieces().map(|piece| piece.id).min() != Some(graph.last_piece());
        if is_apart { Tracking::Lost(LossReason::NoOverlap) } else { tracking }
    }

    /// Adds a frame whose pose is known. No pose of the scan is corrected after this.
    pub fn push_at(&mut self, frame: &Frame, world_from_camera: Pose) -> Result<()> {
        check_reach(&world_from_camera)?;
        self.scan(frame, Some(world_from_camera)).map(drop)
    }

    fn scan(&mut self, frame: &Frame, given: Option<Pose>) -> Result<Localisation> {
        self.admit(frame)?;
        self.map_piece(self.backend.piece_for(given.map(|_| Grade::Given)))?;
        self.follow_corrections()?;
        let Self { preprocess, frontend, backend, map, mapped_piece, store, .. } = self;
        let (id, map) = (store.contents().next_id(), map.as_mut());

        let images = preprocess.run(frame, frontend.shutter_velocity())?;
        let mut located = match given {
            Some(world_from_camera) => frontend.follow(&images, map, world_from_camera)?,
            None => {
                backend.prefetch(&images)?;
                let (is_adrift, tracked) = (frontend.is_adrift(), frontend.track(&images, map)?);
                backend.relocalise(&images, tracked, is_adrift, |guess| frontend.verify(&images, map, guess))?
            }
        };
        if backend.wants_piece(&images, located)?
            && let Some(origin) = frontend.begin_piece(&images)?
        {
            map.clear()?;
            (located, *mapped_piece) = (origin, backend.piece_for(Some(Grade::NewPiece)));
        }
        let posed = frontend.accept((id, *mapped_piece), frame, located, map.prediction());
        if let Some(posed) = posed.filter(|posed| posed.is_fused) {
            map.integrate(&images, &posed, frontend.turn_rate(), Afterwards::Track)?;
        }
        let kept = posed.map(|posed| backend.cull(&images, posed, frontend.motion_mask())).transpose()?;
        store.record(frame, frontend.motion_mask(), kept.as_ref(), frontend.diagnostics(frame, located));
        if let Some(kept) = &kept {
            backend.observe(&images, kept, &frontend.uncertainty().drift, frontend.motion_mask())?;
        }
        frontend.prepare_next(&images, posed.as_ref(), map)?;
        Ok(located)
    }

    /// A new frame needs a stamp that follows the last, room in the store, and a whole map.
    fn admit(&mut self, &Frame { stamp_s, colour_stamp_s, .. }: &Frame) -> Result<()> {
        ensure!(
            stamp_s.is_finite() && colour_stamp_s.is_finite(),
            "a frame's time stamps are {stamp_s} and {colour_stamp_s}; give each frame its time in seconds"
        );
        let last_s = self.backend.graph().last().map_or(stamp_s, |last| last.stamp_s);
        ensure!(
            stamp_s >= last_s,
            "a frame's time stamp, {stamp_s} s, is earlier than the last pose's, {last_s} s; push frames in the order \
             that they were taken, on a clock that does not go back"
        );
        self.store.make_ready()?;
        self.complete_rebuild()?;
        (self.phase, self.pushed_count) = (ScannerPhase::Scanning, self.pushed_count + 1);
        self.undone.clear();
        Ok(())
    }

    /// An empty scan, on the fastest graphics adapter. With loop closure on, it keeps the frames that it fuses in a
    /// temporary folder.
    pub fn new(calibration: &Calibration, settings: &Settings) -> Result<Self> {
        Self::on(Gpu::open()?, calibration, settings)
    }

    pub(crate) fn on(gpu: Gpu, calibration: &Calibration, settings: &Settings) -> Result<Self> {
        calibration.validate()?;
        let is_read_again = settings.0.global.enabled;
        let scan = if is_read_again { StoredScan::temporary(calibration)? } else { StoredScan::unkept(calibration) };
        Self::open(gpu, scan, settings, Pacing::Repeatable, false)
    }

    /// Goes on with a stored scan. Any frames there are [fused again](Self::rebuild_next) first.
    pub(crate) fn open(
        gpu: Gpu,
        StoredScan { store, estimate, .. }: StoredScan,
        Settings(settings): &Settings,
        pacing: Pacing,
        is_finished: bool,
    ) -> Result<Self> {
        let settings = settings.for_sensor(estimate.calibration.sensor_kind);
        let Sections { sensor, odometry, tracking, map, volume, global, .. } = settings.clone();
        let queue = TimedQueue::new(gpu);
        let preprocess = Preprocess::new(&queue, &estimate.calibration, &sensor)?;
        let images = preprocess.images();
        let (depth_m, closes_loops) = (sensor.min_depth_m..sensor.max_depth_m, global.enabled && global.loops);
        let map: Box<dyn Map> = match map.kind {
            MapKind::Tsdf => Box::new(TsdfMap::new(&queue, images, depth_m, &volume)?),
            MapKind::Surfels => Box::new(SurfelMap::new(&queue, images, depth_m, &volume, closes_loops)?),
        };
        let options = FrontendOptions { tracking, odometry, fuse_every_m: volume.fuse_every_m, up: sensor.up };
        let frontend = Frontend::new(&queue, images, map.as_ref(), options)?;
        let options = BackendOptions {
            settings: global,
            pacing,
            image_size: images.camera().size(),
            fuse_every_m: volume.fuse_every_m,
        };
        let (given, graph) = (store.contents().given_calibration.as_ref(), store.graph(SavedGraph::VERSION));
        let backend = Backend::start(BackendState::new(estimate, given, graph), options)?;
        let phase = if store.contents().posed_count() == 0 {
            ScannerPhase::Scanning
        } else {
            ScannerPhase::Due(Pass::Reopening { is_finished })
        };
        Ok(Self {
            preprocess,
            frontend,
            backend,
            map,
            mapped_piece: 0,
            store,
            phase,
            undone: Vec::new(),
            settings,
            queue,
            pushed_count: 0,
        })
    }

    /// The pose of every frame of the largest piece.
    pub fn trajectory(&self) -> &Trajectory {
        self.backend.graph().trajectory()
    }
}
