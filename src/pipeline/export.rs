//! From a saved scan to a file that other programs open. It needs no GPU, and only reads the scan's folder.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::geometry::{Bounds, Mesh};
use crate::output::{self, Format};
use crate::{input, model};

/// The choices of an export. The default is what `plumbline export` does with no flags.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ExportOptions {
    /// Whether small floating pieces stay.
    pub keep_floaters: bool,
    /// What to keep, in the exported model's frame with z up.
    pub crop: Option<Bounds>,
    /// The most triangles to keep.
    pub triangles: Option<usize>,
    /// Whether a format that can hold a texture gets vertex colours instead.
    pub no_texture: bool,
    /// Whether a PLY file holds the vertices alone.
    pub points: bool,
}

/// The parts of an export, in their order. Those that are not needed are left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ExportStep {
    Reading,
    Cleaning,
    Simplifying,
    Writing,
}

impl ExportStep {
    pub fn label(self) -> &'static str {
        match self {
            Self::Reading => "Reading the scan",
            Self::Cleaning => "Cleaning up",
            Self::Simplifying => "Simplifying",
            Self::Writing => "Writing",
        }
    }
}

/// What an export has to tell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exported {
    /// Each a heading and its text.
    pub facts: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

/// Exports the scan in the folder `scan` to the file `to`, in the format of its extension. `progress` hears each step
/// begin, and of the long ones the share that is done.
pub(crate) fn export(
    scan: &Path,
    to: &Path,
    options: &ExportOptions,
    progress: &mut dyn FnMut(ExportStep, f32),
) -> Result<Exported> {
    let format = Format::of(to)?;
    ensure!(!options.points || format == Format::Ply, "only PLY holds a point cloud; end the file's name in .ply");
    output::check_export(scan, to)?;
    let mut job = Job { options, progress, told: Exported::default() };

    job.begin(ExportStep::Reading);
    let mut mesh = input::read_mesh(&scan.join(output::MESH_FILE))?;
    job.clean_up(&mut mesh)?;
    job.simplify(&mut mesh, format)?;

    job.begin(ExportStep::Writing);
    match format {
        Format::Glb => output::save_glb(to, &mesh, None)?,
        Format::Obj => output::save_obj(to, &mesh, None)?,
        Format::Ply if options.points => output::save_points(to, &mesh)?,
        Format::Ply => output::save_ply(to, &mesh)?,
        Format::Stl => output::save_stl(to, &mesh)?,
    }
    Ok(job.told)
}

struct Job<'a> {
    options: &'a ExportOptions,
    progress: &'a mut dyn FnMut(ExportStep, f32),
    told: Exported,
}

impl Job<'_> {
    fn begin(&mut self, step: ExportStep) {
        (self.progress)(step, 0.0);
    }

    fn tell(&mut self, heading: &'static str, fact: String) {
        self.told.facts.push((heading, fact));
    }

    fn clean_up(&mut self, mesh: &mut Mesh) -> Result<()> {
        self.begin(ExportStep::Cleaning);
        // Before the crop, which makes small pieces of real things.
        if !self.options.keep_floaters {
            let count = model::drop_floaters(mesh);
            self.tell("Cleaned", format!("{count} floating pieces dropped"));
        }
        if let Some(crop) = &self.options.crop {
            let whole = Bounds::around(&mesh.positions_m);
            model::crop(mesh, crop);
            ensure!(!mesh.triangles.is_empty(), "nothing lies in the box to crop to; the whole scan's box is {whole}");
        }
        self.tell("Box", format!("{} m", Bounds::around(&mesh.positions_m)));
        Ok(())
    }

    fn simplify(&mut self, mesh: &mut Mesh, format: Format) -> Result<()> {
        let seen_count = mesh.triangles.len();
        if let Some(count) = self.options.triangles {
            self.begin(ExportStep::Simplifying);
            model::simplify(mesh, count, format != Format::Stl);
            ensure!(!mesh.triangles.is_empty(), "nothing is left of the scan at {count} triangles; allow more");
        }
        match self.options.points {
            true => self.tell("Points", mesh.positions_m.len().to_string()),
            false => self.tell("Mesh", format!("{} of {seen_count} triangles", mesh.triangles.len())),
        }
        if format.holds_texture() && !self.options.no_texture {
            self.told.warnings.push("the scan keeps no frames, so the model has vertex colours and no texture".into());
        }
        Ok(())
    }
}
