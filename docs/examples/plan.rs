//! Finds how far a drone of 20 cm radius can fly straight ahead.

use anyhow::{Context, Result, ensure};
use plumbline::nalgebra::Point3;
use plumbline::{Input, InputOptions, Scanner, Settings, SpaceState};

const RADIUS_M: f32 = 0.2;
const STEP_M: f32 = 0.05;

fn main() -> Result<()> {
    let input = Input::open("demo", &InputOptions::default())?;
    let mut scanner = Scanner::new(input.calibration(), &Settings::default())?;
    for frame in input.take(10) {
        scanner.push(&frame?)?;
    }
    let field = scanner.distance_field()?;

    let camera = scanner.trajectory().poses().last().context("no frame has a pose")?.world_from_camera.cast::<f32>();
    let way_m: Vec<[f32; 3]> =
        (1..100).map(|step| (camera * Point3::new(0.0, 0.0, step as f32 * STEP_M)).into()).collect();
    let samples = field.query(&way_m);
    let is_safe = |at: &usize| samples[*at].state == SpaceState::Free && samples[*at].distance_m > RADIUS_M;
    let count = (0..samples.len()).take_while(is_safe).count();
    ensure!((10..samples.len()).contains(&count), "the way should end at the furniture");
    println!(
        "{:.2} m are clear, and then it should turn towards {:.2?}",
        count as f32 * STEP_M,
        samples[count].gradient
    );
    Ok(())
}
