//! `plumbline reconstruct`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use indicatif::HumanCount;

use super::input_args::InputArgs;
use super::progress::Progress;
use super::{interrupt, say, warn};
use crate::gpu::Gpu;
use crate::output;
use crate::pipeline::{PoseSource, Run, Settings, Step, Summary};
use crate::tracking::Tracking;

#[derive(Args)]
pub(super) struct Reconstruct {
    /// The folder for mesh.ply, trajectory.txt and report.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    input: InputArgs,
    /// Use the poses of a TUM trajectory file and do not track; `recorded` takes the input's own
    #[arg(long, value_name = "FILE")]
    poses: Option<PathBuf>,
    /// The edge of a voxel in metres [default: 0.01]
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    voxel: Option<f64>,
    /// A TOML file of settings
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Change one setting, over --config; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Reconstruct {
    pub(super) fn run(self) -> Result<()> {
        let settings = self.settings()?;
        output::check_result_folder(&self.out)?;
        let input = self.input.open()?;
        let mut run = Run::new(Gpu::open()?, input, &settings, &self.pose_source())?;
        interrupt::catch()?;

        // What was assumed is said first, while stopping still saves time.
        let early_warnings = run.warnings();
        early_warnings.iter().for_each(warn);
        let summary = scan(&mut run).and_then(|()| run.save(&self.out, drop));
        let warnings = summary.as_ref().map_or_else(|_| run.warnings(), |summary| summary.report.warnings.clone());
        warnings.iter().filter(|warning| !early_warnings.contains(warning)).for_each(warn);
        print_summary(&summary?);
        Ok(())
    }

    fn settings(&self) -> Result<Settings> {
        let voxel = self.voxel.map(|voxel_m| format!("volume.voxel_m={voxel_m:?}"));
        Settings::load(self.config.as_deref(), &self.set.iter().cloned().chain(voxel).collect::<Vec<_>>())
    }

    fn pose_source(&self) -> PoseSource {
        match &self.poses {
            None => PoseSource::Tracked,
            Some(word) if word.as_os_str() == "recorded" => PoseSource::Recorded,
            Some(path) => PoseSource::File(path.clone()),
        }
    }
}

fn scan(run: &mut Run) -> Result<()> {
    let mut progress = Progress::start("Scanning", run.frame_count())?;
    while !interrupt::requested()
        && let Some(step) = run.step()?
    {
        progress.advance(match step {
            Step::Scanned(Tracking::Good(_)) => "",
            Step::Scanned(Tracking::Poor(_)) => "tracking poor",
            Step::Scanned(Tracking::Lost(_)) => "tracking lost",
            Step::Unposed => "no pose",
            Step::Skipped => "skipped",
        });
    }
    Ok(())
}

fn print_summary(Summary { report, mesh_path, triangle_count, trajectory_error_m, busy }: &Summary) {
    let frames = &report.frames;
    say(format_args!("Frames  {} tracked, {} lost, {} skipped", frames.tracked, frames.lost, frames.skipped));
    say(format_args!(
        "Time    {:.1} s, {:.1} ms a frame, on {}",
        busy.as_secs_f64(),
        report.ms_per_frame.total,
        report.adapter
    ));
    if let Some(error_m) = trajectory_error_m {
        say(format_args!("ATE     {:.2} cm against the input's ground truth", 100.0 * error_m));
    }
    say(format_args!("Mesh    {} triangles in {}", HumanCount(*triangle_count as u64), mesh_path.display()));
}
