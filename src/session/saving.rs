//! Writes a scan's result, with its journal and its separate pieces.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use image::RgbImage;

use super::piece_folders::{PieceFolders, written_outcomes};
use crate::error::{ErrorKind, OfKind};
use crate::files::output_guard::{OutputGuard, resolved};
use crate::formats::{Clock, write};
use crate::map::MapKind;
use crate::mesh;
use crate::review::EditList;
use crate::slam::Scanner;
use crate::slam::outputs::Outputs;
use crate::store::{self, Folder, Journal};

pub(super) struct ScanResult<'a> {
    pub outputs: &'a mut Outputs,
    pub preview: &'a RgbImage,
    /// Those of the scans that it was merged from.
    pub edits: &'a EditList,
    /// Whether frames that cannot be copied are an error, for a caller who would never see a warning.
    pub needs_frames: bool,
}

impl Scanner {
    /// [Finishes](Self::finish) the scan, and writes what the program's `reconstruct` does. More frames can follow.
    ///
    /// An earlier scan in `folder` is replaced once this one is whole. Files that plumbline did not make are refused.
    /// The saved mesh and trajectory are turned upright about the origin, unless poses were given. With the setting
    /// `global.enabled` off no frames are kept, so the result cannot be opened again.
    pub fn save(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        let mut save = || {
            check_folder(self, folder, &OutputGuard::default())?;
            self.finish()?;
            let mut outputs = self.outputs(0)?;
            ensure!(!outputs.mesh.triangles.is_empty(), "the scan has no surface yet; push more frames");
            let contents = self.store().contents();
            let clock = if contents.source.is_numbered { Clock::FrameNumbers } else { Clock::Seconds };
            outputs.report.live = contents.is_live;
            let preview = mesh::preview(&outputs.mesh, &outputs.estimate.trajectory());
            let result = ScanResult {
                outputs: &mut outputs,
                preview: &preview,
                edits: &EditList::default(),
                needs_frames: true,
            };
            // A store with a journal takes the folder over by itself.
            let mut earlier =
                (self.store().journal().is_none() && store::is_in(folder)).then(|| Folder::lock(folder)).transpose()?;
            write_result(self, folder, clock, result)?;
            earlier.iter_mut().for_each(|earlier| earlier.remove_scans());
            Ok(())
        };
        save().of_kind(ErrorKind::Scan)
    }
}

/// Finds out whether [`write_result`] can and may write to `folder`.
pub(super) fn check_folder(scanner: &Scanner, folder: &Path, guard: &OutputGuard) -> Result<()> {
    write::check_result_folder(folder, guard)?;
    if scanner.map_kind() == MapKind::Surfels { write::check_surfels_file(folder, guard) } else { Ok(()) }
}

/// Returns the mesh's path. The report gains the pieces, and warnings of what could not be saved with it.
pub(super) fn write_result(
    scanner: &mut Scanner,
    folder: &Path,
    clock: Clock,
    ScanResult { outputs, preview, edits, needs_frames }: ScanResult,
) -> Result<PathBuf> {
    let Outputs { mesh, surfels, estimate, report } = outputs;
    let lost_edits = edits.add_to(folder).and_then(|()| carry_edits(scanner, folder)).err();
    report.warnings.extend(lost_edits.map(|error| format!("the edits were not carried over: {error:#}")));
    let (piece_folders, mut frames) =
        (PieceFolders::choose(folder, &scanner.pieces()), written_outcomes(scanner, clock));
    piece_folders.describe(report, &mut frames);
    let written = clock.as_written(&estimate.trajectory());
    let mesh_path = scanner.save_with(folder, estimate, |no_copy| {
        match no_copy {
            Some(error) if needs_frames => return Err(error),
            Some(error) => report.warnings.push(format!("the scan's frames were not saved with its mesh: {error:#}")),
            None => {}
        }
        write::save_result(folder, (mesh, surfels.as_deref()), preview, &written, &frames, report)
    })?;
    piece_folders
        .save(scanner, clock)
        .context("the scan is saved with all its frames, but not each piece by itself")?;
    Ok(mesh_path)
}

/// A scan takes its edits along to another folder.
fn carry_edits(scanner: &Scanner, folder: &Path) -> Result<()> {
    let own = scanner.store().journal().map(Journal::folder).filter(|own| resolved(own) != resolved(folder));
    own.map_or(Ok(()), |own| EditList::read(own)?.add_to(folder))
}
