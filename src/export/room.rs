//! The parts of an export that need to know the room: squaring up, filling holes, the floor plan and the measurements.

use std::path::Path;

use anyhow::{Result, ensure};
use nalgebra::Vector3;

use super::job::{ExportJob, ExportStep};
use crate::formats::write::plan::PlanSheet;
use crate::formats::write::{self, Format};
use crate::geometry::{Measurement, Mesh, Pose};
use crate::review::ScanSummary;
use crate::room::RoomLayout;

impl ExportJob<'_> {
    /// The room, with the person's changes to its plan. `edited` is the saved mesh with their other edits.
    pub(super) fn survey(&mut self, edited: &Mesh) -> Result<RoomLayout> {
        self.begin(ExportStep::Surveying);
        let mut survey = self.result.layout_of(edited, self.edits)?;
        let count = self.edits.apply_to_plan(&mut survey.plan, &survey.square_from_world);
        self.told
            .warnings
            .extend((count > 0).then(|| format!("{count} changes to the plan are of walls that it no longer has")));
        Ok(survey)
    }

    /// In the survey's frame, or else in the world.
    pub(super) fn measurements(&self, edited: &Mesh, survey: Option<&RoomLayout>) -> Vec<Measurement> {
        let (square_from_world, mut squared) =
            (survey.map_or(Pose::identity(), |it| it.square_from_world), edited.clone());
        squared.transform(&square_from_world);
        self.edits.measured(&square_from_world, &squared, survey.map(|survey| &survey.plan))
    }

    /// Fills holes if that was asked for.
    pub(super) fn fit_to_room(&mut self, mesh: &mut Mesh, survey: &RoomLayout, squares_up: bool) {
        if self.options.square_up || self.options.fill_holes {
            self.told.warnings.extend(survey.floor_plan().err().map(|why| why.to_string()));
        }
        if self.options.fill_holes {
            let area_m2 = survey.fill_holes(mesh).area_m2;
            self.edits.crop_again(mesh);
            self.tell("Filled", format!("{area_m2:.2} m² that was not seen"));
        }
        if squares_up {
            self.model_from_world = survey.square_from_world;
            mesh.transform(&self.model_from_world);
        }
    }

    pub(super) fn save_plan(&mut self, format: Format, to: &Path) -> Result<()> {
        let (mesh, unit) = (self.result.edited(self.result.mesh.clone(), self.edits)?, self.options.unit_in(format));
        let survey = self.survey(&mesh)?;
        let (mut plan, mut measurements) = (survey.floor_plan()?.clone(), self.measurements(&mesh, Some(&survey)));
        self.tell("Plan", plan.summary(unit));
        for room in &plan.rooms {
            let lengths: Vec<_> =
                room.walls.iter().map(|wall| format!("{}{:.3} m", wall.bound_mark(), wall.length_m())).collect();
            self.tell("Walls", lengths.join(", "));
        }
        let openings = plan.walls().flat_map(|wall| &wall.openings);
        let openings: Vec<_> = openings
            .map(|it| format!("{} {:.2} m", if it.is_door() { "door" } else { "window" }, it.width_m()))
            .collect();
        if !openings.is_empty() {
            self.tell("Open", openings.join(", "));
        }
        // A page has no world, but CAD lays the plan under the scan's other exports.
        if format == Format::Dxf && !self.options.square_up {
            let x_in_world = survey.square_from_world.inverse_transform_vector(&Vector3::x());
            let angle_rad = x_in_world.y.atan2(x_in_world.x);
            plan.turn(angle_rad);
            measurements.iter_mut().for_each(|each| *each = each.moved(&Pose::rotation(Vector3::z() * angle_rad)));
        }
        self.begin(ExportStep::Writing);
        let sheet = PlanSheet { plan: &plan, measurements: &measurements, title: &self.result.name(), unit };
        match format {
            Format::Dxf => sheet.save_dxf(to),
            Format::Pdf => sheet.save_pdf(to, &ScanSummary::read(&self.result.folder)?.date()),
            _ => sheet.save_svg(to),
        }
    }

    pub(super) fn save_measurements(&mut self, to: &Path) -> Result<()> {
        ensure!(
            !self.edits.measurements.is_empty(),
            "the scan has no measurements; open it in the window, and make some"
        );
        let mesh = self.result.edited(self.result.mesh.clone(), self.edits)?;
        let survey = self.edits.has_box().then(|| self.survey(&mesh).ok()).flatten();
        let measurements = self.measurements(&mesh, survey.as_ref());
        write::save_csv(to, &measurements, self.options.unit_in(Format::Csv))
    }
}
