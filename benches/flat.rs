//! Whether time and memory stay level over a whole flat: 100 m² and 6,000 frames.
//!
//!     cargo bench --bench flat

use std::time::{Duration, Instant};

use anyhow::Result;
use plumbline::{Input, InputOptions, Scanner, Settings};

#[path = "support/memory.rs"]
mod memory;

fn main() -> Result<()> {
    let input = Input::open("demo:flat", &InputOptions::default())?;
    let mut scanner = Scanner::new(input.calibration(), &Settings::default())?;
    let tenth = input.frame_count().unwrap_or(0) / 10;
    let (mut start, mut times) = (Instant::now(), Vec::<Duration>::new());
    for (count, frame) in (1..).zip(input) {
        scanner.push(&frame?)?;
        if count % tenth == 0 {
            times.push(std::mem::replace(&mut start, Instant::now()).elapsed() / tenth as u32);
            println!(
                "to frame {count}: {:.1?} a frame, {} posed, {} resident",
                times[times.len() - 1],
                scanner.trajectory().poses().len(),
                memory::describe(memory::status_mb(std::process::id(), "VmRSS:"))
            );
        }
    }
    println!("last tenth over first: {:.2}", times[9].div_duration_f64(times[0]));
    scanner.finish()?;
    println!("finishing: {:.1?}", start.elapsed());
    let triangles = scanner.mesh()?.triangles.len();
    println!("{triangles} triangles; peak memory {}", memory::describe(memory::peak_mb(std::process::id())));
    Ok(())
}
