//! The files of a saved result, and how to tell that a folder has them.

use std::path::Path;

pub(crate) const MESH_FILE: &str = "mesh.ply";
pub(crate) const PREVIEW_FILE: &str = "preview.png";
pub(crate) const TRAJECTORY_FILE: &str = "trajectory.txt";
pub(crate) const FRAMES_FILE: &str = "frames.csv";
pub(crate) const REPORT_FILE: &str = "report.json";
pub(crate) const RESULT_FILES: [&str; 5] = [MESH_FILE, TRAJECTORY_FILE, REPORT_FILE, PREVIEW_FILE, FRAMES_FILE];
/// Only a map of surfels writes it.
pub(crate) const SURFELS_FILE: &str = "surfels.ply";
/// What a person has done to the scan since.
pub(crate) const EDITS_FILE: &str = "edits.json";
/// It has a numbered folder for each piece that never joined the rest.
pub(crate) const PIECES_FOLDER: &str = "pieces";

/// Whether saving a result would replace anything in `folder`.
pub(crate) fn holds_result(folder: &Path) -> bool {
    [MESH_FILE, TRAJECTORY_FILE, REPORT_FILE].iter().any(|name| folder.join(name).exists())
}

/// Whether `folder` has all the files of a result.
pub(crate) fn holds_whole_result(folder: &Path) -> bool {
    [MESH_FILE, TRAJECTORY_FILE, REPORT_FILE].iter().all(|name| folder.join(name).exists())
}

/// Whether `folder` holds the result of a live scan.
pub(crate) fn holds_live_result(folder: &Path) -> bool {
    let report = std::fs::read(folder.join(REPORT_FILE)).unwrap_or_default();
    serde_json::from_slice::<serde_json::Value>(&report).is_ok_and(|report| report["live"] == true)
}
