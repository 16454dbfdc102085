//! Saves a scan, goes on with it later, merges it with another, and finds a camera in the result.

use std::ops::Range;

use anyhow::{Result, ensure};
use plumbline::{Device, Input, InputOptions, Localiser, Scanner, Settings};

fn demo(frames: Range<usize>) -> Result<Input> {
    let mut options = InputOptions::default();
    options.frames = frames;
    Input::open("demo", &options)
}

fn main() -> Result<()> {
    let (device, folder) = (Device::open()?, tempfile::tempdir()?);
    let [monday, friday, both] = ["monday", "friday", "both"].map(|name| folder.path().join(name));
    let (calibration, settings) =
        (demo(0..1)?.calibration().clone(), Settings::load(None, &["volume.voxel_m=0.03".into()])?);
    let scan = |mut scanner: Scanner, frames, folder| {
        demo(frames)?.try_for_each(|frame| scanner.push(&frame?).map(drop))?;
        scanner.save(folder)
    };
    scan(Scanner::with_device(&device, &calibration, &settings)?, 0..20, &monday)?;
    scan(Scanner::open(&device, &monday)?, 20..35, &monday)?;
    scan(Scanner::with_device(&device, &calibration, &settings)?, 25..60, &friday)?;
    let quality = plumbline::merge(&device, &[&monday, &friday], &both)?;
    ensure!(!both.join("pieces").exists(), "the scans were not joined: {:?}", quality.reasons);

    let (mut localiser, mut pose) = (Localiser::open(&device, &both, &calibration)?, None);
    for frame in demo(45..50)? {
        pose = localiser.locate(&frame?)?.pose();
    }
    ensure!(pose.is_some(), "the camera was not found");
    println!(
        "the merged scan is {}, and the camera is at {:.2?}",
        quality.verdict,
        pose.unwrap_or_default().translation
    );
    Ok(())
}
