//! From a saved scan to a file that other programs open. It needs no GPU, and only reads the scan's folder.

mod dataset;
mod job;
mod maps;
mod model;
mod options;
mod room;

use std::path::Path;

use anyhow::{Result, ensure};

use crate::files::output_guard::{OutputGuard, resolved};
use crate::files::result;
use crate::formats::write::{self, Format};
use crate::geometry::Pose;
use crate::review::{EditList, SavedResult};
use job::ExportJob;

pub(crate) use job::{ExportStep, Exported};
pub(crate) use options::{ExportOptions, parse_box, parse_cell_m, parse_heights_m};

/// Exports the scan in the folder `scan`, with its edits, to the file `to`, in the format of its extension. `progress`
/// hears each step begin, and of the long ones the share that is done.
pub(crate) fn export(
    scan: &Path,
    to: &Path,
    options: &ExportOptions,
    progress: &mut dyn FnMut(ExportStep, f32),
) -> Result<Exported> {
    let format = Format::of(to)?;
    options.check(format)?;
    check_destination(scan, to, options)?;
    progress(ExportStep::Reading, 0.0);
    let result = SavedResult::open(scan)?;
    let list = EditList::read(scan)?;
    let edits = list.placed(&result.trajectory);
    let mut told =
        Exported { facts: Vec::new(), warnings: options.idle_warnings(format).chain(edits.warning()).collect() };
    if list.edits.len() > edits.unplaced_count {
        told.facts.push(("Edits", format!("{} from {}", list.edits.len() - edits.unplaced_count, result::EDITS_FILE)));
    }
    let mut job =
        ExportJob { result: &result, edits: &edits, options, progress, model_from_world: Pose::identity(), told };
    match format {
        Format::Svg | Format::Dxf | Format::Pdf => job.save_plan(format, to)?,
        Format::Csv => job.save_measurements(to)?,
        _ => job.save_model(format, to)?,
    }
    Ok(job.told)
}

/// Finds out before the work whether the files of an export can and may be written.
pub(crate) fn check_destination(scan: &Path, to: &Path, options: &ExportOptions) -> Result<()> {
    let (format, mesh_path) = (Format::of(to)?, scan.join(result::MESH_FILE));
    ensure!(resolved(to) != resolved(&mesh_path), "{} is part of a saved scan; choose another name", to.display());
    let inputs = [result::MESH_FILE, result::TRAJECTORY_FILE, result::REPORT_FILE, result::FRAMES_FILE];
    let guard = OutputGuard::new(options.overwrite).reading(inputs.map(|name| scan.join(name)));
    write::check_model(to, format, &guard)?;
    if format == Format::Obj && !options.no_texture && !options.object {
        write::check_obj_companions(to, &guard)?;
    }
    Ok(())
}
