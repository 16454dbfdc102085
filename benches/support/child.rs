//! What another process costs.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::memory;

/// Runs a command to its end, and returns its seconds and its peak memory in MiB.
pub fn watch(command: &mut Command) -> Result<(f64, Option<f64>)> {
    let (start, mut child, mut peak_mb) = (Instant::now(), command.spawn()?, None);
    let status = loop {
        peak_mb = memory::peak_mb(child.id()).or(peak_mb);
        match child.try_wait()? {
            Some(status) => break status,
            None => std::thread::sleep(Duration::from_millis(10)),
        }
    };
    ensure!(status.success(), "the run failed");
    Ok((start.elapsed().as_secs_f64(), peak_mb))
}
