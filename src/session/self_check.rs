//! Scans some of the demo, and holds the result against the simulator's answer.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::geometry::{Frame, Mesh, is_reading};
use crate::gpu::{Gpu, Tally};
use crate::slam::{Scanner, Settings};
use crate::sources::{Input, InputOptions};

/// Several times what the presets reach. A kernel that is wrong misses them by far.
const MAX_PATH_ERROR_M: f64 = 0.01;
const MAX_DEPTH_ERROR_M: f64 = 0.02;
const MIN_COVERED_SHARE: f64 = 0.8;
const TIMED_FRAMES: usize = 15;
const MAX_LIVE_FRAME_TIME: Duration = Duration::from_millis(20);

pub(crate) struct SelfCheck {
    pub frame_count: usize,
    /// Wall times of compiling the kernels, of all the frames, and of finishing with the mesh.
    pub start_s: f64,
    pub scan_s: f64,
    pub finish_s: f64,
    /// Both are totals of the frames alone.
    pub stages_ms: BTreeMap<&'static str, f64>,
    pub tally: Tally,
    pub posed_count: usize,
    pub path_error_m: f64,
    /// Of the last frame's depth: the share that has mesh, and its median distance from that.
    pub covered_share: f64,
    pub depth_error_m: f64,
}

impl SelfCheck {
    /// The frames are simulated beforehand, so that only the scan is timed.
    pub fn run(gpu: &Gpu, frame_count: usize, settings: &Settings) -> Result<Self> {
        let mut input = Input::open("demo", &InputOptions { frames: 0..frame_count, ..InputOptions::default() })?;
        let frames = input.by_ref().collect::<Result<Vec<_>, _>>()?;
        let start = Instant::now();
        let mut scanner = Scanner::on(gpu.clone(), input.calibration(), settings)?;
        let start_s = start.elapsed().as_secs_f64();
        let posed = frames.iter().map(|frame| Ok(usize::from(scanner.push(frame)?.pose().is_some())));
        let posed_count = posed.sum::<Result<usize>>()?;
        let (scanned_s, stages_ms, tally) =
            (start.elapsed().as_secs_f64(), scanner.stage_totals_ms(), gpu.tally().clone());
        let mesh = scanner.finish().and_then(|()| scanner.mesh())?;
        let (scan_s, finish_s) = (scanned_s - start_s, start.elapsed().as_secs_f64() - scanned_s);

        let path_error_m =
            input.recorded_poses().and_then(|truth| scanner.trajectory().absolute_error_m(truth)).unwrap_or(f64::NAN);
        let last = frames.last().context("the demo has no frames")?;
        let (covered_share, depth_error_m) = agreement(&mesh, last, &scanner, &input).unwrap_or((0.0, f64::NAN));
        let frame_count = frames.len();
        Ok(Self {
            frame_count,
            start_s,
            scan_s,
            finish_s,
            stages_ms,
            tally,
            posed_count,
            path_error_m,
            covered_share,
            depth_error_m,
        })
    }

    pub fn figures(&self) -> String {
        format!(
            "{} of {} frames posed, path {:.1} mm off, mesh {:.1} mm from the depth over {:.0}% of it",
            self.posed_count,
            self.frame_count,
            1e3 * self.path_error_m,
            1e3 * self.depth_error_m,
            100.0 * self.covered_share
        )
    }

    pub fn judge(&self) -> Result<()> {
        ensure!(
            self.posed_count == self.frame_count
                && self.path_error_m < MAX_PATH_ERROR_M
                && self.depth_error_m < MAX_DEPTH_ERROR_M
                && self.covered_share > MIN_COVERED_SHARE,
            "the simulated room came out wrong, with {}; update the graphics driver, or report the output of `plumbline benchmark`",
            self.figures()
        );
        Ok(())
    }
}

/// Whether the adapter scans fast enough with these settings for a camera at 30 frames a second, with time for a window.
pub(crate) fn keeps_up(gpu: &Gpu, settings: &Settings, is_wanted: impl Fn() -> bool) -> Result<bool> {
    let mut input = Input::open("demo", &InputOptions { frames: 0..TIMED_FRAMES, ..InputOptions::default() })?;
    let frames = input.by_ref().collect::<Result<Vec<_>, _>>()?;
    let mut scanner = Scanner::on(gpu.clone(), input.calibration(), settings)?;
    let timed = |frame| {
        ensure!(is_wanted(), "the timing was stopped");
        let start = Instant::now();
        scanner.push(frame).map(|_| start.elapsed())
    };
    // The median leaves out the first frames, in which the driver may still be compiling.
    let mut times = frames.iter().map(timed).collect::<Result<Vec<_>>>()?;
    times.sort();
    Ok(times[times.len() / 2] <= MAX_LIVE_FRAME_TIME)
}

fn agreement(mesh: &Mesh, frame: &Frame, scanner: &Scanner, input: &Input) -> Option<(f64, f64)> {
    let (calibration, pose) = (input.calibration(), scanner.trajectory().pose_at(frame.stamp_s)?);
    let view = mesh.render(&calibration.depth, &pose).ok()?;
    let readings = || frame.depth.iter().zip(view.depth_m.iter()).filter(|(units, _)| is_reading(**units));
    let error_m =
        |(units, mesh_m): (&u16, &f32)| (f64::from(*units) / calibration.depth_units_per_m - f64::from(*mesh_m)).abs();
    let mut errors_m: Vec<_> = readings().filter(|(_, mesh_m)| **mesh_m > 0.0).map(error_m).collect();
    errors_m.sort_by(f64::total_cmp);
    Some((errors_m.len() as f64 / readings().count() as f64, *errors_m.get(errors_m.len() / 2)?))
}
