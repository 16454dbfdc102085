//! `plumbline calibrate`

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use image::ImageReader;
use rayon::prelude::*;

use super::{say, warn};
use crate::app::{self, Launch};
use crate::calibration::{self, Board, Lens, Pattern, Views};
use crate::files::staged;
use crate::geometry::{Calibration, Camera};
use crate::input::CAMERA;
use crate::input::astra::{Astra, Identity, Sensing};
use crate::output;
use crate::pipeline::live::calibrating::CalibrationJob;

#[derive(Args)]
pub(super) struct Calibrate {
    /// Views of a chessboard (PNG or JPEG, or folders of them), or `astra` to be guided in the window. Two numbered
    /// series, such as ir01.png and rgb01.png, are taken as pairs
    #[arg(value_name = "IMAGES", required_unless_present = "colour")]
    images: Vec<PathBuf>,
    /// The colour camera's views, paired in order with IMAGES. Without IMAGES, an Astra's colour camera alone
    #[arg(long, value_name = "IMAGES", num_args = 1..)]
    colour: Vec<PathBuf>,
    /// The board's inner corners each way
    #[arg(long, value_name = "COLUMNSxROWS", default_value_t = Board::PRINTABLE.pattern)]
    board: Pattern,
    /// The side of a square in metres
    #[arg(long, value_name = "M", default_value_t = Board::PRINTABLE.square_m, value_parser = square_m)]
    square: f64,
    /// The ROS camera_info YAML file to write
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Keep the result for the camera that is plugged in, which then uses it by itself
    #[arg(long)]
    remember: bool,
}

impl Calibrate {
    pub(super) fn run(self) -> Result<()> {
        let board = Board { pattern: self.board, square_m: self.square };
        self.out.as_deref().map(staged::check_writable).transpose()?;
        if self.images == [Path::new(CAMERA)] {
            let job = CalibrationJob { board, out: self.out, is_colour_only: false };
            return app::run(Launch { calibration: Some(job), ..Launch::default() });
        }
        let series = match (list(&self.images)?, list(&self.colour)?) {
            (images, colour) if colour.is_empty() => split_pairs(images),
            (depth, colour) => [depth, colour],
        };
        let identity = self.remember.then(|| Astra::open(Sensing::Depth).map(|astra| astra.identity)).transpose()?;
        let known =
            identity.as_ref().map_or_else(|| Identity::default().factory_calibration(), Identity::best_calibration);
        let calibration = measure(&board, &series, known)?;
        calibration.validate()?;
        let kept = identity.map(|identity| Identity::check_size(&calibration).and(identity.calibration_path()));
        let paths: Vec<_> = self.out.into_iter().map(Ok).chain(kept).collect();
        if paths.is_empty() {
            warn("the result was not saved; give --out FILE, or --remember");
        }
        for path in paths {
            let path = path?;
            output::save_calibration(&path, &calibration)?;
            say(format_args!("Saved   {}", path.display()));
        }
        Ok(())
    }
}

fn square_m(text: &str) -> Result<f64, &'static str> {
    let square_m = text.parse().ok().filter(|square_m| Board::SQUARES_M.contains(square_m));
    square_m.ok_or("give the side of a square in metres, such as 0.025 for 25 mm")
}

/// `known` supplies the depth camera when only the colour camera's views are given.
fn measure(board: &Board, [depth, colour]: &[Vec<PathBuf>; 2], known: Calibration) -> Result<Calibration> {
    let alone =
        |name, paths| calibration::calibrate(board, &find_boards(board, paths)?).map(|lens| print_lens(name, lens));
    if colour.is_empty() {
        return Ok(Calibration::registered(alone("Camera", depth)?, known.depth_units_per_m));
    }
    if depth.is_empty() {
        return Ok(Calibration { colour: alone("Colour", colour)?, ..known });
    }
    ensure!(
        depth.len() == colour.len(),
        "there are {} colour images for {} others; give one of each for every position of the board",
        colour.len(),
        depth.len()
    );
    say(format_args!("Pairs   {} (depth) with {} (colour), and so on", depth[0].display(), colour[0].display()));
    let views = [find_boards(board, depth)?, find_boards(board, colour)?];
    let ([depth, colour], colour_from_depth) = calibration::calibrate_pair(board, ["depth", "colour"], views)?;
    let (depth, colour) = (print_lens("Depth", depth), print_lens("Colour", colour));
    let (baseline_mm, turn_deg) =
        (1e3 * colour_from_depth.translation.vector.norm(), colour_from_depth.rotation.angle().to_degrees());
    say(format_args!("Between baseline {baseline_mm:.2} mm, turned by {turn_deg:.2}°"));
    Ok(Calibration { depth, colour, colour_from_depth, ..known })
}

