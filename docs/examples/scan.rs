//! Scans the first frames of the demo.

use plumbline::{Input, InputOptions, Scanner, Settings};

fn main() -> anyhow::Result<()> {
    let mut options = InputOptions::default();
    options.frames = 0..5;
    let input = Input::open("demo", &options)?;
    let mut scanner = Scanner::new(input.calibration(), &Settings::default())?;
    for frame in input {
        let tracking = scanner.push(&frame?)?;
        anyhow::ensure!(tracking.pose().is_some(), "the camera is lost");
    }
    scanner.finish()?;
    println!("{} triangles", scanner.mesh()?.triangles.len());
    Ok(())
}
