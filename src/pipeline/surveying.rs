//! Hands the room stage a mesh and how it was scanned, from a scanner or from a saved result.

use std::path::Path;

use anyhow::{Context, Result};

use super::{Report, Settings};
use crate::files::result;
use crate::geometry::{Camera, Mesh, Trajectory};
use crate::room::{Survey, Viewing};
use crate::{input, scan};

/// A copy of a scan in progress, for another thread to work on.
pub(crate) struct Scanned {
    pub(super) mesh: Mesh,
    pub(super) trajectory: Trajectory,
    pub(super) camera: Camera,
    pub(super) max_depth_m: f64,
}

impl Scanned {
    /// What filling the holes adds, and its area in square metres.
    pub fn into_filling(self) -> Result<(Mesh, f64)> {
        let Self { mut mesh, trajectory, camera, max_depth_m } = self;
        let survey = Survey::of(&mesh, Viewing { trajectory: &trajectory, camera: &camera, max_depth_m })?;
        let filling = survey.fill_holes(&mut mesh);
        mesh.triangles.drain(..filling.first_triangle);
        mesh.drop_unused_vertices();
        Ok((mesh, filling.area_m2))
    }
}

/// Surveys the mesh of the result in `folder`. It needs no journal.
pub(super) fn survey_saved(folder: &Path, mesh: &Mesh) -> Result<Survey> {
    let read = || -> Result<_> {
        let camera = Report::camera_in(&input::read_text(&folder.join(result::REPORT_FILE))?)?;
        Ok((camera, input::read_trajectory(&folder.join(result::TRAJECTORY_FILE))?))
    };
    let (camera, trajectory) = read().with_context(|| {
        format!("finding the room needs the trajectory and the report that were saved in {}", folder.display())
    })?;
    let settings = scan::peek(folder).and_then(|contents| Settings::of_scan(&contents)).unwrap_or_default();
    Survey::of(mesh, Viewing { trajectory: &trajectory, camera: &camera, max_depth_m: settings.0.sensor.max_depth_m })
}
