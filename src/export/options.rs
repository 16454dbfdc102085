//! What can be chosen of an export.

use anyhow::{Context, Result, bail, ensure};

use crate::files::output_guard::Overwrite;
use crate::formats::write::Format;
use crate::geometry::{Bounds, LengthUnit, OccupancySettings};
use crate::slam::Settings;

/// The choices of an export. The default is what `plumbline export` does with no flags.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ExportOptions {
    /// Whether small floating pieces stay.
    pub keep_floaters: bool,
    /// Whether the floor is put at z = 0, and the walls along the axes.
    pub square_up: bool,
    /// Whether holes in the floor, the walls and the ceiling are filled in.
    pub fill_holes: bool,
    /// What to keep, in the exported model's frame with z up.
    pub crop: Option<Bounds>,
    /// The most triangles to keep. Without it, only a textured model is simplified.
    pub triangles: Option<usize>,
    /// Whether a format that can hold a texture gets vertex colours instead.
    pub no_texture: bool,
    /// Whether a PLY file holds the vertices alone.
    pub points: bool,
    /// The edge of a map's cells.
    pub cell_m: Option<f64>,
    /// The band above the floor that a Nav2 map is of.
    pub heights_m: Option<[f64; 2]>,
    /// Whether the model is the thing on the floor or table, as one closed solid.
    pub object: bool,
    /// Without it, an object is in millimetres and all else in metres.
    pub unit: Option<LengthUnit>,
    pub overwrite: Overwrite,
}

impl ExportOptions {
    pub(super) fn unit_in(&self, format: Format) -> LengthUnit {
        let usual = if self.object { LengthUnit::Mm } else { LengthUnit::M };
        if format.takes_unit() { self.unit.unwrap_or(usual) } else { LengthUnit::M }
    }

    pub(super) fn occupancy(&self) -> OccupancySettings {
        let usual = Settings::default().0.occupancy;
        let [min_height_m, max_height_m] = self.heights_m.unwrap_or([usual.min_height_m, usual.max_height_m]);
        OccupancySettings { cell_m: self.cell_m.unwrap_or(usual.cell_m), min_height_m, max_height_m }
    }

    pub(super) fn check(&self, format: Format) -> Result<()> {
        ensure!(!self.points || format == Format::Ply, "only PLY holds a point cloud; end the file's name in .ply");
        let holds_solid = format.has_triangles() && format != Format::Html;
        ensure!(
            !self.object || holds_solid,
            "a .{} file holds no solid; end the name in .stl or .3mf",
            format.extension()
        );
        Ok(())
    }

    /// One for each choice that does nothing in this format.
    pub(super) fn idle_warnings(&self, format: Format) -> impl Iterator<Item = String> {
        let flags = [
            ("--triangles", self.triangles.is_some() && !format.has_triangles()),
            ("--crop", self.crop.is_some() && !format.is_model()),
            ("--fill-holes", self.fill_holes && !format.is_model()),
            ("--cell", self.cell_m.is_some() && !format.has_cells()),
            ("--heights", self.heights_m.is_some() && format != Format::Nav2),
            ("--units", self.unit.is_some_and(|unit| unit != LengthUnit::M) && !format.takes_unit()),
        ];
        let idle = flags.into_iter().filter(|(_, is_idle)| *is_idle);
        idle.map(move |(flag, _)| format!("{flag} does nothing for a .{} file", format.extension()))
    }
}

/// A box to crop to, as a person types it.
pub(crate) fn parse_box(text: &str) -> Result<Bounds> {
    let numbers = text.split(',').map(|word| word.trim().parse::<f32>().ok().filter(|number| !number.is_nan()));
    let [Some(x0), Some(y0), Some(z0), Some(x1), Some(y1), Some(z1)] = numbers.collect::<Vec<_>>()[..] else {
        bail!("give two opposite corners as six numbers, such as -1,-1,0,2,1.5,inf")
    };
    let bounds = Bounds::around(&[[x0, y0, z0], [x1, y1, z1]]);
    ensure!(
        bounds.size_m().iter().all(|&size_m| size_m > 0.0),
        "the box is flat; its corners must differ in x, y and z"
    );
    Ok(bounds)
}

/// The edge of a map's cells, as a person types it.
pub(crate) fn parse_cell_m(text: &str) -> Result<f64> {
    text.parse().ok().filter(|cell_m| (0.01..=1.0).contains(cell_m)).context("give a cell's size from 0.01 to 1 m")
}

/// Two heights above the floor, as a person types them.
pub(crate) fn parse_heights_m(text: &str) -> Result<[f64; 2]> {
    let height_m = |word: &str| word.trim().parse().ok().filter(|height_m| (0.0..=10.0).contains(height_m));
    let both_m = text.split_once(',').and_then(|(low, high)| Some([height_m(low)?, height_m(high)?]));
    both_m
        .filter(|[low_m, high_m]| low_m < high_m)
        .context("give a lower and a higher height from 0 to 10 m, such as 0.1,1.5")
}
