//! The time to make a distance field of the demo, and the rate of queries. That must be a million a second.
//!
//!     cargo bench --bench distance

use std::time::Instant;

use anyhow::{Result, ensure};
use plumbline::{Input, InputOptions, Scanner, Settings};

const POINTS: usize = 2_000_000;

fn main() -> Result<()> {
    let input = Input::open("demo", &InputOptions::default())?;
    let mut scanner = Scanner::new(input.calibration(), &Settings::default())?;
    for frame in input.step_by(2) {
        scanner.push(&frame?)?;
    }
    let (mesh, start) = (scanner.mesh()?, Instant::now());
    let field = scanner.distance_field()?;
    println!("The field of {} triangles took {:.2} s", mesh.triangles.len(), start.elapsed().as_secs_f64());

    let mut random = fastrand::Rng::with_seed(1);
    for reach_m in [0.05, 2.0] {
        let near_vertex = |_| {
            mesh.positions_m[random.usize(..mesh.positions_m.len())]
                .map(|at_m| at_m + reach_m * (2.0 * random.f32() - 1.0))
        };
        let points_m: Vec<_> = (0..POINTS).map(near_vertex).collect();
        let start = Instant::now();
        let rate = field.query(&points_m).len() as f64 / start.elapsed().as_secs_f64();
        println!("In random order within {reach_m} m of the surface: {:.1} million points a second", rate / 1e6);
        ensure!(rate >= 1e6, "that is too slow");
    }
    Ok(())
}
