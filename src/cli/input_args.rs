//! The arguments of every command that reads frames.

use std::ops::Range;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::progress::waiting_notices;
use crate::geometry::{PoseAxes, SensorKind};
use crate::session::Request;
use crate::sources::{FormatName, Input, InputOptions};

#[derive(Args)]
pub(super) struct InputArgs {
    /// A recording, `astra` for the camera, `ros2://DOMAIN`, `ros://HOST:PORT`, `demo` for a simulated room, or `demo:FILE` for a scene of your own
    #[arg(value_name = "INPUT")]
    pub(super) spec: PathBuf,
    #[command(flatten)]
    flags: InputFlags,
}

#[derive(Args)]
#[group(requires = "spec")]
pub(super) struct InputFlags {
    /// Frames A up to, not including, B, counted from 0; either end may be left out
    #[arg(long, value_name = "A..B", value_parser = frame_range)]
    frames: Option<Range<usize>>,
    /// The camera: ROS camera_info YAML, Open3D's JSON, a 3×3 or 4×4 matrix, or `fx fy cx cy`
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// Depth units per metre: 1000 for millimetres
    #[arg(long, value_name = "N", value_parser = depth_scale, allow_negative_numbers = true)]
    depth_scale: Option<f64>,
    /// Read INPUT as this, whatever it seems to be
    #[arg(long, ignore_case = true)]
    format: Option<FormatName>,
    /// The kind of depth camera, which sets range, filter and weights [default: by the recording, or by its noise]
    #[arg(long, value_name = "KIND", ignore_case = true)]
    sensor: Option<SensorKind>,
    /// Poses that guide the tracker, which refines them: a file, `recorded` or `none` [default: a phone's own, or a robot's odometry]
    #[arg(long, value_name = "FILE")]
    pose_prior: Option<PathBuf>,
    /// The camera's axes in the poses of --poses or --pose-prior [default: opencv]
    #[arg(long, value_name = "AXES", ignore_case = true)]
    pose_axes: Option<PoseAxes>,
}

impl InputArgs {
    pub(super) fn open(&self) -> Result<Input> {
        Input::open_with(&self.spec, &self.flags.options(), &mut waiting_notices())
    }

    pub(super) fn first_frame(&self) -> usize {
        self.flags.options().frames.start
    }

    /// The files and folders that the arguments name.
    pub(super) fn paths(&self) -> Vec<PathBuf> {
        Request { options: self.flags.options(), ..Request::of(self.spec.clone()) }.paths()
    }
}

impl InputFlags {
    pub(super) fn options(&self) -> InputOptions {
        InputOptions {
            frames: self.frames.clone().unwrap_or(InputOptions::default().frames),
            calibration: self.calibration.clone(),
            depth_units_per_m: self.depth_scale,
            format: self.format,
            sensor: self.sensor,
            pose_prior: self.pose_prior.clone().map(Into::into),
            pose_axes: self.pose_axes,
        }
    }
}

fn frame_range(text: &str) -> Result<Range<usize>, &'static str> {
    const FORM: &str = "give two frame numbers, as in 100..400, 100.. or ..400";
    let end = |text: &str, open: usize| if text.is_empty() { Ok(open) } else { text.parse().map_err(|_| FORM) };
    let (first, last) = text.split_once("..").ok_or(FORM)?;
    let range = end(first.trim(), 0)?..end(last.trim(), usize::MAX)?;
    if range.is_empty() {
        Err("the range is empty; its end is not included, so it must be above its start")
    } else {
        Ok(range)
    }
}

fn depth_scale(text: &str) -> Result<f64, &'static str> {
    let units_per_m = text.parse().ok().filter(|units_per_m: &f64| units_per_m.is_finite() && *units_per_m >= 1.0);
    units_per_m.ok_or("give what a depth pixel reads at one metre, such as 1000 for millimetres")
}
