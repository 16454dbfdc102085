//! `plumbline benchmark`

use anyhow::Result;
use clap::Args;
use clap::builder::RangedU64ValueParser;

use super::print::say;
use super::scan_args::SettingsArgs;
use crate::gpu::Gpu;
use crate::session::self_check::SelfCheck;
use crate::slam::Settings;

#[derive(Args)]
pub(super) struct BenchmarkArgs {
    /// How many frames of the simulated room to scan. Each takes 1.5 MB of memory
    #[arg(long, value_name = "N", default_value_t = 120, value_parser = RangedU64ValueParser::<usize>::new().range(5..=480))]
    frames: usize,
    #[command(flatten)]
    settings: SettingsArgs,
}

impl BenchmarkArgs {
    /// Each line is printed as soon as it is known, so that a crash leaves the adapter's name.
    pub(super) fn run(self) -> Result<()> {
        let settings = self.settings.over(&Settings::default())?;
        let (os, arch) = (std::env::consts::OS, std::env::consts::ARCH);
        say(format_args!(
            "plumbline   {} on {os} {arch}, {} threads",
            env!("CARGO_PKG_VERSION"),
            rayon::current_num_threads()
        ));
        let gpu = Gpu::open()?;
        say(format_args!("Adapter     {}, shaders for {:?}", gpu.name(), gpu.variant()));
        gpu.passed_over.iter().for_each(|fault| say(format_args!("Passed over {fault}")));
        let (usual, own) = (Settings::default().to_toml()?, settings.to_toml()?);
        let changed: Vec<_> =
            own.lines().zip(usual.lines()).filter(|(own, usual)| own != usual).map(|(own, _)| own).collect();
        say(format_args!("Settings    {}", if changed.is_empty() { "default".into() } else { changed.join(", ") }));

        let check = SelfCheck::run(&gpu, self.frames, &settings)?;
        let each = |total: f64| total / check.frame_count as f64;
        say(format_args!("Start       {:.2} s", check.start_s));
        say(format_args!("A frame     {:.2} ms, of 640×480", each(1e3 * check.scan_s)));
        for (stage, total_ms) in check.stages_ms.iter().filter(|(_, total_ms)| **total_ms > 0.0) {
            say(format_args!("  {stage:12}{:6.2} ms", each(*total_ms)));
        }
        let [dispatches, waits] = [check.tally.dispatches, check.tally.waits].map(|count| each(count as f64));
        say(format_args!("  in {dispatches:.0} dispatches and {waits:.1} waits"));
        say(format_args!("Finishing   {:.2} s", check.finish_s));
        let judged = check.judge();
        say(format_args!("Result      {}: {}", if judged.is_ok() { "right" } else { "WRONG" }, check.figures()));
        judged
    }
}
