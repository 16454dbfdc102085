//! Which piece the map holds, and welds that a person guides.

use anyhow::{Result, ensure};

use super::Scanner;
use super::corrections::FIRST_REINTEGRATIONS;
use crate::backend::WeldGuide;
use crate::geometry::{Piece, PieceId};
use crate::slam::phase::{Pass, ScannerPhase};

impl Scanner {
    /// The largest first. False starts are left out.
    pub(crate) fn pieces(&self) -> Vec<Piece> {
        self.backend.graph().pieces().copied().collect()
    }

    pub(crate) fn mapped_piece(&self) -> PieceId {
        self.mapped_piece
    }

    /// Has the map hold all of one piece. The next frame brings back the one that the camera is in.
    pub(crate) fn map_whole_piece(&mut self, piece: PieceId) -> Result<()> {
        self.complete_rebuild()?;
        self.map_piece(piece)?;
        self.complete_reintegration()
    }

    /// Enough of the piece to track by is fused at once, and the rest is queued.
    pub(super) fn map_piece(&mut self, piece: PieceId) -> Result<()> {
        if piece == self.mapped_piece {
            return Ok(());
        }
        let estimate = self.backend.estimate().only(piece);
        self.map.clear()?;
        self.frontend.forget_reference();
        self.correct_map(&estimate)?;
        self.mapped_piece = piece;
        self.reintegrate(FIRST_REINTEGRATIONS, estimate.frames.last().map(|last| last.world_from_camera))
    }

    /// Welds two pieces. The scan then needs finishing again.
    pub(crate) fn weld_by(&mut self, guide: WeldGuide) -> Result<()> {
        self.complete_rebuild()?;
        ensure!(self.settings.global.enabled, "pieces cannot be joined with global.enabled off; turn it on");
        self.backend.set_checkpoint();
        let correction = self.backend.weld(Some(guide))?;
        ensure!(
            correction.is_some(),
            "by those points, one piece would stand where the other saw empty space; pick the same three spots in \
             both, in the same order and well apart"
        );
        correction.iter().for_each(|correction| self.adopt(correction));
        self.mapped_piece = self.backend.graph().last_piece();
        self.phase = ScannerPhase::Due(Pass::Reopening { is_finished: false });
        self.map.clear()?;
        self.store.write_held()
    }
}
