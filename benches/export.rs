//! The time and peak memory of each kind of export, from launch to exit. A textured GLB of 100,000 triangles may take
//! 30 s and 2 GB.
//!
//!     cargo bench --bench export -- SCAN_OR_RECORDING

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

#[path = "support/child.rs"]
mod child;
#[path = "support/memory.rs"]
mod memory;

const MAX_S: f64 = 30.0;
const MAX_MIB: f64 = 2e9 / (1 << 20) as f64;
/// The first is held to the limits.
const EXPORTS: [(&str, &[&str]); 5] = [
    ("model.glb", &["--triangles", "100000"]),
    ("model.glb", &[]),
    ("model.obj", &[]),
    ("model.ply", &["--triangles", "100000"]),
    ("map.bt", &[]),
];

fn main() -> Result<()> {
    let plumbline = || Command::new(env!("CARGO_BIN_EXE_plumbline"));
    let out = tempfile::tempdir()?;
    let mut scan =
        PathBuf::from(std::env::args().skip(1).find(|argument| argument != "--bench").unwrap_or("demo".into()));
    if !scan.join("mesh.ply").exists() {
        let input = std::mem::replace(&mut scan, out.path().join("scan"));
        ensure!(
            plumbline().arg("reconstruct").arg(input).arg("--out").arg(&scan).status()?.success(),
            "the scan failed"
        );
    }

    println!("\n| Export | Time | Peak memory | File |\n|---|---|---|---|");
    let mut costs = Vec::new();
    for (name, flags) in EXPORTS {
        let (file, mut export) = (out.path().join(name), plumbline());
        export.arg("export").arg(&scan).arg("--to").arg(&file).args(flags).stdout(Stdio::null());
        let (elapsed_s, peak_mib) = child::watch(&mut export)?;
        let is_textured = || std::fs::read(&file).is_ok_and(|glb| glb.windows(10).any(|part| part == b"image/jpeg"));
        ensure!(!costs.is_empty() || is_textured(), "the model has no texture, so its time says nothing");
        let (command, file_mb) = ([&[name], flags].concat().join(" "), file.metadata()?.len() as f64 / 1e6);
        println!("| `{command}` | {elapsed_s:.1} s | {} | {file_mb:.2} MB |", memory::describe(peak_mib));
        costs.push((elapsed_s, peak_mib));
    }
    ensure!(costs[0].0 <= MAX_S && costs[0].1.is_none_or(|mib| mib <= MAX_MIB), "the limits are 30 s and 2 GB");
    Ok(())
}
