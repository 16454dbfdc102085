//! A scan as it stood when its mesh was saved. Reading it takes no lock, and the scan may go on meanwhile.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::contents::Contents;
use super::folder::{ScanFiles, none_in};
use super::log::Log;
use super::replay::Replay;
use super::snapshot::Snapshot;
use super::stored_frame::StoredFrame;
use crate::geometry::{Calibration, Piece, PieceId, Pose, PosedFrame, ScanEstimate, Velocity};

/// Everything in it is in the world of mesh.ply.
pub(crate) struct SavedScan {
    pub calibration: Calibration,
    /// Its stamps are in seconds, even where trajectory.txt has frame numbers.
    #[cfg(test)]
    pub trajectory: crate::geometry::Trajectory,
    /// Whether its files give frame numbers for stamps.
    pub is_numbered: bool,
    /// Those that were fused, the earliest first.
    pub frames: Vec<SavedFrame>,
}

#[derive(Clone)]
pub(crate) struct SavedFrame {
    pub stamp_s: f64,
    pub world_from_camera: Pose,
    pub velocity: Velocity,
    pub images: StoredFrame,
}

/// All of a scan, to be read and never changed.
pub(crate) struct ScanCopy {
    pub contents: Contents,
    pub estimate: ScanEstimate,
    pub(super) graph_path: PathBuf,
}

impl ScanCopy {
    /// As it was last saved, in the world of mesh.ply.
    pub fn saved(folder: &Path) -> Result<Self> {
        let all = ScanFiles::all_in(folder);
        for files in &all {
            let Some(saved) = Snapshot::read(&files.saved())? else { continue };
            let copy = Self::read(files, saved.log_len, Some(&saved))?;
            return copy.with_context(|| format!("{} is cut short; scan its input again", files.log().display()));
        }
        if !all.is_empty() {
            bail!("the scan in {0} is unfinished; run `plumbline reconstruct --out {0} --resume`", folder.display());
        }
        Err(none_in(folder))
    }

    /// With every frame that a resumed scan would have: as it was saved, unless it has gone on since.
    pub fn newest(folder: &Path) -> Result<Self> {
        for files in ScanFiles::all_in(folder) {
            let log_len = files.log().metadata().map_or(0, |metadata| metadata.len());
            let [saved, corrected] =
                [files.saved(), files.correction()].map(|path| Snapshot::read(&path).ok().flatten());
            let snapshot = saved.filter(|saved| saved.log_len >= log_len).or(corrected);
            if let Some(copy) = Self::read(&files, log_len, snapshot.as_ref())? {
                return Ok(copy);
            }
        }
        Err(none_in(folder))
    }

    /// None if it has no pose.
    pub fn largest_piece(&self) -> Option<PieceId> {
        Piece::all_of(self.estimate.frames.iter().copied()).first().map(|piece| piece.id)
    }

    fn read(files: &ScanFiles, max_len: u64, snapshot: Option<&Snapshot>) -> Result<Option<Self>> {
        let replay = Replay::of(&Log::open(&files.log())?, max_len, snapshot)?;
        Ok(replay.map(|Replay { contents, estimate, .. }| Self { contents, estimate, graph_path: files.graph() }))
    }
}

impl SavedScan {
    /// Its largest piece.
    pub fn open(folder: &Path) -> Result<Self> {
        let copy = ScanCopy::saved(folder)?;
        let estimate = copy.estimate.only(copy.largest_piece().unwrap_or_default());
        let trajectory = estimate.trajectory();
        let frame = |(at, &PosedFrame { id, stamp_s, world_from_camera, .. })| {
            let images = copy.contents.kept.get(&id)?.clone();
            Some(SavedFrame { stamp_s, world_from_camera, velocity: trajectory.velocity_at(at), images })
        };
        let frames = estimate.frames.iter().enumerate().filter_map(frame).collect();
        Ok(Self {
            calibration: estimate.calibration,
            #[cfg(test)]
            trajectory,
            is_numbered: copy.contents.source.is_numbered,
            frames,
        })
    }
}
