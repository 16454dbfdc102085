//! `plumbline reconstruct`

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Error, Result, ensure};
use clap::Args;

use super::input_args::InputFlags;
use super::print::{note, warn};
use super::progress::{Progress, waiting_notices};
use super::scan_args::ScanArgs;
use super::{interrupt, resume, summary};
use crate::files::output_guard::OutputGuard;
use crate::formats::write;
use crate::geometry::Tracking;
use crate::gpu::Gpu;
use crate::map::MapKind;
use crate::session::{Request, Run, Step};
use crate::slam::Settings;
use crate::store::{self, Folder};

#[derive(Args)]
pub(super) struct ReconstructArgs {
    /// A recording, `astra` for the camera, `ros2://DOMAIN`, `ros://HOST:PORT`, `demo` for a simulated room, or `demo:FILE` for a scene of your own
    #[arg(value_name = "INPUT", required_unless_present = "resume")]
    spec: Option<PathBuf>,
    /// The folder for mesh.ply, preview.png, trajectory.txt, frames.csv, report.json, any surfels.ply and the scan's journal
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Go on with the scan in DIR, which needs no INPUT; with --voxel, fuse it again at that size
    #[arg(long)]
    resume: bool,
    /// Replace a live scan in DIR, or files there that are not an earlier result of plumbline
    #[arg(long)]
    overwrite: bool,
    /// Exit with 3 unless the verdict on the scan is good; the result is written all the same
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    input: InputFlags,
    #[command(flatten)]
    scan: ScanArgs,
}

impl ReconstructArgs {
    pub(super) fn run(self) -> Result<ExitCode> {
        write::check_result_folder(&self.out, &self.guard())?;
        let mut run = self.open()?;
        run.check_folder(&self.out, &self.guard())?;
        run.go_unwatched();
        interrupt::catch()?;

        // What was assumed is said first, while stopping still saves time.
        let mut early_warnings = run.warnings();
        early_warnings.iter().for_each(warn);
        // A file may have been put in the folder during the scan.
        let scanned = scan(&mut run, &mut early_warnings).and_then(|()| run.check_folder(&self.out, &self.guard()));
        let summary = scanned.and_then(|()| run.save(&self.out, drop));
        let summary = summary.map_err(|error| rescue(&mut run, error));
        let warnings = summary.as_ref().map_or_else(|_| run.warnings(), |summary| summary.report.warnings.clone());
        warnings.iter().filter(|warning| !early_warnings.contains(warning)).for_each(warn);
        if run.has_no_surface() && !self.resume {
            run.discard();
        } else if summary.is_err() && !run.contents().kept.is_empty() {
            note(format_args!("The scan's frames are kept, and `--out {} --resume` goes on", self.out.display()));
        }
        let summary = summary?;
        summary::print(&summary);
        Ok(summary::exit_code(&summary, self.strict))
    }

    fn request(&self) -> Option<Request> {
        let (options, poses) = (self.input.options(), self.scan.pose_source());
        self.spec.clone().map(|input| Request { input, options, poses })
    }

    fn guard(&self) -> OutputGuard {
        let inputs =
            self.request().iter().flat_map(Request::paths).chain(self.scan.settings.config.clone()).collect::<Vec<_>>();
        OutputGuard::new(self.overwrite).reading(inputs)
    }

    fn open(&self) -> Result<Run> {
        let request = self.request();
        if self.resume
            && let Some(run) = resume::open(&self.out, request.as_ref(), &self.scan)?
        {
            return Ok(run);
        }
        let (request, settings) =
            (request.context("give an INPUT to scan")?, self.scan.settings.over(&Settings::default())?);
        if settings.0.map.kind == MapKind::Surfels {
            write::check_surfels_file(&self.out, &self.guard())?;
        }
        let folder = Folder::lock(&self.out)?;
        ensure!(
            self.overwrite || !store::holds_live_scan(&self.out),
            "{} holds a live scan, which cannot be made again; choose another --out, give --resume to go on with it, \
             or give --overwrite",
            self.out.display()
        );
        Run::start(Gpu::open()?, folder, &request, &settings, &mut waiting_notices())
    }
}

/// A live scan cannot be made again, so if its folder fails, it goes to the system's temporary one.
fn rescue(run: &mut Run, error: Error) -> Error {
    let mut refuges =
        (std::process::id()..).map(|number| std::env::temp_dir().join(format!("plumbline-scan-{number}")));
    let Some(refuge) = refuges.find(|folder| folder.symlink_metadata().is_err()) else { return error };
    let has_new_frames = run.input().feed().is_some() && run.rebuild_progress().is_none();
    if has_new_frames && run.save(&refuge, drop).is_ok() {
        return error.context(format!("the scan was saved in {} instead; move it from there", refuge.display()));
    }
    error
}

fn scan(run: &mut Run, told: &mut Vec<String>) -> Result<()> {
    resume::rebuild(run)?;
    if run.input().frame_count() != Some(0) {
        take_frames(run, told)?;
    }
    // A Ctrl-C ends the scan, and not its finishing.
    summary::finish(run)
}

fn take_frames(run: &mut Run, told: &mut Vec<String>) -> Result<()> {
    let mut progress = Progress::start("Scanning", run.input().frame_count())?;
    while !interrupt::requested() {
        progress.tell_live_news(run.input(), told);
        progress.tell_of_disk(run.full_disk());
        if !run.is_ready() {
            continue;
        }
        let Some(step) = run.step()? else { break };
        progress.advance(match step {
            Step::Scanned(Tracking::Good(_)) => "",
            Step::Scanned(Tracking::Poor(_)) => "tracking poor",
            Step::Scanned(Tracking::Lost(_)) => "tracking lost",
            Step::Unposed => "no pose",
            Step::Skipped => "skipped",
        });
    }
    run.input().feed().inspect(|feed| feed.close());
    Ok(())
}
