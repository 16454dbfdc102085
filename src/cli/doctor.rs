//! `plumbline doctor`

use anyhow::{Result, anyhow, ensure};
use clap::Args;

use super::print::say;
use crate::gpu::Gpu;
use crate::session::self_check::SelfCheck;
use crate::slam::Settings;
use crate::sources::astra;

const CHECKED_FRAMES: usize = 5;
const UDEV_RULE: &str = include_str!("../../assets/56-plumbline-orbbec.rules");

#[derive(Args)]
pub(super) struct DoctorArgs {
    /// Print the rule that lets users open the camera on Linux, and check nothing
    #[arg(long)]
    udev_rule: bool,
}

impl DoctorArgs {
    /// Only a missing or faulty adapter is a failure, since recordings need no camera.
    pub(super) fn run(self) -> Result<()> {
        if self.udev_rule {
            say(UDEV_RULE.trim_end());
            return Ok(());
        }
        let gpu = Gpu::open();
        if let Some(fault) = gpu.as_ref().ok().and_then(|gpu| gpu.passed_over.as_ref()) {
            print("Adapter", Err(anyhow!("{fault}")));
        }
        let scanned = gpu.as_ref().ok().map(|gpu| {
            let check = SelfCheck::run(gpu, CHECKED_FRAMES, &Settings::default())?;
            check.judge().map(|()| format!("{CHECKED_FRAMES} simulated frames are scanned rightly"))
        });
        let adapter = gpu.map(|gpu| match gpu.is_software() {
            true => format!("{}, which is slow; install your graphics card's driver, if you have one", gpu.name()),
            false => gpu.name(),
        });
        let has_adapter = print("Adapter", adapter) && scanned.is_some_and(|scanned| print("Shaders", scanned));
        let has_camera = examine_camera();
        ensure!(has_adapter, "nothing can be scanned without a graphics adapter that works");
        say(match has_camera {
            true => "\nReady to scan.",
            false => "\nRecordings can be scanned. To scan live, mend the faults above, from the top.",
        });
        Ok(())
    }
}

/// Returns whether all is well.
#[cfg(feature = "camera")]
fn examine_camera() -> bool {
    let mut is_well = true;
    astra::examine(|astra::Finding { subject, outcome }| is_well &= print(subject, outcome));
    is_well
}

#[cfg(not(feature = "camera"))]
fn examine_camera() -> bool {
    print("Camera", astra::Astra::open(astra::CaptureMode::Depth).map(|_| String::new()))
}

/// Returns whether all is well.
fn print(subject: &str, outcome: Result<String>) -> bool {
    let (verdict, text) = match &outcome {
        Ok(found) => ("ok", found.replacen("; ", &format!("\n{:20}Tip: ", ""), 1)),
        Err(error) => ("FAULT", format!("{error:#}").replacen("; ", &format!("\n{:20}Remedy: ", ""), 1)),
    };
    say(format_args!("{verdict:6} {subject:12} {text}"));
    outcome.is_ok()
}
