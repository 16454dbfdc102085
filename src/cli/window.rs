//! `plumbline [INPUT]`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::input_args::InputFlags;
use super::scan_args::ScanArgs;
use crate::app::{self, Launch};
use crate::slam::Settings;
use crate::store;

#[derive(Args)]
pub(super) struct WindowArgs {
    /// What to play in the window at once: a recording's or a scan's folder, `astra`, `ros2://DOMAIN`, `ros://HOST:PORT`, `demo`, or `demo:FILE`
    #[arg(value_name = "INPUT")]
    spec: Option<PathBuf>,
    #[command(flatten)]
    input: InputFlags,
    #[command(flatten)]
    scan: ScanArgs,
}

impl WindowArgs {
    pub(super) fn run(self) -> Result<()> {
        let settings =
            self.scan.settings.are_given().then(|| self.scan.settings.over(&self.base_settings()?)).transpose()?;
        app::run(Launch {
            input: self.spec.map(|spec| (spec, self.input.options(), self.scan.pose_source())),
            settings,
            ..Launch::default()
        })
    }

    /// A scan that is reopened keeps the settings that are not given.
    fn base_settings(&self) -> Result<Settings> {
        let contents = self.spec.as_deref().and_then(|spec| store::peek(spec).ok());
        contents.as_ref().map_or_else(|| Ok(Settings::default()), Settings::of_scan)
    }
}
