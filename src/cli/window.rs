//! `plumbline [INPUT]`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::input_args::InputFlags;
use super::scan_args::ScanArgs;
use crate::app::{self, Launch};

#[derive(Args)]
pub(super) struct Window {
    /// What to play in the window at once: a recording's folder, `astra`, `demo`, or `demo:FILE`
    #[arg(value_name = "INPUT")]
    spec: Option<PathBuf>,
    #[command(flatten)]
    input: InputFlags,
    #[command(flatten)]
    scan: ScanArgs,
}

impl Window {
    pub(super) fn run(self) -> Result<()> {
        let settings = self.scan.has_settings().then(|| self.scan.settings()).transpose()?;
        app::run(Launch {
            input: self.spec.map(|spec| (spec, self.input.options(), self.scan.pose_source())),
            settings,
            ..Launch::default()
        })
    }
}
