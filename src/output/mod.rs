//! Writes results. A file gets its name only once it is complete.

mod calibration_file;
mod ply;
mod pose_file;
mod recording;
mod staged;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;

use crate::geometry::{Mesh, Trajectory};
use staged::StagedFile;

pub(crate) use recording::Recorder;

const MESH_FILE: &str = "mesh.ply";
const TRAJECTORY_FILE: &str = "trajectory.txt";
const REPORT_FILE: &str = "report.json";

/// Finds out before the work whether [`save_result`] can write to `folder`, and leaves no trace.
pub(crate) fn check_result_folder(folder: &Path) -> Result<()> {
    [MESH_FILE, TRAJECTORY_FILE, REPORT_FILE].iter().try_for_each(|name| staged::check_writable(&folder.join(name)))
}

/// Writes the three files of a result, and returns the mesh's path. Earlier ones are replaced only when all three are
/// complete.
pub(crate) fn save_result(
    folder: &Path,
    mesh: &Mesh,
    trajectory: &Trajectory,
    report: &impl Serialize,
) -> Result<PathBuf> {
    let files = [
        StagedFile::write(&folder.join(MESH_FILE), |out| ply::write(out, mesh))?,
        StagedFile::write(&folder.join(TRAJECTORY_FILE), |out| pose_file::write(out, trajectory))?,
        StagedFile::write(&folder.join(REPORT_FILE), |out| {
            serde_json::to_writer_pretty(&mut *out, report)?;
            writeln!(out)
        })?,
    ];
    files.into_iter().try_for_each(StagedFile::commit)?;
    Ok(folder.join(MESH_FILE))
}