fn print_lens(name: &str, Lens { camera, rms_px, view_count, warning }: Lens) -> Camera {
    let Camera { fx, fy, cx, cy, .. } = camera;
    say(format_args!("{name:7} {view_count} boards, RMS {rms_px:.3} px, fx {fx:.1} fy {fy:.1} cx {cx:.1} cy {cy:.1}"));
    warning.into_iter().for_each(warn);
    camera
}

fn find_boards(board: &Board, paths: &[PathBuf]) -> Result<Views> {
    let find = |path: &PathBuf| {
        let read = || anyhow::Ok(ImageReader::open(path)?.with_guessed_format()?.decode()?.to_luma32f());
        let image = read().with_context(|| format!("cannot read {} as a PNG or JPEG image", path.display()))?;
        Ok((<[u32; 2]>::from(image.dimensions()), board.find(&image)))
    };
    let (sizes, corners): (Vec<_>, Vec<_>) =
        paths.par_iter().map(find).collect::<Result<Vec<_>>>()?.into_iter().unzip();
    for ((path, size), corners) in paths.iter().zip(&sizes).zip(&corners) {
        let (name, first) = (path.display(), paths[0].display());
        ensure!(*size == sizes[0], "{name} is not the size of {first}; give one camera's images, at one size");
        if corners.is_none() {
            warn(format_args!("{name} shows no whole board of {} inner corners", board.pattern));
        }
    }
    Ok(Views { size_px: sizes[0], corners })
}

/// Folders give their images in order of name.
fn list(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut images = Vec::new();
    for path in paths {
        let Ok(entries) = path.read_dir() else {
            images.push(path.clone());
            continue;
        };
        let paths = entries.flatten().map(|entry| entry.path());
        let mut inside: Vec<_> = paths.filter(|path| image::ImageFormat::from_path(path).is_ok()).collect();
        ensure!(!inside.is_empty(), "{} holds no images; give PNG or JPEG files", path.display());
        inside.sort();
        images.extend(inside);
    }
    Ok(images)
}

/// Two series with the same numbers are the depth and the colour camera's: the first given is the depth camera's,
/// unless its name says otherwise. Anything else is one camera's.
fn split_pairs(images: Vec<PathBuf>) -> [Vec<PathBuf>; 2] {
    let label_and_number = |path: &PathBuf| {
        let (number, name): (String, String) =
            path.file_name().unwrap_or_default().to_string_lossy().chars().partition(char::is_ascii_digit);
        (path.with_file_name(name), number)
    };
    let first_label = images.first().map(|path| label_and_number(path).0).unwrap_or_default();
    let mut series = BTreeMap::<_, BTreeMap<_, _>>::new();
    for path in &images {
        let (label, number) = label_and_number(path);
        series.entry((label != first_label, label)).or_default().insert(number, path.clone());
    }
    match Vec::from_iter(series).as_slice() {
        [((_, first_label), first), ((_, second_label), second)] if first.keys().eq(second.keys()) => {
            let colour_words = |label: &Path| {
                let label = label.to_string_lossy().to_lowercase();
                label.matches("rgb").count() + label.matches("colo").count()
            };
            let is_colour_first = colour_words(first_label) > colour_words(second_label);
            let pair = if is_colour_first { [second, first] } else { [first, second] };
            pair.map(|series| series.values().cloned().collect())
        }
        _ => [images, Vec::new()],
    }
}
