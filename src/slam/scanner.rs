//! The frame loop.
//!
//! The files in `scanner/` add what happens between frames: opening, following corrections, going through the kept frames
//! again, pieces, undo, judging the result, and reading results out. `localising.rs` is the loop for a scan that stays as it is.

mod assessment;
mod corrections;
mod history;
mod localising;
mod opening;
mod pieces;
mod queries;
mod rebuild;
mod rereading;
mod results;

use std::collections::BTreeMap;

use anyhow::{Result, ensure};

use super::phase::ScannerPhase;
use super::settings::{Sections, Settings};
use crate::backend::{Backend, BackendState};
use crate::error::{ErrorKind, OfKind};
use crate::frontend::Frontend;
use crate::geometry::{Calibration, Frame, Grade, Localisation, LossReason, PieceId, Pose, Tracking, Trajectory};
use crate::gpu::TimedQueue;
use crate::map::tsdf::check_reach;
use crate::map::{Afterwards, Map};
use crate::preprocess::Preprocess;
use crate::store::{Store, StoreCheckpoint};

pub use localising::Localiser;
pub(crate) use queries::KeptViews;

/// A scan in progress: push frames in, read poses and the mesh out.
pub struct Scanner {
    preprocess: Preprocess,
    frontend: Frontend,
    backend: Backend,
    map: Box<dyn Map>,
    /// The map holds one piece at a time.
    mapped_piece: PieceId,
    store: Store,
    rereading: rereading::Rereading,
    phase: ScannerPhase,
    /// Whether anyone may look at the model before it is finished.
    is_watched: bool,
    /// What each undo since the last frame has taken back, and whether the scan was finished then.
    undone: Vec<(BackendState, StoreCheckpoint, bool)>,
    settings: Sections,
    queue: TimedQueue,
    /// Frames pushed since the scan was opened, which its times are divided by.
    pushed_count: usize,
    /// A checksum of each part of the mesh that has been handed out.
    given_parts: BTreeMap<[i32; 3], u32>,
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

    /// Adds a frame whose pose is known exactly.
    ///
    /// **One such frame turns loop closure off for good:** no pose of the scan is corrected after it, since a correction
    /// would take the model out of the caller's world. For poses that drift, such as a robot's or a phone's, set
    /// [`Frame::pose_prior`] and call [`Self::push`] instead.
    pub fn push_at(&mut self, frame: &Frame, world_from_camera: Pose) -> Result<()> {
        check_reach(&world_from_camera).of_kind(ErrorKind::Frame)?;
        self.scan(frame, Some(world_from_camera)).map(drop)
    }

    fn scan(&mut self, frame: &Frame, given: Option<Pose>) -> Result<Localisation> {
        self.admit(frame)?;
        self.map_piece(self.backend.piece_for(given.map(|_| Grade::Given)))?;
        if !self.is_watched && self.can_finish() {
            self.map.forgo_colour();
        }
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
    fn admit(&mut self, frame: &Frame) -> Result<()> {
        check_frame(frame, self.backend.calibration(), self.backend.graph().last().map(|last| last.stamp_s))?;
        self.store.make_ready()?;
        self.complete_rebuild()?;
        (self.phase, self.pushed_count) = (ScannerPhase::Scanning, self.pushed_count + 1);
        self.undone.clear();
        Ok(())
    }

    /// Only the finished model will be looked at, so the one that is tracked against needs no colour.
    pub(crate) fn go_unwatched(&mut self) {
        self.is_watched = false;
    }

    /// Works less on each frame from now on, if the settings ask for more than the default ones. Returns whether they do.
    pub(crate) fn step_down(&mut self) -> bool {
        let (own, usual) = (&self.settings, Settings::default().0.for_sensor(self.backend.calibration().sensor_kind));
        let is_finer =
            own.tracking.max_pixels > usual.tracking.max_pixels || own.volume.fuse_every_m < usual.volume.fuse_every_m;
        if is_finer {
            self.frontend.step_down(usual.tracking.max_pixels, usual.volume.fuse_every_m);
        }
        is_finer
    }

    /// The queue whose waits serve all its stages.
    pub(crate) fn queue(&self) -> &TimedQueue {
        &self.queue
    }

    /// The pose of every frame of the largest piece.
    pub fn trajectory(&self) -> &Trajectory {
        self.backend.graph().trajectory()
    }
}

/// `last_s` is the stamp of the last pose.
fn check_frame(frame: &Frame, calibration: &Calibration, last_s: Option<f64>) -> Result<()> {
    let &Frame { stamp_s, colour_stamp_s, pose_prior, .. } = frame;
    let check = || {
        ensure!(
            stamp_s.is_finite() && colour_stamp_s.is_finite(),
            "a frame's time stamps are {stamp_s} and {colour_stamp_s}; give each frame its time in seconds"
        );
        let last_s = last_s.unwrap_or(stamp_s);
        ensure!(
            stamp_s >= last_s,
            "a frame's time stamp, {stamp_s} s, is earlier than the last pose's, {last_s} s; push frames in the order \
             that they were taken, on a clock that does not go back"
        );
        ensure!(
            pose_prior.is_none_or(|pose| pose.to_matrix().iter().all(|value| value.is_finite())),
            "a frame's pose prior is not a number; leave it out where it is not known"
        );
        calibration.check_sizes(frame)
    };
    check().of_kind(ErrorKind::Frame)
}
