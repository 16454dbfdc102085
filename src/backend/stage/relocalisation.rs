//! Finding a camera that the front end has lost, and giving up on one.

use anyhow::Result;

use super::{Backend, on_host};
use crate::backend::hierarchy::Relocalisation;
use crate::backend::image::MIN_DEPTH_SHARE;
use crate::geometry::{Grade, Localisation, LossReason, PieceId, Pose};
use crate::preprocess::{Detail, Preprocessed};

/// After this long without a pose, ICP may converge on the wrong wall, so its pose is verified against a keyframe.
const MAX_UNVERIFIED_GAP_S: f64 = 0.9;
/// A lost camera begins a new piece once it has been without a pose, and has been looked for, for so long.
const PIECE_GAP_S: f64 = 1.0;
const PIECE_SEARCH_S: f64 = 0.3;
/// Little is at stake in a short piece. But each start costs a keyframe, so only so many false ones are quick.
const SHORT_PIECE_SEARCH_S: f64 = 0.05;
const MAX_QUICK_STARTS: usize = 12;

impl Backend {
    /// Lets the keyframes find a camera that the front end has lost, or check one that it claims to have found again.
    /// The claim of one that `is_adrift` counts for nothing. `verify` aligns the frame with the map from a pose, and returns the result if that is good.
    pub fn relocalise(
        &mut self,
        images: &Preprocessed,
        tracked: Localisation,
        is_adrift: bool,
        verify: impl FnOnce(Pose) -> Result<Option<Pose>>,
    ) -> Result<Localisation> {
        let Some(last) = self.graph.last().filter(|_| self.closer.is_some()) else { return Ok(tracked) };
        let (claim, reason) = match tracked {
            Localisation::Lost(LossReason::NoDepth) => return Ok(tracked),
            Localisation::Lost(reason) => (None, reason),
            _ if is_adrift => (None, LossReason::Adrift),
            _ if is_short_gap(images.frame.stamp_s - last.stamp_s) => return Ok(tracked),
            Localisation::Posed { world_from_camera, .. } => {
                (Some(last.world_from_camera.inv_mul(&world_from_camera)), LossReason::Mismatch)
            }
        };
        Ok(match self.locate(images, last.piece, claim)? {
            Relocalisation::Confirmed => tracked,
            found => self.verified(found, verify)?.unwrap_or(Localisation::Lost(reason)),
        })
    }

    /// Looks for a frame all over a piece, with no help from the frames before. `verify` is as for [`Self::relocalise`].
    pub fn recognise(
        &mut self,
        images: &Preprocessed,
        piece: PieceId,
        verify: impl FnOnce(Pose) -> Result<Option<Pose>>,
    ) -> Result<Option<Localisation>> {
        let found = self.locate(images, piece, None)?;
        self.verified(found, verify)
    }

    fn locate(&mut self, images: &Preprocessed, piece: PieceId, claim: Option<Pose>) -> Result<Relocalisation> {
        self.closer
            .as_mut()
            .map_or(Ok(Relocalisation::Unknown), |closer| closer.locate(on_host(images, Detail::Full)?, piece, claim))
    }

    fn verified(
        &mut self,
        found: Relocalisation,
        verify: impl FnOnce(Pose) -> Result<Option<Pose>>,
    ) -> Result<Option<Localisation>> {
        let Relocalisation::Near { keyframe, keyframe_from_camera } = found else { return Ok(None) };
        let guess = self.graph.frame(keyframe).map(|keyframe| keyframe.world_from_camera * keyframe_from_camera);
        let Some(world_from_camera) = guess.map(verify).transpose()?.flatten() else { return Ok(None) };
        self.closer.iter_mut().for_each(|closer| closer.go_on_from(keyframe));
        Ok(Some(Localisation::Posed { world_from_camera, grade: Grade::Found }))
    }

    /// Takes up the search of a scan that was left while its camera was lost. `sought_for_s` is given the share of
    /// an image that must have depth for it to count.
    pub fn resume_search(&mut self, sought_for_s: impl FnOnce(f32) -> f64) {
        self.sought_before_s = sought_for_s(MIN_DEPTH_SHARE);
    }

    /// Whether to give up looking for a camera that [`Self::relocalise`] has left so. A false start is not waited for.
    pub fn wants_piece(&mut self, images: &Preprocessed, located: Localisation) -> Result<bool> {
        let Some(last) = self.graph.last().filter(|_| self.closer.is_some()) else { return Ok(false) };
        let is_sought = matches!(located, Localisation::Lost(reason) if reason != LossReason::NoDepth);
        if !(self.options.settings.pieces && is_sought && on_host(images, Detail::Coarse)?.shows_surfaces()) {
            (self.sought_since_s, self.sought_before_s) = (None, 0.0);
            return Ok(false);
        }
        let stamp_s = images.frame.stamp_s;
        let sought_s = stamp_s - *self.sought_since_s.get_or_insert(stamp_s - self.sought_before_s);
        Ok(match self.graph.piece(last.piece).filter(|_| self.graph.false_start_count() <= MAX_QUICK_STARTS) {
            Some(piece) if piece.is_false_start() => true,
            Some(piece) if piece.is_short() => sought_s >= SHORT_PIECE_SEARCH_S,
            _ => sought_s >= PIECE_SEARCH_S && stamp_s - last.stamp_s >= PIECE_GAP_S,
        })
    }
}

/// Whether ICP's pose can be trusted this long after the last.
pub(crate) fn is_short_gap(gap_s: f64) -> bool {
    gap_s <= MAX_UNVERIFIED_GAP_S
}
