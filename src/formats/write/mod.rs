//! Writes results. A file gets its name only once it is complete.

mod atlas;
mod authorship;
mod calibration_file;
mod colmap;
mod dataset;
mod format;
mod frame_table;
mod glb;
mod html;
mod markup;
mod measurement_table;
mod model_file;
mod nav2;
mod nerfstudio;
mod obj;
mod octomap;
pub(crate) mod plan;
mod ply;
mod pose_file;
mod recording;
pub(crate) mod ros;
pub(crate) mod ros_navigation;
mod stl;
mod three_mf;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use image::{ImageFormat, RgbImage};
use serde::Serialize;

use crate::files::output_guard::{OutputGuard, resolved};
use crate::files::result::{
    FRAMES_FILE, MESH_FILE, PREVIEW_FILE, REPORT_FILE, RESULT_FILES, SURFELS_FILE, TRAJECTORY_FILE,
};
use crate::files::staged::StagedFile;
use crate::geometry::{Calibration, FrameOutcome, Mesh, Surfel, Trajectory};

pub(crate) use authorship::{holds_our_result, is_our_model};
pub(crate) use dataset::Dataset;
pub(crate) use format::Format;
pub(crate) use html::WebPage;
pub(crate) use model_file::{
    check_model, check_obj_companions, save_3mf, save_csv, save_glb, save_html, save_nav2, save_obj, save_octomap,
    save_ply, save_points, save_stl,
};
pub(crate) use recording::Recorder;

/// Finds out before the work whether [`save_result`] can and may write to `folder`, and leaves no trace.
pub(crate) fn check_result_folder(folder: &Path, guard: &OutputGuard) -> Result<()> {
    let names = RESULT_FILES;
    // First, since --overwrite is no remedy for it.
    names.iter().try_for_each(|name| guard.check_not_input(&folder.join(name)))?;
    let place = resolved(folder);
    names.iter().try_for_each(|name| guard.check(&folder.join(name), |_| authorship::is_our_result_file(&place, name)))
}

/// The same for the file that a map of surfels adds.
pub(crate) fn check_surfels_file(folder: &Path, guard: &OutputGuard) -> Result<()> {
    guard.check(&folder.join(SURFELS_FILE), |_| authorship::is_our_result_file(&resolved(folder), SURFELS_FILE))
}

/// Writes the files of a result, and returns the mesh's path. Earlier ones are replaced only when all are complete.
pub(crate) fn save_result(
    folder: &Path,
    (mesh, surfels): (&Mesh, Option<&[Surfel]>),
    preview: &RgbImage,
    trajectory: &Trajectory,
    frames: &[FrameOutcome],
    report: &impl Serialize,
) -> Result<PathBuf> {
    let files = [
        StagedFile::write(&folder.join(MESH_FILE), |out| ply::write(out, mesh))?,
        StagedFile::write(&folder.join(PREVIEW_FILE), |out| {
            preview.write_to(out, ImageFormat::Png).map_err(io::Error::other)
        })?,
        StagedFile::write(&folder.join(TRAJECTORY_FILE), |out| pose_file::write(out, trajectory))?,
        StagedFile::write(&folder.join(FRAMES_FILE), |out| frame_table::write(out, frames))?,
        StagedFile::write(&folder.join(REPORT_FILE), |out| {
            serde_json::to_writer_pretty(&mut *out, report)?;
            writeln!(out)
        })?,
    ];
    match surfels {
        Some(surfels) => {
            StagedFile::write(&folder.join(SURFELS_FILE), |out| ply::write_surfels(out, surfels))?.commit()?
        }
        None => remove_surfels(folder),
    }
    files.into_iter().try_for_each(StagedFile::commit)?;
    Ok(folder.join(MESH_FILE))
}

/// Removes the surfels of an earlier result, but nobody else's file of that name.
pub(crate) fn remove_surfels(folder: &Path) {
    if authorship::is_our_result_file(folder, SURFELS_FILE) {
        std::fs::remove_file(folder.join(SURFELS_FILE)).ok();
    }
}

/// As [`check_result_folder`], for [`save_path`]. A scan's own trajectory does not count as an earlier path.
pub(crate) fn check_path_folder(folder: &Path, guard: &OutputGuard) -> Result<()> {
    let place = resolved(folder);
    ensure!(
        !holds_our_result(&place),
        "{} holds a scan, whose trajectory would be lost; choose another --out",
        folder.display()
    );
    let has_our_table = authorship::is_our_result_file(&place, FRAMES_FILE);
    guard.check(&folder.join(TRAJECTORY_FILE), |path| has_our_table && authorship::is_trajectory(path))?;
    guard.check(&folder.join(FRAMES_FILE), |_| has_our_table)
}

/// Writes where a camera went in a scan that was made before.
pub(crate) fn save_path(folder: &Path, trajectory: &Trajectory, frames: &[FrameOutcome]) -> Result<PathBuf> {
    let files = [
        StagedFile::write(&folder.join(FRAMES_FILE), |out| frame_table::write(out, frames))?,
        StagedFile::write(&folder.join(TRAJECTORY_FILE), |out| pose_file::write(out, trajectory))?,
    ];
    files.into_iter().try_for_each(StagedFile::commit)?;
    Ok(folder.join(TRAJECTORY_FILE))
}

/// Finds out before the work whether [`save_calibration`] can and may write to `path`.
pub(crate) fn check_calibration_file(path: &Path, guard: &OutputGuard) -> Result<()> {
    guard.check(path, authorship::is_our_calibration)
}

/// Writes ROS camera_info YAML.
pub(crate) fn save_calibration(path: &Path, calibration: &Calibration) -> Result<()> {
    StagedFile::write(path, |out| calibration_file::write(out, calibration, false))?.commit()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::fs;

    use super::*;

    #[test]
    fn a_save_that_fails_on_its_last_file_leaves_the_earlier_result_alone() {
        let folder = tempfile::tempdir().unwrap();
        let contents = || -> BTreeMap<_, _> {
            let paths = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
            paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
        };
        save_result(
            folder.path(),
            (&Mesh::default(), None),
            &RgbImage::new(1, 1),
            &Trajectory::default(),
            &[],
            &"first",
        )
        .unwrap();
        let before = contents();

        let mesh = Mesh { positions_m: vec![[1.0; 3]], colours: vec![[1; 3]], triangles: vec![] };
        let not_json = BTreeMap::from([([1, 2], 3)]);
        assert!(
            save_result(
                folder.path(),
                (&mesh, Some(&[])),
                &RgbImage::new(2, 2),
                &Trajectory::default(),
                &[],
                &not_json
            )
            .is_err()
        );
        assert_eq!((before.len(), &before), (5, &contents()));
    }
}
