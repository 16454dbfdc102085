//! Goes through the kept frames again: to reopen a scan, after an undo, or to finish it.

use anyhow::Result;

use super::Scanner;
use crate::geometry::{Frame, FrameId, view_shift_m};
use crate::map::Afterwards;
use crate::slam::phase::{Pass, Rebuild, Rebuilding, ScannerPhase};
use crate::{store, worker};

/// The prediction serves a camera whose view is within this of its own, across a scene a metre away.
const MAX_PREDICTION_SHIFT_M: f64 = 0.15;

impl Scanner {
    /// Welds the pieces that show the same place, refines all poses, and the calibration where the scan supports that, and fuses the model afresh.
    ///
    /// It takes about half the time that the scan did, and more frames can be pushed after it. With the setting
    /// `global.finish` off, it only waits for the loops that are being closed.
    pub fn finish(&mut self) -> Result<()> {
        self.begin_finish()?;
        self.complete_rebuild()
    }

    /// [`Self::finish`] in steps of [`Self::rebuild_next`].
    pub(crate) fn begin_finish(&mut self) -> Result<()> {
        self.complete_rebuild()?;
        if self.can_finish() && matches!(self.phase, ScannerPhase::Scanning) {
            self.backend.set_checkpoint();
            self.phase = ScannerPhase::Due(Pass::Remeasuring);
            return Ok(());
        }
        self.backend.catch_up()?;
        self.follow_corrections()?;
        self.map_whole_piece(self.backend.graph().largest_piece())
    }

    /// Whether finishing would fuse the model afresh.
    pub(super) fn can_finish(&self) -> bool {
        self.settings.global.finish && self.backend.keyframes().len() > 1
    }

    /// None once the map is whole.
    pub(crate) fn rebuild_progress(&self) -> Option<Rebuilding> {
        let pass = self.pass()?;
        let kept = &self.store.contents().kept;
        let keyframe_count = self.backend.keyframes().iter().filter(|id| kept.contains_key(id)).count();
        let (earlier, own, later) = match pass {
            Pass::Reopening { .. } => (0, kept.len(), 0),
            Pass::Remeasuring => (0, keyframe_count, kept.len()),
            Pass::Finishing => (keyframe_count, kept.len(), 0),
        };
        let left_count = if let ScannerPhase::Rebuilding(rebuild) = &self.phase { rebuild.left_count } else { own };
        let is_finishing = !matches!(pass, Pass::Reopening { .. });
        Some(Rebuilding { done: earlier + own - left_count, count: earlier + own + later, is_finishing })
    }

    /// Takes the next frame. After the last, the scan is ready to go on from its last pose. After an error the pass is
    /// due again from its start, so a partial map never passes for whole.
    pub(crate) fn rebuild_next(&mut self) -> Result<()> {
        let Some(pass) = self.pass() else { return Ok(()) };
        let mut rebuild = match std::mem::replace(&mut self.phase, ScannerPhase::Due(pass)) {
            ScannerPhase::Rebuilding(rebuild) => rebuild,
            _ => self.begin_pass(pass)?,
        };
        let Some((id, frame)) = rebuild.frames.next() else {
            self.phase = self.end_pass(pass)?;
            return Ok(());
        };
        rebuild.left_count -= 1;
        if let Some(frame) = self.store.unless_damaged(id, frame) {
            let next = if rebuild.left_count == 0 { Afterwards::Track } else { Afterwards::Integrate };
            self.take_kept(pass, id, &frame, next)?;
        }
        self.phase = ScannerPhase::Rebuilding(rebuild);
        Ok(())
    }

    pub(super) fn complete_rebuild(&mut self) -> Result<()> {
        while self.pass().is_some() {
            self.rebuild_next()?;
        }
        Ok(())
    }

    /// The one that is due or under way.
    pub(super) fn pass(&self) -> Option<Pass> {
        match self.phase {
            ScannerPhase::Scanning | ScannerPhase::Finished => None,
            ScannerPhase::Due(pass) | ScannerPhase::Rebuilding(Rebuild { pass, .. }) => Some(pass),
        }
    }

    fn begin_pass(&mut self, pass: Pass) -> Result<Rebuild> {
        if let Pass::Reopening { .. } = pass {
            self.frontend.restart(&self.backend.estimate().frames)?;
        } else {
            if pass == Pass::Remeasuring
                && let Some(correction) = self.backend.weld(None)?
            {
                self.adopt(&correction);
            }
            let correction = self.backend.refine()?;
            self.adopt(&correction);
        }
        if pass != Pass::Remeasuring {
            self.map.clear()?;
            self.frontend.forget_reference();
            let (graph, goes_on) = (self.backend.graph(), pass == Pass::Reopening { is_finished: false });
            self.mapped_piece = if goes_on { graph.last_piece() } else { graph.largest_piece() };
        }
        let is_taken = |id: &FrameId| pass != Pass::Remeasuring || self.backend.keyframes().binary_search(id).is_ok();
        let kept = self.store.contents().kept.iter().filter(|(id, _)| is_taken(id));
        let (ids, images): (Vec<_>, Vec<_>) = kept.map(|(id, images)| (*id, images.clone())).unzip();
        Ok(Rebuild { pass, left_count: ids.len(), frames: Box::new(ids.into_iter().zip(store::read_ahead(images)?)) })
    }

    fn take_kept(&mut self, pass: Pass, id: FrameId, frame: &Frame, next: Afterwards) -> Result<()> {
        let Some(posed) = self.backend.graph().frame(id) else { return Ok(()) };
        let images = self.preprocess.run(frame, self.backend.graph().velocity(id))?;
        match pass {
            Pass::Remeasuring => return self.backend.remeasure(&images, id),
            Pass::Reopening { .. } => self.backend.replay(&images, &posed)?,
            Pass::Finishing => {}
        }
        if posed.piece != self.mapped_piece {
            return Ok(());
        }
        self.map.integrate(&images, &posed, images.velocity.angular_per_s.norm(), next)?;
        if next == Afterwards::Track { self.frontend.set_reference(&images) } else { Ok(()) }
    }

    /// The last kept frame is not always near the last pose, since redundant ones are culled.
    fn predict_from_last_pose(&mut self) -> Result<()> {
        let last = self.backend.graph().frames().rfind(|frame| frame.piece == self.mapped_piece);
        let shift_m = |pose| view_shift_m(&self.map.prediction().world_from_camera.inv_mul(pose), 1.0);
        let Some(last) = last.as_ref().filter(|last| shift_m(&last.world_from_camera) > MAX_PREDICTION_SHIFT_M) else {
            return Ok(());
        };
        self.frontend.forget_reference();
        self.map.predict(&last.world_from_camera)
    }

    fn end_pass(&mut self, pass: Pass) -> Result<ScannerPhase> {
        if pass != Pass::Remeasuring {
            self.predict_from_last_pose()?;
        }
        Ok(match pass {
            Pass::Reopening { is_finished } => {
                self.backend.end_replay()?;
                self.backend.resume_search(|depth_share| self.store.contents().sought_for_s(depth_share));
                if is_finished { ScannerPhase::Finished } else { ScannerPhase::Scanning }
            }
            Pass::Remeasuring => ScannerPhase::Due(Pass::Finishing),
            Pass::Finishing => {
                worker::trim_heaps();
                let correction = self.backend.polish(&self.map.extract()?, self.settings.volume.voxel_m);
                self.adopt(&correction);
                ScannerPhase::Finished
            }
        })
    }
}
