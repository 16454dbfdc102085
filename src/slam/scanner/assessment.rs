//! Gathers the evidence for the verdict: what became of each frame, and how well the model explains the kept ones.

use anyhow::Result;

use super::Scanner;
use crate::geometry::{Diagnostics, FrameId, FrameOutcome, LossReason, PosedFrame};
use crate::quality::{self, Agreement, Evidence, Quality};
use crate::store::Miss;

/// One kept frame in so many is held against the model, within these numbers in all.
const KEPT_PER_CHECK: usize = 12;
const CHECKS: [usize; 2] = [10, 100];

impl Scanner {
    /// Of every frame that was read, in order. A piece's number is its place in [`Self::pieces`], and the frames of
    /// false starts count as lost.
    pub(crate) fn outcomes(&self) -> Vec<FrameOutcome> {
        let (contents, pieces) = (self.store.contents(), self.pieces());
        let diagnostics =
            |id, stamp_s| contents.diagnostics.get(&id).copied().unwrap_or(Diagnostics::unmeasured(stamp_s));
        let lost = |id, diagnostics| FrameOutcome { id, piece_number: 0, grade: None, is_fused: false, diagnostics };
        let posed = self.backend.graph().frames().map(|PosedFrame { id, stamp_s, piece, grade, is_fused, .. }| {
            let diagnostics = diagnostics(id, stamp_s);
            match pieces.iter().position(|other| other.id == piece) {
                Some(piece_number) => FrameOutcome { id, piece_number, grade: Some(grade), is_fused, diagnostics },
                None => lost(id, Diagnostics { loss: Some(LossReason::Mismatch), sigma_m: f32::NAN, ..diagnostics }),
            }
        });
        let mut outcomes: Vec<_> = posed.chain(contents.lost().map(|id| lost(id, diagnostics(id, f64::NAN)))).collect();
        outcomes.sort_by_key(|outcome| outcome.id);
        outcomes
    }

    /// The verdict on the scan as it stands. It needs no ground truth, and takes as long as ten frames or more.
    pub fn quality(&mut self) -> Result<Quality> {
        self.complete_rebuild()?;
        self.quality_of(0)
    }

    /// Of one of [`Self::pieces`]. The largest also answers for the rest of the scan.
    pub(super) fn quality_of(&mut self, piece_number: usize) -> Result<Quality> {
        let pieces = self.pieces();
        self.map_whole_piece(pieces.get(piece_number).map_or(0, |piece| piece.id))?;
        let mut frames = self.outcomes();
        let is_largest = piece_number == 0;
        frames.retain(|frame| is_largest || frame.piece_number == piece_number);
        let is_kept = |frame: &&FrameOutcome| frame.is_fused && frame.piece_number == piece_number;
        let kept: Vec<_> = frames.iter().filter(is_kept).map(|frame| frame.id).collect();
        let unjoined_counts: Vec<_> =
            pieces.iter().skip(1).filter(|_| is_largest).map(|piece| piece.frame_count).collect();
        let count = (kept.len() / KEPT_PER_CHECK).clamp(CHECKS[0], CHECKS[1]).min(kept.len());
        let view = self.map.prediction().world_from_camera;
        let checked = (0..count).map(|check| self.agreement(kept[(2 * check + 1) * kept.len() / (2 * count)]));
        let agreements: Vec<_> = checked.filter_map(Result::transpose).collect::<Result<_>>()?;
        self.map.predict_for_tracking(&view)?;
        Ok(quality::judge(&Evidence {
            frames: &frames,
            unjoined_counts: &unjoined_counts,
            skipped_count: if is_largest { self.store.contents().missed_count(Miss::Skipped) } else { 0 },
            agreements: &agreements,
            focal_error: self.backend.findings().focal_error,
            is_map_full: self.map.usage().is_full,
        }))
    }

    fn agreement(&mut self, id: FrameId) -> Result<Option<Agreement>> {
        let Some((posed, mut frame)) = self.backend.graph().frame(id).zip(self.store.read(id)) else { return Ok(None) };
        let moving = frame.moving.take();
        let images = self.preprocess.run(&frame, self.backend.graph().velocity(id))?.on_gpu;
        self.map.predict(&posed.world_from_camera)?;
        let (model, gpu) = (self.map.prediction(), self.queue.gpu());
        let Some(level) = images.levels.iter().find(|level| level.camera == model.camera) else { return Ok(None) };
        let own_part = level.offset as u32..level.offset as u32 + level.camera.pixel_count();
        let (texels, hits) = (images.texels.download_part(gpu, own_part)?, model.hits.download(gpu)?);
        Ok(Agreement::of(posed.stamp_s, level.camera.size(), (&texels, &hits), moving.as_ref(), &images.sensor_model))
    }
}
