//! The files of a saved scan, read without a GPU.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use crate::files::{read_text, result};
use crate::formats::{read_mesh, read_trajectory};
use crate::geometry::{Camera, Mesh, Pose, Trajectory};
use crate::room::{self, RoomLayout, Viewpoints};
use crate::slam::{Report, Settings};
use crate::store;

pub(crate) struct SavedResult {
    pub folder: PathBuf,
    /// As it was saved, without edits.
    pub mesh: Mesh,
    /// With stamps as trajectory.txt has them. It is empty if that file cannot be read.
    pub trajectory: Trajectory,
    /// Or why the room cannot be found.
    camera: Result<Camera>,
    /// How many of the mesh's last triangles were filled in, and not seen.
    filled_count: usize,
}

impl SavedResult {
    /// Only the mesh has to be there.
    pub fn open(folder: &Path) -> Result<Self> {
        let mesh = read_mesh(&folder.join(result::MESH_FILE))?;
        let report = read_text(&folder.join(result::REPORT_FILE));
        let filled_count = report.as_ref().ok().and_then(|report| Report::filled_triangles_in(report)).unwrap_or(0);
        let (trajectory, camera) = match read_trajectory(&folder.join(result::TRAJECTORY_FILE)) {
            Ok(trajectory) => (trajectory, report.and_then(|report| Report::camera_in(&report))),
            Err(error) => (Trajectory::default(), Err(error)),
        };
        Ok(Self { folder: folder.to_owned(), mesh, trajectory, camera, filled_count })
    }

    /// That of its folder.
    pub fn name(&self) -> String {
        self.folder.canonicalize().unwrap_or_default().file_name().unwrap_or_default().to_string_lossy().into()
    }

    pub(super) fn has_filling(&self) -> bool {
        self.filled_count > 0
    }

    /// The mesh without what was filled in.
    pub fn seen(&self) -> Mesh {
        let mut seen = self.mesh.clone();
        seen.triangles.truncate(seen.triangles.len().saturating_sub(self.filled_count));
        seen
    }

    /// Puts the floor at z = 0 and the walls along the axes. No edit changes it.
    pub fn square_from_world(&self) -> Result<Pose> {
        room::square_from_world(&self.seen(), &self.trajectory)
    }

    /// The room in `edited`, if that is not the whole of what was seen.
    pub(super) fn layout(&self, edited: Option<&Mesh>) -> Result<RoomLayout> {
        let camera = self.camera.as_ref().map_err(|why| {
            anyhow!(
                "finding the room needs the trajectory and the report that were saved in {}: {why:#}",
                self.folder.display()
            )
        })?;
        let settings = store::peek(&self.folder).and_then(|contents| Settings::of_scan(&contents)).unwrap_or_default();
        let viewpoints =
            Viewpoints { trajectory: &self.trajectory, camera, max_depth_m: settings.0.sensor.max_depth_m };
        RoomLayout::of_edited(&self.seen(), edited, viewpoints)
    }
}
