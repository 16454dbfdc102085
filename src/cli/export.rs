//! `plumbline export`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use clap::builder::{PathBufValueParser, RangedU64ValueParser, TypedValueParser};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::print::{say, warn};
use crate::export::{ExportOptions, export, parse_box, parse_cell_m, parse_heights_m};
use crate::formats::write::Format;
use crate::geometry::{Bounds, LengthUnit};

#[derive(Args)]
pub(super) struct ExportArgs {
    /// The folder of a saved scan, which is left as it is
    #[arg(value_name = "DIR")]
    scan: PathBuf,
    /// The file to write: a model, .glb, .obj, .ply, .stl or .3mf; a page, .html; a floor plan, .pdf, .svg or .dxf; the measurements, .csv; a map, .bt (OctoMap) or .yaml (Nav2); or posed images for nerfstudio and COLMAP, .json
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(with_known_format))]
    to: PathBuf,
    /// Simplify to at most N triangles. A textured model has 200000 unless this is given
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    triangles: Option<usize>,
    /// Keep what lies between two opposite corners, X,Y,Z,X,Y,Z, in metres with z up
    #[arg(long, value_name = "BOX", value_parser = parse_box, allow_hyphen_values = true)]
    crop: Option<Bounds>,
    /// Put the floor at z = 0 and the walls along the axes
    #[arg(long)]
    square_up: bool,
    /// Fill the holes in floor, walls and ceiling. Doors and windows stay open
    #[arg(long)]
    fill_holes: bool,
    /// Keep the small pieces that float in the air
    #[arg(long)]
    keep_floaters: bool,
    /// Give a .glb or .obj vertex colours instead of a photo texture
    #[arg(long)]
    no_texture: bool,
    /// Write a .ply as a point cloud with normals
    #[arg(long)]
    points: bool,
    /// The edge of a map's cells, in metres [default: 0.05]
    #[arg(long, value_name = "M", value_parser = parse_cell_m)]
    cell: Option<f64>,
    /// What stands between these heights above the floor is an obstacle in a .yaml, in metres [default: 0.1,1.5]
    #[arg(long, value_name = "LOW,HIGH", value_parser = parse_heights_m, allow_hyphen_values = true)]
    heights: Option<[f64; 2]>,
    /// Write the thing on the floor or table as one closed solid with a flat base, for printing
    #[arg(long, conflicts_with_all = ["points", "fill_holes"])]
    object: bool,
    /// The unit of a .stl, a .3mf, a plan, an .html or a .csv [default: m, or mm with --object]
    #[arg(long, value_name = "UNIT", ignore_case = true)]
    units: Option<LengthUnit>,
    /// Replace a file that is not an earlier result of plumbline
    #[arg(long)]
    overwrite: bool,
}

impl ExportArgs {
    pub(super) fn run(self) -> Result<()> {
        let Self { scan, to, triangles, crop, square_up, fill_holes, keep_floaters, no_texture, points, .. } = self;
        let (cell_m, overwrite) = (self.cell, self.overwrite.into());
        let options = ExportOptions {
            keep_floaters,
            square_up,
            fill_holes,
            crop,
            triangles,
            no_texture,
            points,
            cell_m,
            heights_m: self.heights,
            object: self.object,
            unit: self.units,
            overwrite,
        };
        let style = ProgressStyle::with_template("{msg:20} {wide_bar} {elapsed}")?;
        let bar = ProgressBar::new(100).with_style(style).with_finish(ProgressFinish::AndClear);
        let exported = export(&scan, &to, &options, &mut move |step, share| {
            bar.set_position((100.0 * share) as u64);
            bar.set_message(step.label());
        })?;
        exported.warnings.iter().for_each(warn);
        exported.facts.iter().for_each(|(heading, fact)| say(format_args!("{heading:8}{fact}")));
        say(format_args!("{:8}{}", "Saved", to.display()));
        Ok(())
    }
}

fn with_known_format(path: PathBuf) -> Result<PathBuf> {
    Format::of(&path).map(|_| path)
}
