//! The whole run: the real program from launch to exit, its peak memory, what it asks of the GPU, and each stage's time
//! beside the least that its memory traffic allows.
//!
//!     cargo bench --bench reconstruct -- RECORDING [FLAGS OF RECONSTRUCT]

use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result};
use serde_json::Value;

#[path = "support/child.rs"]
mod child;
#[path = "support/memory.rs"]
mod memory;

/// Bandwidths in GB/s: of two cores, and of a mid-range graphics card.
const BANDWIDTHS: [f64; 2] = [10.0, 300.0];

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
    let launch = |frames| reconstruct().args(["--frames", frames]).stdout(Stdio::null()).stderr(Stdio::null()).status();
    launch("..3")?;
    let start = Instant::now();
    let launch_s = launch("..1")?.success().then(|| start.elapsed().as_secs_f64());

    let (elapsed_s, peak_mb) = child::watch(&mut reconstruct())?;

    let report: Value = serde_json::from_slice(&std::fs::read(out.path().join("report.json"))?)?;
    let frames = report["frames"]["read"].as_f64().context("the report counts no frames")?;
    print_stages(&report, frames);
    println!("| whole process | {:.1} | | | |", 1e3 * elapsed_s / frames);
    print_counts(&report, frames);
    println!("\n{} of {frames} frames fused; peak memory {}", report["frames"]["fused"], memory::describe(peak_mb));
    if let Some(launch_s) = launch_s {
        println!("A second launch fuses and saves one frame in {launch_s:.2} s");
    }
    Ok(())
}

fn print_stages(report: &Value, frames: f64) {
    let [slow, fast] = BANDWIDTHS;
    println!("\n| Stage | ms a frame | MB a frame | Least ms at {slow} GB/s | At {fast} GB/s |\n|---|---|---|---|---|");
    for (stage, ms) in report["ms_per_frame"]["stages"].as_object().into_iter().flatten() {
        let traffic_mb = report["gpu"]["stage_bytes"][stage].as_f64().map(|bytes| 1e-6 * bytes / frames);
        let least = traffic_mb.map_or("| |".into(), |mb| format!("{mb:.2} | {:.2} | {:.3}", mb / slow, mb / fast));
        println!("| {stage} | {:.1} | {least} |", ms.as_f64().unwrap_or(f64::NAN));
    }
}

fn print_counts(report: &Value, frames: f64) {
    println!("\n| Asked of the GPU | In all | A frame |\n|---|---|---|");
    let counts = report["gpu"].as_object().into_iter().flatten();
    for (name, count) in counts.filter_map(|(name, count)| Some((name, count.as_f64()?))) {
        println!("| {} | {count} | {:.1} |", name.replace('_', " "), count / frames);
    }
}
