//! How a command that makes a scan ends: the finishing pass, and what is said of the result.

use std::process::ExitCode;

use anyhow::Result;
use indicatif::HumanCount;

use super::print::say;
use super::progress::Progress;
use crate::quality::Verdict;
use crate::session::{Run, Summary};
use crate::slam::Rebuilding;

/// The exit code of `--strict`.
const NOT_GOOD: u8 = 3;

pub(super) fn finish(run: &mut Run) -> Result<()> {
    run.begin_finish()?;
    let Some(Rebuilding { count, .. }) = run.rebuild_progress() else { return Ok(()) };
    let mut progress = Progress::start("Finishing", Some(count))?;
    while let Some(before) = run.rebuild_progress() {
        run.rebuild_next()?;
        // The step that ends a pass takes no frame.
        if run.rebuild_progress().is_some_and(|after| after.done > before.done) {
            progress.advance("");
        }
    }
    Ok(())
}

pub(super) fn exit_code(summary: &Summary, is_strict: bool) -> ExitCode {
    if is_strict && summary.report.quality.verdict != Verdict::Good { NOT_GOOD.into() } else { ExitCode::SUCCESS }
}

pub(super) fn print(Summary { report, mesh_path, triangle_count, busy }: &Summary) {
    let frames = &report.frames;
    let dropped = if frames.dropped > 0 { format!(", {} dropped", frames.dropped) } else { String::new() };
    say(format_args!("Frames  {} tracked, {} lost, {} skipped{dropped}", frames.tracked, frames.lost, frames.skipped));
    say(format_args!(
        "Time    {:.1} s, {:.1} ms a frame, on {}",
        busy.as_secs_f64(),
        report.ms_per_frame.total,
        report.adapter
    ));
    if let Some(accuracy) = report.accuracy {
        say(format_args!("ATE     {:.2} cm against the input's ground truth", 100.0 * accuracy.ate_m));
    }
    say(format_args!("Mesh    {} triangles in {}", HumanCount(*triangle_count as u64), mesh_path.display()));
    for (frames, folder) in report.pieces.iter().filter_map(|piece| Some((piece.frames, piece.folder.as_ref()?))) {
        say(format_args!(
            "Piece   {frames} frames were not joined, and are in {}",
            mesh_path.with_file_name(folder).display()
        ));
    }
    if let bias_mm @ 5.0.. = 1e3 * report.depth_correction().largest_shift_m(2.0) {
        say(format_args!(
            "Depth   corrected by up to {bias_mm:.0} mm at 2 m; `plumbline calibrate` on this folder saves that for the camera"
        ));
    }
    say(format_args!("Verdict {}", report.quality.verdict));
    report.quality.reasons.iter().for_each(|reason| say(format_args!("        {reason}")));
}
