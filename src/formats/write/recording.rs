//! Writes frames as a folder in the TUM RGB-D layout, which is a valid recording after every frame.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{EncodableLayout, ImageBuffer, PixelWithColorType};

use super::{calibration_file, pose_file};
use crate::files::output_guard::{OutputGuard, links_below, resolved};
use crate::files::read_text;
use crate::files::staged::{self, StagedFile, cannot_write};
use crate::geometry::{Calibration, DepthImage, Frame, Pose, StampedPose};

/// What other programs expect of this layout.
const TUM_DEPTH_UNITS_PER_M: f64 = 5000.0;
pub(super) const GRAVITY_M_PER_S2: f64 = 9.81;

/// Everything that belongs to a recording. `depth.txt` is first, since without it the rest is not one.
const PARTS: [&str; 8] = [
    "depth.txt",
    "rgb.txt",
    "groundtruth.txt",
    "pose_prior.txt",
    "accelerometer.txt",
    "calibration.yaml",
    "depth",
    "rgb",
];

/// No layout has its images more than this many folders down.
const LINK_DEPTH: usize = 2;

/// A recording that is being written.
pub(crate) struct Recorder {
    folder: PathBuf,
    /// Takes the sensor's depth units to the recording's.
    depth_factor: u16,
    last_colour_stamp_s: Option<f64>,
}

impl Recorder {
    /// Refuses a folder that cannot be written, or that holds a recording unless `overwrite` allows that.
    pub(crate) fn check_folder(folder: &Path, overwrite: bool) -> Result<()> {
        let taken = PARTS.iter().find(|part| resolved(folder).join(part).symlink_metadata().is_ok());
        ensure!(
            overwrite || taken.is_none(),
            "{} already holds a recording's {}; choose another folder, or replace it with --overwrite",
            folder.display(),
            taken.unwrap_or(&"")
        );
        staged::check_writable(&folder.join(PARTS[0]))
    }

    /// Refuses a folder where a new recording would replace any of `inputs`, or a file that they link to or list.
    pub(crate) fn check_spares_inputs(folder: &Path, inputs: &[PathBuf]) -> Result<()> {
        let parts = PARTS.map(|part| folder.join(part));
        if !parts.iter().any(|part| resolved(part).exists()) {
            return Ok(());
        }
        let links = inputs.iter().flat_map(|input| links_below(input, LINK_DEPTH));
        let listed = inputs.iter().flat_map(|input| listed_images(input));
        let beside = inputs.iter().filter_map(|input| calibration_beside(input));
        let guard = OutputGuard::default().reading(inputs).reading(links).reading(listed).reading(beside);
        parts.iter().try_for_each(|part| guard.check_not_input(part))
    }

