//! The whole run: the real program from launch to exit, its peak memory, and each stage's time on the GPU.
//!
//!     cargo bench --bench reconstruct -- RECORDING [FLAGS OF RECONSTRUCT]

use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use serde_json::Value;

#[path = "support/child.rs"]
mod child;
#[path = "support/memory.rs"]
mod memory;

fn main() -> Result<()> {
    let mut arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if arguments.is_empty() {
        arguments.push("demo".to_owned());
    }
    let out = tempfile::tempdir()?;
    let reconstruct = || {
        let mut command = Command::new(env!("CARGO_BIN_EXE_plumbline"));
        command.arg("reconstruct").args(&arguments).arg("--out").arg(out.path());
        command
    };
    // The driver caches compiled shaders, so only the first launch pays for them.
    reconstruct().args(["--frames", "..3"]).stdout(Stdio::null()).stderr(Stdio::null()).status()?;

    let (elapsed_s, peak_mb) = child::watch(&mut reconstruct())?;

    let report: Value = serde_json::from_slice(&std::fs::read(out.path().join("report.json"))?)?;
    let frames = report["frames"]["read"].as_f64().context("the report counts no frames")?;
    println!("\n| Stage | ms a frame |\n|---|---|");
    for (stage, ms) in report["ms_per_frame"]["stages"].as_object().into_iter().flatten() {
        println!("| {stage} | {:.1} |", ms.as_f64().unwrap_or(f64::NAN));
    }
    println!("| whole process | {:.1} |", 1e3 * elapsed_s / frames);
    println!("\n{} of {frames} frames fused; peak memory {}", report["frames"]["fused"], memory::describe(peak_mb));
    Ok(())
}
