//! Which camera took a TUM-layout recording.

use std::path::Path;

use anyhow::{Context, Result};

use crate::geometry::{Calibration, Camera};
use crate::input::{InputOptions, calibration_file, text};

const DEPTH_UNITS_PER_M: f64 = 5000.0;

/// The benchmark's three Kinects, by the word that names their recordings.
const KINECTS: [(&str, Camera); 3] = [
    ("freiburg1", kinect([517.3, 516.5, 318.6, 255.3], [0.2624, -0.9531, -0.0054, 0.0026, 1.1633])),
    ("freiburg2", kinect([520.9, 521.0, 325.1, 249.7], [0.2312, -0.7849, -0.0033, -0.0001, 0.9172])),
    ("freiburg3", kinect([535.4, 539.2, 320.1, 247.6], [0.0; 5])),
];
/// A Kinect reads its rows out over most of a frame's time.
const KINECT_READOUT_S: f64 = 0.03;
const DEFAULT_CAMERA: Camera = Camera::pinhole([640, 480], [525.0, 525.0, 319.5, 239.5]);

/// Depth is registered to the colour image, so it has that lens's distortion too.
const fn kinect(focal_and_centre_px: [f64; 4], distortion: [f64; 5]) -> Camera {
    Camera { distortion, ..Camera::pinhole([640, 480], focal_and_centre_px) }
}

/// The sensor of the recording in `folder`, fitted to the size of its images.
pub(super) fn calibration(
    folder: &Path,
    options: &InputOptions,
    depth_size: [u32; 2],
    colour_size: Option<[u32; 2]>,
    warnings: &mut Vec<String>,
) -> Result<Calibration> {
    let own_file = Some(folder.join("calibration.yaml")).filter(|path| path.exists());
    let own = own_file.map(|path| calibration_file::read(&path, DEPTH_UNITS_PER_M));
    let mut calibration = match (&options.calibration, own) {
        // A plain camera_info file says nothing of the depth scale, so the recording's own still holds.
        (Some(path), Some(Ok(own))) => calibration_file::read(path, own.depth_units_per_m)?,
        (Some(path), _) => calibration_file::read(path, DEPTH_UNITS_PER_M)?,
        (None, Some(own)) => own?,
        (None, None) => match named_kinect(folder) {
            Some(kinect) => Calibration {
                readout_s: crate::x("RS", KINECT_READOUT_S),
                ..Calibration::registered(kinect, DEPTH_UNITS_PER_M)
            },
            None => Calibration::registered(assume(warnings), DEPTH_UNITS_PER_M),
        },
    };
    calibration.depth = fit(calibration.depth, depth_size, "depth", warnings)?;
    if let Some(colour_size) = colour_size {
        calibration.colour = fit(calibration.colour, colour_size, "colour", warnings)?;
    }
    Ok(calibration)
}

/// The Kinect named in the comments atop the lists, which outlast a renaming, or else in the folder's name.
fn named_kinect(folder: &Path) -> Option<Camera> {
    let header = |list| {
        let text = text::read(&folder.join(list)).ok()?;
        Some(text.lines().filter(|line| line.contains('#')).collect::<String>())
    };
    let folder_name = || Some(folder.canonicalize().ok()?.file_name()?.to_string_lossy().into_owned());
    let clues = [header("depth.txt"), header("rgb.txt"), folder_name()];
    clues.into_iter().flatten().find_map(|clue| {
        let clue = clue.to_lowercase();
        KINECTS.iter().find(|(word, _)| clue.contains(word)).map(|&(_, camera)| camera)
    })
}

fn assume(warnings: &mut Vec<String>) -> Camera {
    warnings.push(format!(
        "the recording has no calibration.yaml, so TUM's default camera is assumed (focal length {} px); \
         give --calibration if it was another",
        DEFAULT_CAMERA.fx
    ));
    DEFAULT_CAMERA
}

/// Images of the camera's shape but another size were resized. Those of another shape were cropped, no telling where.
fn fit(camera: Camera, size @ [width, height]: [u32; 2], name: &str, warnings: &mut Vec<String>) -> Result<Camera> {
    if camera.size() == size {
        return Ok(camera);
    }
    let mismatch =
        format!("the {name} images are {width}×{height}, but the camera is {}×{}", camera.width, camera.height);
    let same_shape = u64::from(width) * u64::from(camera.height) == u64::from(height) * u64::from(camera.width);
    let resized = same_shape.then(|| camera.resized(size));
    let resized =
        resized.with_context(|| format!("{mismatch}; give --calibration with a file for {width}×{height}"))?;
    warnings.push(format!("{mismatch}; its focal length and centre were scaled to match"));
    Ok(resized)
}
