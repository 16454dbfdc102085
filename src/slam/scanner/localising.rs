//! Follows a camera through a scan that stays as it is: the frame loop without fusion, keyframes or a journal.

use std::path::Path;

use anyhow::Result;
use nalgebra::Matrix6;

use super::{Scanner, check_frame};
use crate::backend::{Pacing, is_short_gap};
use crate::error::{ErrorKind, OfKind};
use crate::geometry::{
    Calibration, Frame, FrameId, FrameOutcome, Grade, Localisation, LossReason, Mesh, Resampler, Tracking,
};
use crate::gpu::{Device, Gpu};
use crate::mesh::DistanceField;
use crate::slam::{Rebuilding, Settings};
use crate::store::{ScanCopy, StoredScan};

/// Finds a camera in a saved scan, which is only read. Its world is that of the scan's mesh.ply.
pub struct Localiser {
    scanner: Scanner,
    /// That of the frames it takes.
    calibration: Calibration,
    /// If that is not the scan's.
    resampler: Option<Resampler>,
    /// The stamp of the last frame that had a pose.
    last_posed_s: Option<f64>,
}

impl Localiser {
    /// Fuses the scan in `folder` again, for the frames of any camera.
    pub fn open(device: &Device, folder: impl AsRef<Path>, calibration: &Calibration) -> Result<Self> {
        calibration.validate().of_kind(ErrorKind::Calibration)?;
        let scan = ScanCopy::saved(folder.as_ref()).of_kind(ErrorKind::Scan)?;
        let settings = Settings::of_scan(&scan.contents).of_kind(ErrorKind::Scan)?;
        let mut localiser = Self::of_copy(device.0.clone(), scan, calibration, &settings)?;
        while localiser.rebuild_progress().is_some() {
            localiser.rebuild_next()?;
        }
        Ok(localiser)
    }

    /// Finds where a frame was taken. The camera is lost until it shows a place that was scanned.
    pub fn locate(&mut self, frame: &Frame) -> Result<Tracking> {
        self.follow(FrameId::default(), frame).map(|(_, tracking)| tracking)
    }

    /// As [`Scanner::pose_covariance`].
    pub fn pose_covariance(&self) -> Option<Matrix6<f64>> {
        self.last_posed_s.map(|_| self.scanner.frontend.uncertainty().pose)
    }

    /// As [`Scanner::mesh`].
    pub fn mesh(&mut self) -> Result<Mesh> {
        self.scanner.mesh()
    }

    /// As [`Scanner::distance_field`].
    pub fn distance_field(&mut self) -> Result<DistanceField> {
        self.scanner.distance_field()
    }

    /// In a scan's largest piece. Its map must be [built](Self::rebuild_next) before the first frame.
    pub(crate) fn of_copy(
        gpu: Gpu,
        mut scan: ScanCopy,
        calibration: &Calibration,
        settings: &Settings,
    ) -> Result<Self> {
        let is_same_camera = scan.contents.given_calibration.as_ref() == Some(calibration);
        // Given poses have no keyframes, and tracked ones do.
        let given = scan.estimate.frames.iter_mut().filter(|frame| frame.grade == Grade::Given);
        given.for_each(|frame| frame.grade = Grade::Good);
        let mut settings = settings.clone();
        (settings.0.global.enabled, settings.0.tracking.dense) = (true, true);
        let scanner = Scanner::of_stored(gpu, StoredScan::of_copy(scan), &settings, Pacing::Repeatable, true)?;
        let resampler = (!is_same_camera).then(|| Resampler::new(calibration, scanner.backend.calibration()));
        Ok(Self { scanner, calibration: calibration.clone(), resampler, last_posed_s: None })
    }

    pub(crate) fn scanner(&self) -> &Scanner {
        &self.scanner
    }

    /// None once the map is whole.
    pub(crate) fn rebuild_progress(&self) -> Option<Rebuilding> {
        self.scanner.rebuild_progress()
    }

    pub(crate) fn rebuild_next(&mut self) -> Result<()> {
        self.scanner.rebuild_next()?;
        if self.rebuild_progress().is_none() {
            self.scanner.backend.discard_corrections();
            self.scanner.frontend.restart(&[])?;
        }
        Ok(())
    }

    /// [`Self::locate`], with all that became of the frame.
    pub(crate) fn follow(&mut self, id: FrameId, frame: &Frame) -> Result<(FrameOutcome, Tracking)> {
        check_frame(frame, &self.calibration, self.last_posed_s)?;
        let resampled = self.resampler.as_ref().map(|resampler| resampler.run(frame));
        let frame = resampled.as_ref().unwrap_or(frame);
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
        Ok((outcome, located.into()))
    }
}
