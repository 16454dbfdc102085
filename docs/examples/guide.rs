//! Guides the tracker by a robot's poses, asks how far to trust the result, and goes on after a bad frame.

use anyhow::{Context, Result, ensure};
use plumbline::{ErrorKind, Input, InputOptions, Pose, Scanner, Settings, Verdict};

fn main() -> Result<()> {
    let input = Input::open("demo", &InputOptions::default())?;
    let true_path = input.recorded_poses().context("the demo has poses")?.clone();
    let mut scanner = Scanner::new(input.calibration(), &Settings::default())?;
    for (index, frame) in input.take(20).enumerate() {
        let mut frame = frame?;
        // Stands in for wheels: another world, and a drift of 3 cm a second.
        let drift = Pose::translation(7.0 + 0.03 * frame.stamp_s, -2.0, 0.0);
        frame.pose_prior = true_path.pose_at(frame.stamp_s).map(|pose| drift * pose);
        if index == 10 {
            frame.stamp_s = f64::NAN;
        }
        match scanner.push(&frame) {
            Err(error) if ErrorKind::of(&error) == ErrorKind::Frame => println!("left out a frame: {error}"),
            tracking => ensure!(tracking?.pose().is_some(), "the camera is lost"),
        }
    }
    let covariance = scanner.pose_covariance().context("the last frame was tracked")?;
    println!("the camera is placed to {:.1} mm", 1e3 * covariance.fixed_view::<3, 3>(0, 0).trace().sqrt());
    let quality = scanner.quality()?;
    ensure!(quality.verdict != Verdict::Bad, "the scan is bad: {:?}", quality.reasons);
    println!("the scan is {}", quality.verdict);
    Ok(())
}
