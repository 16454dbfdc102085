//! The arguments of every command that scans.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::session::PoseSource;
use crate::slam::Settings;

#[derive(Args)]
pub(super) struct ScanArgs {
    /// Use these poses (TUM, .log, or a folder of 4×4 matrices) and do not track; `recorded` takes the input's own
    #[arg(long, value_name = "FILE", requires = "spec")]
    poses: Option<PathBuf>,
    #[command(flatten)]
    pub(super) settings: SettingsArgs,
}

#[derive(Args)]
pub(super) struct SettingsArgs {
    /// The edge of a voxel in metres [default: 0.01]
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    voxel: Option<f64>,
    /// Which way is up in the first frame's camera, where the scan cannot tell. x is right, y down and z forward
    #[arg(long, value_name = "AXIS", allow_hyphen_values = true, ignore_case = true, value_parser = ["x", "y", "z", "-x", "-y", "-z"])]
    up: Option<String>,
    /// A TOML file of settings, or a preset: fast, default or fine
    #[arg(long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// Change one setting, over --config; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl SettingsArgs {
    pub(super) fn are_given(&self) -> bool {
        self.voxel.is_some() || self.up.is_some() || self.config.is_some() || !self.set.is_empty()
    }

    pub(super) fn over(&self, base: &Settings) -> Result<Settings> {
        let voxel = self.voxel.map(|voxel_m| format!("volume.voxel_m={voxel_m:?}"));
        let up = self.up.as_ref().map(|axis| format!("sensor.up={}", axis.to_lowercase()));
        base.overridden(self.config.as_deref(), &self.set.iter().cloned().chain(voxel).chain(up).collect::<Vec<_>>())
    }
}

impl ScanArgs {
    pub(super) fn pose_source(&self) -> PoseSource {
        match &self.poses {
            None => PoseSource::Tracked,
            Some(word) if word.as_os_str() == "recorded" => PoseSource::Recorded,
            Some(path) => PoseSource::File(path.clone()),
        }
    }
}
