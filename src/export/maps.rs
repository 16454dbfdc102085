//! The exports that a robot plans by.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Result, ensure};
use nalgebra::{Point3, Vector3};

use super::job::{ExportJob, ExportStep};
use crate::formats::write;
use crate::geometry::{Mesh, Occupancy, Plane, SpaceState};
use crate::mesh;

/// The cosine of the most that a floor may lean against a map's z: 5°.
const MIN_FLOOR_UP: f64 = 0.996;

impl ExportJob<'_> {
    pub(super) fn save_octomap(&mut self, mesh: &Mesh, to: &Path) -> Result<()> {
        let occupancy = self.map(mesh, self.options.occupancy().cell_m)?;
        let occupied = occupancy.cells.iter().filter(|(_, is_occupied)| *is_occupied).count();
        self.tell_cells([occupied, occupancy.cells.len() - occupied], occupancy.cell_m);
        write::save_octomap(to, &occupancy)
    }

    pub(super) fn save_nav2(&mut self, mesh: &Mesh, to: &Path) -> Result<()> {
        let (settings, model_from_square) =
            (self.options.occupancy(), self.model_from_world / self.result.square_from_world()?);
        let normal = model_from_square * Vector3::z();
        ensure!(normal.z > MIN_FLOOR_UP, "the scan's z is not up, as with some given poses; add --square-up");
        let floor = Plane { normal, offset_m: normal.dot(&model_from_square.translation.vector) };
        let space = self.map(mesh, settings.cell_m)?;
        let map = mesh::ground_map(mesh::surface_samples_m(mesh, settings.cell_m), &space, &floor, settings)?;
        self.tell("Band", format!("{} to {} m above the floor", settings.min_height_m, settings.max_height_m));
        let count = |state| map.cells.iter().filter(|cell| **cell == state).count();
        self.tell_cells([SpaceState::Occupied, SpaceState::Free].map(count), map.cell_m);
        write::save_nav2(to, &map)
    }

    fn tell_cells(&mut self, [occupied, free]: [usize; 2], cell_m: f64) {
        self.tell("Cells", format!("{occupied} occupied and {free} free, of {cell_m} m"));
        self.begin(ExportStep::Writing);
    }

    fn map(&mut self, mesh: &Mesh, cell_m: f64) -> Result<Occupancy> {
        self.begin(ExportStep::Mapping);
        let crop = self.options.crop.as_ref();
        let mut map = |footage: Option<&mesh::FrameSequence>| {
            mesh::occupancy(mesh, footage, cell_m, crop, &mut |share| (self.progress)(ExportStep::Mapping, share))
        };
        let (mut occupancy, warning) = match self.result.kept_frames(self.edits.erased_stamps()) {
            Ok(frames) => (frames.lend(&self.model_from_world, |footage| map(Some(footage)))?, frames.warning()),
            Err(why) => (map(None)?, Some(format!("the map has surfaces and no free space: {why:#}"))),
        };
        self.told.warnings.extend(warning);
        if !self.edits.surface.is_empty() {
            // The frames still show what was deleted. It becomes unknown, and not free.
            let solid: HashSet<_> = map(None)?.cells.into_iter().collect();
            occupancy.cells.retain(|cell| {
                let centre_m = Point3::from(cell.0.map(|at| (f64::from(at) + 0.5) * cell_m));
                solid.contains(cell)
                    || !cell.1 && self.edits.is_uncropped(&self.model_from_world.inverse_transform_point(&centre_m))
            });
        }
        Ok(occupancy)
    }
}
