//! `plumbline calibrate`

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;

use super::print::{say, warn};
use crate::app::{self, Launch};
use crate::calibration::{self, Board, BoardPattern, LensFit};
use crate::files::output_guard::OutputGuard;
use crate::formats::write;
use crate::geometry::{Calibration, Camera, ScanEstimate};
use crate::session::calibrating::CalibrationJob;
use crate::sources::CAMERA;
use crate::sources::astra::{Astra, CaptureMode, DeviceInfo};
use crate::store::ScanCopy;

#[derive(Args)]
pub(super) struct CalibrateArgs {
    /// Views of a chessboard (PNG or JPEG, or folders of them), or `astra` to be guided in the window. Two numbered
    /// series, such as ir01.png and rgb01.png, are taken as pairs. A saved scan's folder gives the calibration
    /// that its finishing pass has found
    #[arg(value_name = "IMAGES", required_unless_present = "colour")]
    images: Vec<PathBuf>,
    /// The colour camera's views, paired in order with IMAGES. Without IMAGES, an Astra's colour camera alone
    #[arg(long, value_name = "IMAGES", num_args = 1..)]
    colour: Vec<PathBuf>,
    /// The board's inner corners each way
    #[arg(long, value_name = "COLUMNSxROWS", default_value_t = Board::PRINTABLE.pattern)]
    board: BoardPattern,
    /// The side of a square in metres
    #[arg(long, value_name = "M", default_value_t = Board::PRINTABLE.square_m, value_parser = square_m)]
    square: f64,
    /// The ROS camera_info YAML file to write
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Keep the result for the camera that is plugged in, which then uses it by itself
    #[arg(long)]
    remember: bool,
    /// Replace a file that is not an earlier result of plumbline
    #[arg(long)]
    overwrite: bool,
}

impl CalibrateArgs {
    pub(super) fn run(self) -> Result<()> {
        let board = Board { pattern: self.board, square_m: self.square };
        let guard = OutputGuard::new(self.overwrite);
        if self.images == [Path::new(CAMERA)] {
            self.out.iter().try_for_each(|out| write::check_calibration_file(out, &guard))?;
            let job = CalibrationJob { board, out: self.out, is_colour_only: false, overwrite: self.overwrite.into() };
            return app::run(Launch { calibration: Some(job), ..Launch::default() });
        }
        let scan = self.images.first().filter(|path| self.images.len() == 1 && write::holds_our_result(path));
        let series =
            if scan.is_some() { Default::default() } else { calibration::list_series(&self.images, &self.colour)? };
        let guard = guard.reading(series.iter().flatten());
        self.out.iter().try_for_each(|out| write::check_calibration_file(out, &guard))?;
        let identity =
            self.remember.then(|| Astra::open(CaptureMode::Depth).map(|astra| astra.identity)).transpose()?;
        if let Some(identity) = &identity {
            write::check_calibration_file(&identity.calibration_path()?, &guard)?;
        }
        let known =
            identity.as_ref().map_or_else(|| DeviceInfo::default().factory_calibration(), DeviceInfo::best_calibration);
        let calibration = match scan {
            Some(folder) => of_scan(folder, self.remember)?,
            None => measure(&board, &series, known)?,
        };
        calibration.validate()?;
        let kept = identity.map(|identity| DeviceInfo::check_size(&calibration).and(identity.calibration_path()));
        let paths: Vec<_> = self.out.into_iter().map(Ok).chain(kept).collect();
        if paths.is_empty() {
            warn("the result was not saved; give --out FILE, or --remember");
        }
        for path in paths {
            let path = path?;
            write::save_calibration(&path, &calibration)?;
            say(format_args!("Saved   {}", path.display()));
        }
        Ok(())
    }
}

fn square_m(text: &str) -> Result<f64, &'static str> {
    let square_m = text.parse().ok().filter(|square_m| Board::SQUARES_M.contains(square_m));
    square_m.ok_or("give the side of a square in metres, such as 0.025 for 25 mm")
}

fn of_scan(folder: &Path, is_for_camera: bool) -> Result<Calibration> {
    let ScanCopy { contents, estimate: ScanEstimate { calibration, .. }, .. } = ScanCopy::saved(folder)?;
    ensure!(
        !is_for_camera || contents.source.input == CAMERA,
        "{} was not scanned with the camera, so its calibration cannot be remembered for that; give --out FILE",
        folder.display()
    );
    if contents.given_calibration.is_none_or(|given| given == calibration) {
        warn("this scan has found nothing to correct, so the calibration is the one that it was given");
    }
    let Camera { fx, fy, cx, cy, .. } = calibration.depth;
    let bias_mm = 1e3 * calibration.depth_correction.largest_shift_m(2.0);
    say(format_args!("Depth   fx {fx:.1} fy {fy:.1} cx {cx:.1} cy {cy:.1}, corrected by up to {bias_mm:.0} mm at 2 m"));
    Ok(calibration)
}

/// `known` supplies the depth camera when only the colour camera's views are given.
fn measure(board: &Board, [depth, colour]: &[Vec<PathBuf>; 2], known: Calibration) -> Result<Calibration> {
    let find_boards = |paths| calibration::find_boards(board, paths, warn);
    let alone = |name, paths| calibration::calibrate(board, &find_boards(paths)?).map(|lens| print_lens(name, lens));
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
    let views = [find_boards(depth)?, find_boards(colour)?];
    let ([depth, colour], colour_from_depth) = calibration::calibrate_pair(board, ["depth", "colour"], views)?;
    let (depth, colour) = (print_lens("Depth", depth), print_lens("Colour", colour));
    let (baseline_mm, turn_deg) =
        (1e3 * colour_from_depth.translation.vector.norm(), colour_from_depth.rotation.angle().to_degrees());
    say(format_args!("Between baseline {baseline_mm:.2} mm, turned by {turn_deg:.2}°"));
    Ok(Calibration { depth, colour, colour_from_depth, depth_correction: Default::default(), ..known })
}

fn print_lens(name: &str, LensFit { camera, rms_px, view_count, warning }: LensFit) -> Camera {
    let Camera { fx, fy, cx, cy, .. } = camera;
    say(format_args!("{name:7} {view_count} boards, RMS {rms_px:.3} px, fx {fx:.1} fy {fy:.1} cx {cx:.1} cy {cy:.1}"));
    warning.into_iter().for_each(warn);
    camera
}
