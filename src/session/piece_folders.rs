//! `DIR/pieces/N`: each piece that never joined the rest, as a scan of its own. The scan in DIR has their frames too,
//! so these are only copies, and each save writes them afresh.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::files::output_guard::OutputGuard;
use crate::files::result::{self, PIECES_FOLDER, RESULT_FILES};
use crate::formats::{Clock, write};
use crate::geometry::{FrameOutcome, Piece, PosedFrame};
use crate::mesh;
use crate::slam::outputs::Outputs;
use crate::slam::{PieceReport, Report, Scanner};
use crate::store::{self, Composition, CopyKind, Excerpt, Folder, StoredScan};

pub(super) struct PieceFolders {
    parent: PathBuf,
    /// Each piece but the largest, with the number of its folder.
    numbered: Vec<(Piece, usize)>,
}

impl PieceFolders {
    /// A folder that holds anything else, such as a piece that has been scanned further, is passed over.
    pub fn choose(scan_folder: &Path, pieces: &[Piece]) -> Self {
        let parent = scan_folder.join(PIECES_FOLDER);
        let is_free = |number: &usize| {
            let folder = parent.join(number.to_string());
            let is_unused = || !store::is_in(&folder) && !result::holds_result(&folder);
            folder.symlink_metadata().is_err()
                || (holds_copy(&folder) || is_unused())
                    && write::check_result_folder(&folder, &OutputGuard::default()).is_ok()
                    && write::check_surfels_file(&folder, &OutputGuard::default()).is_ok()
        };
        let numbered = pieces.iter().copied().skip(1).zip((1..).filter(is_free)).collect();
        Self { parent, numbered }
    }

    pub fn describe(&self, report: &mut Report, frames: &mut [FrameOutcome]) {
        report.pieces.extend(self.numbered.iter().map(|(piece, number)| PieceReport {
            frames: piece.frame_count,
            joined: false,
            folder: Some(format!("{PIECES_FOLDER}/{number}")),
        }));
        for frame in frames.iter_mut().filter(|frame| frame.piece_number > 0) {
            frame.piece_number = self.numbered[frame.piece_number - 1].1;
        }
    }

    /// Also removes the copies of pieces that have joined since.
    pub fn save(&self, scanner: &mut Scanner, clock: Clock) -> Result<()> {
        let folders: Vec<_> = self.numbered.iter().map(|(_, number)| self.parent.join(number.to_string())).collect();
        (1..).zip(&folders).try_for_each(|(piece_number, folder)| save_piece(scanner, clock, piece_number, folder))?;
        let others = fs::read_dir(&self.parent).into_iter().flatten().flatten().map(|entry| entry.path());
        let is_numbered =
            |folder: &PathBuf| folder.file_name().and_then(|name| name.to_str()?.parse::<usize>().ok()).is_some();
        for path in others.filter(|other| is_numbered(other) && !folders.contains(other) && holds_copy(other)) {
            let Ok(mut folder) =
                write::check_result_folder(&path, &OutputGuard::default()).and_then(|()| Folder::lock(&path))
            else {
                continue;
            };
            write::remove_surfels(&path);
            RESULT_FILES.iter().for_each(|name| drop(fs::remove_file(path.join(name))));
            folder.remove_scans();
            folder.remove_when_empty();
            drop(folder);
            // Only an empty folder goes.
            fs::remove_dir(&self.parent).ok();
        }
        Ok(())
    }
}

/// With stamps as the input writes them.
pub(super) fn written_outcomes(scanner: &Scanner, clock: Clock) -> Vec<FrameOutcome> {
    let mut frames = scanner.outcomes();
    frames.iter_mut().for_each(|frame| frame.diagnostics.stamp_s = clock.stamp(frame.diagnostics.stamp_s));
    frames
}

fn holds_copy(folder: &Path) -> bool {
    store::peek(folder).is_ok_and(|contents| contents.source.copied_as == Some(CopyKind::Piece))
}

fn save_piece(scanner: &mut Scanner, clock: Clock, piece_number: usize, folder: &Path) -> Result<()> {
    let Outputs { mesh, surfels, estimate, mut report } = scanner.outputs(piece_number)?;
    report.live = scanner.store().contents().is_live;
    let own = written_outcomes(scanner, clock).into_iter().filter(|frame| frame.piece_number == piece_number);
    let frames: Vec<_> = own.map(|frame| FrameOutcome { piece_number: 0, ..frame }).collect();

    let (contents, trajectory) = (scanner.store().contents(), estimate.trajectory());
    let posed = estimate.frames.iter().map(|frame| PosedFrame { piece: 0, ..*frame }).collect();
    let composition = Composition {
        kind: CopyKind::Piece,
        given_calibration: contents.given_calibration.as_ref().unwrap_or(&estimate.calibration),
        calibration: &estimate.calibration,
        settings: contents.settings.clone(),
        excerpts: vec![Excerpt { contents, posed, lost: Vec::new(), shift_s: 0.0, resampler: None }],
    };
    let StoredScan { mut store, estimate, .. } = StoredScan::compose(Folder::lock(folder)?, &composition)?;
    let (preview, written) = (mesh::preview(&mesh, &trajectory), clock.as_written(&trajectory));
    let write = |_| write::save_result(folder, (&mesh, surfels.as_deref()), &preview, &written, &frames, &report);
    store.save_with(folder, (&estimate, &estimate), None::<(u32, ())>, write).map(drop)
}
