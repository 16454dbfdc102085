//! Follows a camera through a scan that stays as it is: the frame loop without fusion, keyframes or a journal.

use anyhow::Result;

use super::Scanner;
use crate::backend::{Pacing, is_short_gap};
use crate::geometry::{Calibration, Frame, FrameId, FrameOutcome, Grade, Localisation, LossReason, Pose};
use crate::gpu::Gpu;
use crate::slam::{Rebuilding, Settings};
use crate::store::{ScanCopy, StoredScan};

pub(crate) struct Localiser {
    scanner: Scanner,
    /// The stamp of the last frame that had a pose.
    last_posed_s: Option<f64>,
}

impl Localiser {
    /// In a scan's largest piece. Its map must be [built](Self::rebuild_next) before the first frame.
    pub fn open(gpu: Gpu, mut scan: ScanCopy, settings: &Settings) -> Result<Self> {
        // Given poses have no keyframes, and tracked ones do.
        let given = scan.estimate.frames.iter_mut().filter(|frame| frame.grade == Grade::Given);
        given.for_each(|frame| frame.grade = Grade::Good);
        let mut settings = settings.clone();
        (settings.0.global.enabled, settings.0.tracking.dense) = (true, true);
        let scanner = Scanner::open(gpu, StoredScan::of_copy(scan), &settings, Pacing::Repeatable, true)?;
        Ok(Self { scanner, last_posed_s: None })
    }

    /// That of the frames it takes.
    pub fn calibration(&self) -> &Calibration {
        self.scanner.backend.calibration()
    }

    /// None once the map is whole.
    pub fn rebuild_progress(&self) -> Option<Rebuilding> {
        self.scanner.rebuild_progress()
    }

    pub fn rebuild_next(&mut self) -> Result<()> {
        self.scanner.rebuild_next()?;
        if self.rebuild_progress().is_none() {
            self.scanner.backend.discard_corrections();
            self.scanner.frontend.restart(&[])?;
        }
        Ok(())
    }

    /// What became of a frame, and its pose in the scan's world.
    pub fn locate(&mut self, id: FrameId, frame: &Frame) -> Result<(FrameOutcome, Option<Pose>)> {
        let Scanner { preprocess, frontend, backend, map, mapped_piece, .. } = &mut self.scanner;
        let map = map.as_mut();

        let images = preprocess.run(frame, frontend.shutter_velocity())?;
        let is_followed =
            self.last_posed_s.is_some_and(|last_s| is_short_gap(frame.stamp_s - last_s)) && !frontend.is_adrift();
        let located = match frontend.track(&images, map)? {
            tracked @ Localisation::Lost(LossReason::NoDepth) => tracked,
            tracked @ Localisation::Posed { grade: Grade::Good, .. } if is_followed => tracked,
            tracked => {
                let found = backend.recognise(&images, *mapped_piece, |guess| frontend.verify(&images, map, guess))?;
                found.unwrap_or(if is_followed { tracked } else { Localisation::Lost(LossReason::Adrift) })
            }
        };
        let posed = frontend.accept((id, *mapped_piece), frame, located, map.prediction());
        if let Some(posed) = &posed {
            self.last_posed_s = Some(posed.stamp_s);
            // Where a scan would fuse the frame.
            posed.is_fused.then(|| map.predict(&posed.world_from_camera)).transpose()?;
        }
        let diagnostics = frontend.diagnostics(frame, located);
        frontend.prepare_next(&images, posed.as_ref(), map)?;
        let outcome =
            FrameOutcome { id, piece_number: 0, grade: posed.map(|posed| posed.grade), is_fused: false, diagnostics };
        Ok((outcome, posed.map(|posed| posed.world_from_camera)))
    }
}
