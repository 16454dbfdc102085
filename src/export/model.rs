//! The exports that are made of the scan's surface.

use std::path::Path;

use anyhow::{Result, ensure};
use nalgebra::Point3;

use super::job::{ExportJob, ExportStep};
use super::options::ExportOptions;
use crate::formats::write::plan::PlanSheet;
use crate::formats::write::{self, Format, WebPage};
use crate::geometry::{Bounds, LengthUnit, Mesh, Texture};
use crate::mesh::{self, TextureLimits};
use crate::review::{PHONE_ATLAS_PX, TEXTURED_TRIANGLES};
use crate::room;

/// The largest texture that graphics cards can be counted on for.
const CARD_ATLAS_PX: usize = 8192;

impl ExportJob<'_> {
    pub(super) fn save_model(&mut self, format: Format, to: &Path) -> Result<()> {
        let ExportOptions { object, points, triangles, square_up, fill_holes, .. } = *self.options;
        let unit = self.options.unit_in(format);
        self.begin(ExportStep::Cleaning);
        let mut mesh = self.result.edited(self.result.mesh.clone(), self.edits)?;
        let has_marks = matches!(format, Format::Glb | Format::Html) && !object;
        let needs_survey = square_up || fill_holes || format == Format::Html || has_marks && self.edits.has_box();
        let survey = match needs_survey.then(|| self.survey(&mesh)).transpose() {
            Err(why) if square_up => return Err(why),
            Err(why) if fill_holes => {
                self.told.warnings.push(format!("no holes were filled: {why:#}"));
                None
            }
            survey => survey.ok().flatten(),
        };
        let measurements = if has_marks { self.measurements(&mesh, survey.as_ref()) } else { Vec::new() };
        // Before the crop, which makes small pieces of real things.
        if !self.options.keep_floaters {
            let count = mesh::drop_floaters(&mut mesh);
            self.tell("Cleaned", format!("{count} floating pieces dropped"));
        }
        if let Some(survey) = &survey {
            self.fit_to_room(&mut mesh, survey, square_up || format == Format::Html);
        }
        if let Some(crop) = &self.options.crop {
            let whole = Bounds::around(&mesh.positions_m);
            mesh::crop(&mut mesh, crop);
            ensure!(!mesh.triangles.is_empty(), "nothing lies in the box to crop to; the whole scan's box is {whole}");
        }
        if object {
            mesh = self.solid(mesh, unit)?;
        } else {
            self.tell("Box", format!("{} m", Bounds::around(&mesh.positions_m)));
        }

        let texture = match format {
            Format::Octomap => return self.save_octomap(&mesh, to),
            Format::Nav2 => return self.save_nav2(&mesh, to),
            Format::Dataset => return self.save_dataset(&mesh, to),
            Format::Glb | Format::Obj | Format::Html if !object => self.texture(&mut mesh, format)?,
            _ => self.simplify(&mut mesh, triangles, format == Format::Ply && !object).map(|_| None)?,
        };
        self.begin(ExportStep::Writing);
        let model_from_square =
            survey.as_ref().map_or(self.model_from_world, |it| self.model_from_world / it.square_from_world);
        let in_model: Vec<_> = measurements.iter().map(|measurement| measurement.moved(&model_from_square)).collect();
        if matches!(format, Format::Stl | Format::ThreeMf) {
            mesh.scale(unit.per_m() as f32);
        }
        match format {
            Format::Glb => write::save_glb(to, &mesh, texture.as_ref(), &in_model),
            Format::Obj => write::save_obj(to, &mesh, texture.as_ref()),
            Format::Html => {
                let (title, plan) = (&self.result.name(), survey.as_ref().and_then(|survey| survey.floor_plan().ok()));
                let plan = plan.map(|plan| PlanSheet { plan, measurements: &measurements, title, unit });
                write::save_html(
                    to,
                    &WebPage { title, mesh: &mesh, texture: texture.as_ref(), measurements: &in_model, plan, unit },
                )
            }
            Format::Stl => write::save_stl(to, &mesh, unit),
            Format::ThreeMf => write::save_3mf(to, &mesh, unit),
            _ if points => write::save_points(to, &mesh),
            _ => write::save_ply(to, &mesh),
        }
    }

    /// It stands on z = 0, round the origin.
    fn solid(&mut self, mut mesh: Mesh, unit: LengthUnit) -> Result<Mesh> {
        self.begin(ExportStep::Closing);
        let (level_from_world, supports_m) = room::supports(&self.result.seen(), &self.result.trajectory)?;
        mesh.transform(&(level_from_world / self.model_from_world));
        let path: Vec<_> =
            self.result.trajectory.poses().iter().map(|pose| level_from_world * pose.world_from_camera).collect();
        let mut thing = mesh::find_object(&mesh, &supports_m, &path)?;
        thing.transform(&room::squared_heading(&thing));
        let mut solid = mesh::solid_of(&thing);
        ensure!(!solid.triangles.is_empty(), "too little of the thing was seen to close it; scan it from all round");
        let bounds = Bounds::around(&solid.positions_m);
        let middle_m = nalgebra::center(&Point3::from(bounds.min_m), &Point3::from(bounds.max_m)).cast::<f64>();
        solid.transform(&(-middle_m.coords.xy().push(0.0)).into());
        self.tell("Object", unit.sides(&bounds.size_m().map(f64::from)));
        Ok(solid)
    }

    /// Returns how far the surface has moved.
    fn simplify(&mut self, mesh: &mut Mesh, max_triangles: Option<usize>, keeps_colour: bool) -> Result<f32> {
        self.begin(ExportStep::Simplifying);
        let whole_count = mesh.triangles.len();
        let moved_m = mesh::simplify(mesh, max_triangles.unwrap_or(whole_count), keeps_colour);
        ensure!(!mesh.triangles.is_empty(), "nothing is left of the scan with so few triangles; allow more");
        match self.options.points {
            true => self.tell("Points", mesh.positions_m.len().to_string()),
            false => self.tell("Mesh", format!("{} of {whole_count} triangles", mesh.triangles.len())),
        }
        Ok(moved_m)
    }

    /// Simplifies the mesh and textures it. Where there is to be no texture, its vertices carry the colour, so it is
    /// simplified only if that was asked for, or for a page.
    fn texture(&mut self, mesh: &mut Mesh, format: Format) -> Result<Option<Texture>> {
        let ExportOptions { triangles, no_texture, .. } = *self.options;
        let is_page = format == Format::Html;
        if !no_texture {
            let (mut simple, facts_before) = (mesh.clone(), self.told.facts.len());
            let slack_m = self.simplify(&mut simple, triangles.or(Some(TEXTURED_TRIANGLES)), false)?;
            let limits = TextureLimits { slack_m, max_side_px: if is_page { PHONE_ATLAS_PX } else { CARD_ATLAS_PX } };
            self.begin(ExportStep::Texturing);
            let texture = self.result.kept_frames(self.edits.erased_stamps()).and_then(|frames| {
                let progress = &mut |share| (self.progress)(ExportStep::Texturing, share);
                let texture =
                    frames.lend(&self.model_from_world, |footage| mesh::texture(&simple, footage, limits, progress));
                self.told.warnings.extend(frames.warning());
                texture
            });
            match texture {
                Ok(texture) => {
                    self.tell("Texture", format!("{}×{}", texture.atlas.width(), texture.atlas.height()));
                    *mesh = simple;
                    return Ok(Some(texture));
                }
                Err(why) => self.told.warnings.push(format!("the model has vertex colours and no texture: {why:#}")),
            }
            self.told.facts.truncate(facts_before);
        }
        self.simplify(mesh, triangles.or(is_page.then_some(2 * TEXTURED_TRIANGLES)), true).map(|_| None)
    }
}
