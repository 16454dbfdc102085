//! The skip list beside a hash and a dense grid for the same blocks, and what tilting its z axis does to the chains.
//!
//!     cargo bench --bench storage

use std::fmt::Write;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use nalgebra::Vector3;
use plumbline::{Input, InputOptions, Pose};
use serde_json::Value;

const BLOCK_BYTES: f64 = 4096.0;
/// A voxel hash's entry holds a position, a link and a pointer. InfiniTAM's table has this many of them.
const HASH_ENTRY_BYTES: f64 = 16.0;
const FIXED_HASH_ENTRIES: f64 = 1_179_648.0;

/// The `volume` figures of the demo room along its true poses, with the world turned about a level diagonal.
fn volume(tilt_deg: f64, planes: bool) -> Result<Value> {
    let tilt = Pose::rotation(Vector3::new(1.0, 1.0, 0.0).normalize() * tilt_deg.to_radians());
    let mut poses = String::new();
    for at in Input::open("demo", &InputOptions::default())?.recorded_poses().context("no poses")?.poses() {
        let pose = tilt * at.world_from_camera;
        let numbers: Vec<_> = pose.translation.vector.iter().chain(&pose.rotation.coords).map(f64::to_string).collect();
        writeln!(poses, "{} {}", at.stamp_s, numbers.join(" "))?;
    }
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("poses.txt"), poses)?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_plumbline"));
    command.args([
        "reconstruct",
        "demo",
        "--out",
        "scan",
        "--poses",
        "poses.txt",
        "--set",
        &format!("volume.planes={planes}"),
    ]);
    ensure!(
        command.current_dir(&folder).stdout(Stdio::null()).stderr(Stdio::null()).status()?.success(),
        "the run failed"
    );
    let report: Value = serde_json::from_slice(&std::fs::read(folder.path().join("scan/report.json"))?)?;
    Ok(report["volume"].clone())
}

fn figure(volume: &Value, key: &str) -> f64 {
    volume[key].as_f64().unwrap_or(f64::NAN)
}

fn main() -> Result<()> {
    let level = volume(0.0, false)?;
    let (blocks, bytes) = (figure(&level, "blocks"), figure(&level, "voxel_bytes"));
    println!("| Structure | Storage efficiency |\n|---|---|");
    for (name, efficiency) in [
        ("Structured skip list", figure(&level, "storage_efficiency")),
        (
            "The same, counting block headers as index",
            bytes / (bytes + figure(&level, "index_bytes") + figure(&level, "header_bytes")),
        ),
        ("Hash, half full", bytes / (bytes + 2.0 * blocks * HASH_ENTRY_BYTES)),
        ("Hash of InfiniTAM's fixed size", bytes / (bytes + FIXED_HASH_ENTRIES * HASH_ENTRY_BYTES)),
        ("Dense grid over the bounding box", bytes / (figure(&level, "bounding_blocks") * BLOCK_BYTES)),
    ] {
        println!("| {name} | {:.2}% |", 100.0 * efficiency);
    }
    println!("\n| Tilt | Longest chain | Mean chain | Blocks | MiB in use, with planes |\n|---|---|---|---|---|");
    for tilt_deg in [0.0, 5.0] {
        let volume = volume(tilt_deg, true)?;
        let [longest, mean, blocks] = ["longest_chain", "mean_chain", "blocks"].map(|key| figure(&volume, key));
        let megabytes = (figure(&volume, "voxel_bytes") + figure(&volume, "plane_bytes")) / f64::from(1 << 20);
        println!("| {tilt_deg}° | {longest} | {mean:.1} | {blocks} | {megabytes:.1} |");
    }
    Ok(())
}
