//! `plumbline merge`

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::Args;
use nalgebra::Point3;

use super::print::{note, warn};
use super::scan_args::SettingsArgs;
use super::{interrupt, resume, summary};
use crate::files::output_guard::OutputGuard;
use crate::gpu::Gpu;
use crate::session::merging::{self, MatchingPoints, MergeSources};
use crate::slam::Settings;
use crate::store::{self, Folder};

#[derive(Args)]
pub(super) struct MergeArgs {
    /// The folders of two or more scans, which are left as they are
    #[arg(value_name = "SCAN", num_args = 2.., required = true)]
    scans: Vec<PathBuf>,
    /// The folder for the merged scan
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A spot in the first scan's mesh and the same in the second's, in metres; give three where no place is recognised
    #[arg(long = "match", value_name = "X,Y,Z=X,Y,Z", value_parser = point_pair, allow_hyphen_values = true)]
    matches: Vec<[Point3<f64>; 2]>,
    /// Replace a live scan in DIR, or files there that are not an earlier result of plumbline
    #[arg(long)]
    overwrite: bool,
    /// Exit with 3 unless the verdict is good, which needs all the scans joined; the result is written all the same
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    settings: SettingsArgs,
}

impl MergeArgs {
    pub(super) fn run(self) -> Result<ExitCode> {
        let points = (!self.matches.is_empty()).then(|| MatchingPoints::new(&self.matches)).transpose()?;
        let sources = MergeSources::open(&self.scans)?;
        let settings = self.settings.over(&sources.settings()?)?;
        self.check_out(&settings)?;
        let folder = Folder::lock(&self.out)?;
        ensure!(
            self.overwrite || !store::holds_live_scan(&self.out),
            "{} holds a live scan, which cannot be made again; choose another --out, or give --overwrite",
            self.out.display()
        );
        let (mut run, pieces) = sources.merge(Gpu::open()?, folder, &settings)?;
        interrupt::catch()?;

        let mut join = || {
            resume::rebuild(&mut run)?;
            if let Some((points, first_two)) = points.zip(pieces.first_chunk()) {
                run.weld_by(points.between(*first_two))?;
                resume::rebuild(&mut run)?;
            }
            self.check_out(&settings)
        };
        // Until it is saved, the folder has only copies of the sources' frames.
        join().inspect_err(|_| run.discard())?;
        summary::finish(&mut run)?;
        let summary = run.save(&self.out, drop)?;
        summary.report.warnings.iter().for_each(warn);
        summary::print(&summary);
        if summary.report.pieces.len() > 1 {
            note(
                "Not all of the scans were joined. If they show the same place, give three spots that are in both with --match",
            );
        }
        Ok(summary::exit_code(&summary, self.strict))
    }

    fn check_out(&self, settings: &Settings) -> Result<()> {
        let guard = OutputGuard::new(self.overwrite).reading(self.scans.iter().chain(&self.settings.config));
        merging::check_destination(&self.scans, &self.out, settings, &guard)
    }
}

fn point_pair(text: &str) -> Result<[Point3<f64>; 2], &'static str> {
    let point = |text: &str| {
        let number = |word: &str| word.trim().parse().ok().filter(|along_m: &f64| along_m.is_finite());
        <[f64; 3]>::try_from(text.split(',').map(number).collect::<Option<Vec<_>>>()?).ok().map(Point3::from)
    };
    let pair = text.split_once('=').and_then(|(first, second)| Some([point(first)?, point(second)?]));
    pair.ok_or("give three numbers for each scan, as in 1.2,0.5,-1=0.3,2,-0.9")
}
