//! Makes the scan follow a closed loop or a weld: the poses at once, and the map as soon as its kind allows.

use anyhow::Result;

use super::Scanner;
use crate::backend::{Correction, SavedGraph};
use crate::geometry::{Pose, ScanEstimate};
use crate::map::Afterwards;
use crate::slam::phase::ScannerPhase;

/// How many frames are fused again at once, so that the tracker has a map, and how many before each new frame.
pub(super) const FIRST_REINTEGRATIONS: usize = 8;
const REINTEGRATIONS_PER_FRAME: usize = 2;

impl Scanner {
    /// Between two frames.
    pub(super) fn follow_corrections(&mut self) -> Result<()> {
        let mut view = None;
        while let Some(correction) = self.backend.next_correction()? {
            view = Some(correction.new_from_old * view.unwrap_or(self.map.prediction().world_from_camera));
            self.adopt(&correction);
            self.mapped_piece = self.backend.graph().last_piece();
            self.correct_map(&correction.estimate.only(self.mapped_piece))?;
        }
        if let Some(motions) = self.map.close_local_loop()? {
            let correction = self.backend.follow_deformation(self.mapped_piece, &motions);
            view = Some(correction.new_from_old * self.map.prediction().world_from_camera);
            self.adopt(&correction);
        }
        if let Some(graph) = self.backend.take_grown_graph() {
            self.store.keep_graph(SavedGraph::VERSION, graph);
        }
        self.reintegrate(view.map_or(REINTEGRATIONS_PER_FRAME, |_| FIRST_REINTEGRATIONS), view)
    }

    /// Drains the reintegration queue, unless the map is being rebuilt anyway.
    pub(crate) fn complete_reintegration(&mut self) -> Result<()> {
        if matches!(self.phase, ScannerPhase::Scanning | ScannerPhase::Finished) {
            self.reintegrate(usize::MAX, None)
        } else {
            Ok(())
        }
    }

    /// Tells every stage but the map.
    pub(super) fn adopt(&mut self, Correction { estimate, new_from_old }: &Correction) {
        self.preprocess.recalibrate(&estimate.calibration);
        self.frontend.shift(new_from_old);
        self.store.correct(estimate);
    }

    pub(super) fn correct_map(&mut self, estimate: &ScanEstimate) -> Result<()> {
        self.rereading = Default::default();
        self.map.correct(estimate)
    }

    /// Gives the map at most `count` of the frames that it wants. It is then predicted from `view`, or as it was.
    pub(super) fn reintegrate(&mut self, count: usize, view: Option<Pose>) -> Result<()> {
        let Some(view) = view.or(self.map.wanted_frame().map(|_| self.map.prediction().world_from_camera)) else {
            self.rereading = Default::default();
            return Ok(());
        };
        for _ in 0..count {
            let Some(id) = self.map.wanted_frame() else { break };
            let frame = self.rereading.read(id, self.map.as_ref(), &mut self.store)?;
            let Some((posed, frame)) = self.backend.graph().frame(id).zip(frame) else {
                self.map.forgo(id);
                continue;
            };
            let images = self.preprocess.run(&frame, self.backend.graph().velocity(id))?;
            self.map.integrate(&images, &posed, images.velocity.angular_per_s.norm(), Afterwards::Integrate)?;
        }
        self.map.predict(&view)
    }

    /// Moves frames as a loop would.
    #[cfg(test)]
    pub(crate) fn move_frames(&mut self, poses: &[(crate::geometry::FrameId, Pose)]) -> Result<()> {
        let correction = self.backend.move_frames(poses);
        self.adopt(&correction);
        self.correct_map(&correction.estimate)
    }
}
