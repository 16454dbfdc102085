//! Folders in the layout of the TUM RGB-D benchmark.

mod accelerometer;
mod camera;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::photometry::{self, Exposures};
use super::{InputOptions, Recording, images, read_poses, text};
use crate::geometry::{Calibration, Frame, Photometry};
use accelerometer::Accelerometer;

/// The two streams run freely, so the nearest colour image is half a frame away, or more after a dropped one.
const MAX_COLOUR_GAP_S: f64 = 0.05;

/// An image in `depth.txt` or `rgb.txt`.
struct Listed {
    stamp_s: f64,
    path: PathBuf,
}

pub(super) fn open(folder: &Path, options: &InputOptions) -> Result<Recording> {
    check_layout(folder)?;
    let mut warnings = Vec::new();
    let depths = read_list(folder, "depth.txt", &mut warnings)?;
    let depth_size = image_size(&depths).with_context(|| format!("{} holds no depth images", folder.display()))?;

    let mut colours = Vec::new();
    if folder.join("rgb.txt").exists() {
        colours = read_list(folder, "rgb.txt", &mut warnings)?;
    }
    let colour_size = image_size(&colours).ok();
    if colour_size.is_none() {
        colours.clear();
    }
    warnings.extend(colour_warning(&depths, &colours));

    let mut calibration = camera::calibration(folder, options, depth_size, colour_size, &mut warnings)?;
    let exposures = read_photometry(folder, &mut calibration, &mut warnings);
    let poses = read_optional(&folder.join("groundtruth.txt"), read_poses, &mut warnings);
    let accelerometer = read_optional(&folder.join("accelerometer.txt"), Accelerometer::read, &mut warnings);

    let (depth_camera, colour_camera, frame_count) = (calibration.depth, calibration.colour, depths.len());
    let load_frame = Box::new(move |index: usize| {
        let Listed { stamp_s, ref path } = depths[index];
        let colour = nearest(&colours, stamp_s);
        Ok(Frame {
            stamp_s,
            depth: images::read_depth(path, &depth_camera)?,
            colour: colour.map(|colour| images::read_colour(&colour.path, &colour_camera)).transpose()?,
            colour_stamp_s: colour.map_or(stamp_s, |colour| colour.stamp_s),
            exposure_s: colour.and_then(|colour| exposures.as_ref()?.exposure_s(colour.stamp_s)),
            up_in_camera: accelerometer.as_ref().and_then(|readings| readings.up_in_camera(stamp_s)),
        })
    });
    Ok(Recording { calibration, poses, warnings, frame_count, load_frame })
}

fn check_layout(folder: &Path) -> Result<()> {
    let name = folder.display();
    let metadata =
        folder.metadata().with_context(|| format!("cannot open {name}; give a recording's folder, or `demo`"))?;
    ensure!(metadata.is_dir(), "{name} is a file; give the folder that holds depth.txt, unpacked if it is an archive");
    ensure!(folder.join("depth.txt").exists(), "{name} has no depth.txt; give a folder in the TUM RGB-D layout");
    Ok(())
}

/// The listed images in order of time, one for each time stamp.
fn read_list(folder: &Path, name: &str, warnings: &mut Vec<String>) -> Result<Vec<Listed>> {
    let rows = text::read_rows(&folder.join(name), "`seconds path`", text::stamped_path)?;
    let mut list: Vec<_> =
        rows.into_iter().map(|(stamp_s, path)| Listed { stamp_s, path: folder.join(path) }).collect();
    list.sort_by(|a, b| a.stamp_s.total_cmp(&b.stamp_s));
    let row_count = list.len();
    list.dedup_by_key(|image| image.stamp_s);
    if list.len() < row_count {
        warnings.push(format!("left out {} lines of {name} that repeat a time stamp", row_count - list.len()));
    }
    Ok(list)
}

/// The size of the first image that can be read, or else why the first cannot.
fn image_size(list: &[Listed]) -> Result<[u32; 2]> {
    let mut sizes = list.iter().map(|image| images::size(&image.path));
    let first = sizes.next().context("its list is empty")?;
    first.or_else(|error| sizes.find_map(Result::ok).ok_or(error))
}

fn nearest(colours: &[Listed], stamp_s: f64) -> Option<&Listed> {
    let gap_s = |colour: &Listed| (colour.stamp_s - stamp_s).abs();
    let after = colours.partition_point(|colour| colour.stamp_s < stamp_s);
    let neighbours = colours[after.saturating_sub(1)..].iter().take(2);
    neighbours.min_by(|a, b| gap_s(a).total_cmp(&gap_s(b))).filter(|colour| gap_s(colour) <= MAX_COLOUR_GAP_S)
}

fn colour_warning(depths: &[Listed], colours: &[Listed]) -> Option<String> {
    if colours.is_empty() {
        return Some("the recording has no colour images, so the scan is made from depth alone".into());
    }
    let unpaired = depths.iter().filter(|depth| nearest(colours, depth.stamp_s).is_none()).count();
    // A few are normal, where one stream starts before the other.
    (unpaired * 10 > depths.len()).then(|| {
        format!(
            "{unpaired} of {} depth images have no colour image within {MAX_COLOUR_GAP_S} s; \
             check that depth.txt and rgb.txt give seconds on one clock",
            depths.len()
        )
    })
}

fn read_photometry(folder: &Path, calibration: &mut Calibration, warnings: &mut Vec<String>) -> Option<Exposures> {
    let read_vignette = |path: &Path| photometry::read_vignette(path, &calibration.colour);
    calibration.photometry = Photometry {
        inverse_response: read_optional(&folder.join("pcalib.txt"), photometry::read_inverse_response, warnings),
        vignette: read_optional(&folder.join("vignette.png"), read_vignette, warnings),
    };
    let exposures = read_optional(&folder.join("times.txt"), Exposures::read, warnings)?;
    if calibration.photometry.inverse_response.is_none() {
        warnings.push("the exposure times in times.txt are not used; add the response curve as pcalib.txt".into());
        return None;
    }
    Some(exposures)
}

/// Reads a file that a scan can do without, so a fault in it is only a warning.
fn read_optional<T>(path: &Path, read: impl Fn(&Path) -> Result<T>, warnings: &mut Vec<String>) -> Option<T> {
    let contents = path.exists().then(|| read(path))?;
    contents.inspect_err(|error| warnings.push(format!("{error:#} (going on without this file)"))).ok()
}
