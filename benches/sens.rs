//! How soon a 3 GB `.sens` gives its first frame, and how much memory reading all of it takes.
//!
//! The file has ScanNet's image sizes and is written to the build folder, then removed.

use std::fs::{self, File};
use std::io::{BufWriter, Cursor, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use flate2::write::ZlibEncoder;
use image::{ImageFormat, RgbImage};
use plumbline::{Input, InputOptions};

const FILE_BYTES: usize = 3_000_000_000;
const MAX_FIRST_FRAME_S: f64 = 1.0;
const MAX_PEAK_MB: f64 = 200.0;

fn main() -> Result<()> {
    // The reading is done by a second process, so that the peak is its own.
    if let Some(path) = std::env::args_os().skip_while(|argument| argument != "--read").nth(1) {
        return read(path.as_ref());
    }
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let path = folder.path().join("large.sens");
    write(&path)?;
    // GNU dd can drop one file from the page cache.
    let mut drop_cache = Command::new("dd");
    drop_cache.arg(format!("if={}", path.display())).args(["iflag=nocache", "count=0", "status=none"]);
    let is_cold = drop_cache.status().is_ok_and(|status| status.success());
    println!("{:.2} GB, {}", fs::metadata(&path)?.len() as f64 / 1e9, if is_cold { "not cached" } else { "cached" });
    ensure!(Command::new(std::env::current_exe()?).arg("--read").arg(&path).status()?.success(), "a limit was missed");
    Ok(())
}

fn write(path: &Path) -> Result<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut colour = Cursor::new(Vec::new());
    let pixel = |x: u32, y: u32| [(x / 8) as u8 + rng.u8(..40), (y / 8) as u8, 128].into();
    RgbImage::from_fn(1296, 968, pixel).write_to(&mut colour, ImageFormat::Jpeg)?;
    let mut depth = ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    depth.write_all(&(0..640 * 480).flat_map(|_| (1500 + rng.u16(..24)).to_le_bytes()).collect::<Vec<_>>())?;
    let (colour, depth) = (colour.into_inner(), depth.finish()?);
    let frame_count = FILE_BYTES.div_ceil(colour.len() + depth.len()) as u64;

    let matrix =
        |f: f32, cx: f32, cy: f32| [[f, 0.0, cx, 0.0], [0.0, f, cy, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];
    let identity = matrix(1.0, 0.0, 0.0);
    let mut out = BufWriter::new(File::create(path)?);
    out.write_all(bytemuck::cast_slice(&[4_u32, 0, 0]))?;
    out.write_all(bytemuck::cast_slice(&[
        matrix(1170.0, 648.0, 484.0),
        identity,
        matrix(578.0, 320.0, 240.0),
        identity,
    ]))?;
    out.write_all(bytemuck::cast_slice(&[2_u32, 1, 1296, 968, 640, 480, 1000_f32.to_bits()]))?;
    out.write_all(&frame_count.to_le_bytes())?;
    for _ in 0..frame_count {
        let words = [0, 0, colour.len() as u64, depth.len() as u64];
        for part in [bytemuck::cast_slice(&identity), bytemuck::cast_slice(&words), &colour[..], &depth[..]] {
            out.write_all(part)?;
        }
    }
    out.write_all(&0_u64.to_le_bytes())?;
    Ok(out.into_inner()?.sync_all()?)
}

fn read(path: &Path) -> Result<()> {
    let start = Instant::now();
    let mut input = Input::open(path, &InputOptions::default())?;
    input.next().context("there is no frame")??;
    let first_frame_s = start.elapsed().as_secs_f64();
    println!("first frame after {first_frame_s:.3} s");

    let frame_count = 1 + input.by_ref().flatten().count();
    ensure!(Some(frame_count) == input.frame_count(), "frames were skipped");
    let status = fs::read_to_string("/proc/self/status").context("the peak memory is known on Linux only")?;
    let peak_kb = status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1).context("there is no VmHWM")?;
    let peak_mb = peak_kb.parse::<f64>()? * 1.024e-3;
    println!(
        "{frame_count} frames decoded in {:.0} s, with at most {peak_mb:.0} MB resident",
        start.elapsed().as_secs_f64()
    );
    ensure!(first_frame_s <= MAX_FIRST_FRAME_S && peak_mb <= MAX_PEAK_MB, "the limits are 1 s and 200 MB");
    Ok(())
}