    /// Starts a recording. With `overwrite`, one that is already there is removed; other files stay.
    pub(crate) fn create(folder: &Path, calibration: &Calibration, overwrite: bool) -> Result<Self> {
        Self::check_folder(folder, overwrite)?;
        for path in PARTS.map(|part| resolved(folder).join(part)) {
            let Ok(metadata) = path.symlink_metadata() else { continue };
            let removed = if metadata.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) };
            removed.with_context(|| cannot_write(&path))?;
        }
        // Depth is converted only where that rounds nothing.
        let factor = TUM_DEPTH_UNITS_PER_M / calibration.depth_units_per_m;
        let depth_factor = if factor.fract() == 0.0 { factor as u16 } else { 1 };
        let depth_units_per_m = calibration.depth_units_per_m * f64::from(depth_factor);
        let stored = Calibration { depth_units_per_m, ..calibration.clone() };
        StagedFile::write(&folder.join("calibration.yaml"), |out| calibration_file::write(out, &stored, true))?
            .commit()?;
        Ok(Self { folder: folder.into(), depth_factor, last_colour_stamp_s: None })
    }

    /// Adds a frame. Its line in `depth.txt` is written last, so a frame that is listed there is whole.
    pub(crate) fn write(&mut self, frame: &Frame, world_from_camera: Option<Pose>) -> Result<()> {
        let Frame { stamp_s, colour_stamp_s, .. } = *frame;
        let is_new = self.last_colour_stamp_s != Some(colour_stamp_s);
        let (depth_line, colour_line) = rayon::join(
            || self.write_image("depth", stamp_s, &self.converted(&frame.depth)),
            || frame.colour.as_ref().filter(|_| is_new).map(|colour| self.write_image("rgb", colour_stamp_s, colour)),
        );
        if let Some(line) = colour_line {
            self.append("rgb.txt", "timestamp filename", &line?)?;
            self.last_colour_stamp_s = Some(colour_stamp_s);
        }
        if let Some(world_from_camera) = world_from_camera {
            let line = pose_file::line(&StampedPose { stamp_s, world_from_camera });
            self.append("groundtruth.txt", "timestamp tx ty tz qx qy qz qw", &line)?;
        }
        if let Some(world_from_camera) = frame.pose_prior {
            let line = pose_file::line(&StampedPose { stamp_s, world_from_camera });
            self.append("pose_prior.txt", "timestamp tx ty tz qx qy qz qw", &line)?;
        }
        if let Some(up) = frame.up_in_camera.and_then(|up| up.try_normalize(0.0)) {
            // In the axes of the Kinect's accelerometer, as the layout has it.
            let force = up * GRAVITY_M_PER_S2;
            let line = format!("{stamp_s:.6} {:.6} {:.6} {:.6}", -force.x, -force.y, force.z);
            self.append("accelerometer.txt", "timestamp ax ay az", &line)?;
        }
        self.append("depth.txt", "timestamp filename", &depth_line?)
    }

    /// A reading too far for 16 bits, beyond 13.1 m, becomes no reading.
    fn converted(&self, depth: &DepthImage) -> DepthImage {
        let mut depth = depth.clone();
        depth.iter_mut().for_each(|units| *units = units.checked_mul(self.depth_factor).unwrap_or(0));
        depth
    }

    /// Returns the image's line for its list. No list names the file before it is complete, so it needs no staging.
    fn write_image<P>(&self, subfolder: &str, stamp_s: f64, image: &ImageBuffer<P, Vec<P::Subpixel>>) -> Result<String>
    where
        P: PixelWithColorType,
        [P::Subpixel]: EncodableLayout,
    {
        let name = format!("{subfolder}/{stamp_s:.6}.png");
        let path = self.folder.join(&name);
        let write = || {
            fs::create_dir_all(self.folder.join(subfolder))?;
            let mut out = BufWriter::new(File::create(&path)?);
            image.write_with_encoder(PngEncoder::new_with_quality(&mut out, CompressionType::Fast, FilterType::Sub))?;
            anyhow::Ok(out.flush()?)
        };
        write().with_context(|| cannot_write(&path))?;
        Ok(format!("{stamp_s:.6} {name}"))
    }

    /// One write for each line, so that a killed process leaves no half of one.
    fn append(&self, list: &str, columns: &str, line: &str) -> Result<()> {
        let path = self.folder.join(list);
        let append = || {
            let mut file = File::options().create(true).append(true).open(&path)?;
            let header = if file.metadata()?.len() == 0 { format!("# {columns}\n") } else { String::new() };
            file.write_all(format!("{header}{line}\n").as_bytes())
        };
        append().with_context(|| cannot_write(&path))
    }
}

/// The images that the lists of a recording in this layout name. They may lie in another recording's folder.
fn listed_images(recording: &Path) -> Vec<PathBuf> {
    let lists = ["depth.txt", "rgb.txt"].map(|list| read_text(&recording.join(list)).unwrap_or_default());
    let names = lists.iter().flat_map(|list| list.lines()).filter_map(|line| line.split_whitespace().nth(1));
    names.map(|name| recording.join(name)).collect()
}

/// A .klg file and a folder of numbered images take their camera from the folder that holds them.
fn calibration_beside(input: &Path) -> Option<PathBuf> {
    let is_klg = input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("klg"));
    let is_unlisted = input.is_dir() && !input.join("depth.txt").exists();
    (is_klg || is_unlisted).then(|| resolved(input).with_file_name("calibration.yaml"))
}
