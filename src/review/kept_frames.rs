//! A saved scan's journal, as the footage that textures and free space are made from.

use std::sync::OnceLock;

use anyhow::{Result, ensure};

use super::saved_result::SavedResult;
use crate::formats::Clock;
use crate::geometry::Pose;
use crate::mesh::{FrameSequence, PosedView};
use crate::store::{self, SavedFrame, SavedScan};

/// More than the rounding of a written stamp.
const STAMP_SLACK_S: f64 = 1e-5;

pub(crate) struct KeptFrames {
    scan: SavedScan,
    /// For each frame, whether it is in an erased stretch of time.
    is_erased: Vec<bool>,
    damage: OnceLock<anyhow::Error>,
}

impl SavedResult {
    pub fn kept_frames(&self, erased_stamps: impl Iterator<Item = [f64; 2]>) -> Result<KeptFrames> {
        ensure!(
            store::is_in(&self.folder),
            "{} has no journal of its frames; scan its input again",
            self.folder.display()
        );
        let scan = SavedScan::open(&self.folder)?;
        let clock = if scan.is_numbered { Clock::FrameNumbers } else { Clock::Seconds };
        let spans_s: Vec<_> = erased_stamps.map(|stamps| stamps.map(|stamp| clock.seconds(stamp))).collect();
        let is_erased = |frame: &SavedFrame| {
            spans_s.iter().any(|[from_s, to_s]| (from_s - STAMP_SLACK_S..to_s + STAMP_SLACK_S).contains(&frame.stamp_s))
        };
        Ok(KeptFrames { is_erased: scan.frames.iter().map(is_erased).collect(), scan, damage: OnceLock::new() })
    }
}

impl KeptFrames {
    pub(super) fn is_erased(&self, view: &PosedView) -> bool {
        self.is_erased[view.number]
    }

    /// Lends those that are not erased to `work`.
    pub fn lend<T>(&self, model_from_world: &Pose, work: impl FnOnce(&FrameSequence) -> T) -> T {
        self.lend_all(model_from_world, |mut sequence| {
            sequence.views.retain(|view| !self.is_erased(view));
            work(&sequence)
        })
    }

    pub(super) fn lend_all<T>(&self, model_from_world: &Pose, work: impl FnOnce(FrameSequence) -> T) -> T {
        let SavedScan { calibration, frames, .. } = &self.scan;
        let view = |(number, frame): (usize, &SavedFrame)| PosedView {
            number,
            stamp_s: frame.stamp_s,
            model_from_camera: model_from_world * frame.world_from_camera,
            velocity: frame.velocity,
        };
        let load = |number: usize| frames[number].images.read().map_err(|error| self.damage.set(error)).ok();
        work(FrameSequence { calibration, views: frames.iter().enumerate().map(view).collect(), load: &load })
    }

    /// If one could not be read.
    pub fn warning(&self) -> Option<String> {
        self.damage.get().map(|error| format!("left out the frames that are damaged: {error:#}"))
    }
}
