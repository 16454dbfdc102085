//! Which camera took a TUM-layout recording that has no calibration file.

use crate::files::read_text;
use crate::formats::listing::Listing;
use crate::formats::stated_calibration::{self, StatedCalibration};
use crate::formats::table;
use crate::geometry::{Camera, SensorKind};

/// The benchmark's three Kinects, by the word that names their recordings.
const KINECTS: [(&str, Camera); 3] = [
    ("freiburg1", kinect([517.3, 516.5, 318.6, 255.3], [0.2624, -0.9531, -0.0054, 0.0026, 1.1633])),
    ("freiburg2", kinect([520.9, 521.0, 325.1, 249.7], [0.2312, -0.7849, -0.0033, -0.0001, 0.9172])),
    ("freiburg3", kinect([535.4, 539.2, 320.1, 247.6], [0.0; 5])),
];
/// A Kinect reads its rows out over most of a frame's time.
const KINECT_READOUT_S: f64 = 0.03;
/// Its y axis points up.
const ICL_NUIM: Camera = Camera::pinhole([640, 480], [481.2, -480.0, 319.5, 239.5]);

/// Depth is registered to the colour image, so it has that lens's distortion too.
const fn kinect(focal_and_centre_px: [f64; 4], distortion: [f64; 5]) -> Camera {
    Camera { distortion, ..Camera::pinhole([640, 480], focal_and_centre_px) }
}

pub fn usual_sensor(folder: &Listing) -> StatedCalibration {
    match named_kinect(folder) {
        Some((name, camera)) => StatedCalibration {
            readout_s: KINECT_READOUT_S,
            is_registered: true,
            kind: Some(SensorKind::StructuredLight),
            ..StatedCalibration::new(camera, format!("TUM's {name} Kinect"))
        },
        None => StatedCalibration::assumed(stated_calibration::USUAL_CAMERA, "TUM's"),
    }
}

pub fn icl_nuim_sensor() -> StatedCalibration {
    StatedCalibration::new(ICL_NUIM, "ICL-NUIM's")
}

/// Its name, or ground truth that starts where ICL-NUIM's renderer does: on the z axis, 2.25 or 2.5 m back.
pub fn has_signs_of_icl_nuim(folder: &Listing) -> bool {
    let is_its_word = |word: &str| ["icl", "nuim", "frei", "kt"].contains(&word);
    let first_pose = || read_text(folder.file("groundtruth.txt")?).ok()?.lines().find_map(table::numbers::<8>);
    let is_its_start =
        |[_, x, y, z, .., w]: [f64; 8]| x.hypot(y) < 0.02 && w > 0.999 && ((z + 2.375).abs() - 0.125).abs() < 0.01;
    folder.name().split(|c: char| !c.is_alphabetic()).any(is_its_word) || first_pose().is_some_and(is_its_start)
}

pub fn is_named(folder: &Listing) -> bool {
    named_kinect(folder).is_some()
}

/// The Kinect named in the comments atop the lists, which outlast a renaming, or else in the folder's name.
fn named_kinect(folder: &Listing) -> Option<(&'static str, Camera)> {
    let header = |list| {
        let text = read_text(folder.file(list)?).ok()?;
        Some(text.lines().filter(|line| line.contains('#')).collect::<String>().to_lowercase())
    };
    let behind_link = || Some(Listing::of(&folder.path.canonicalize().ok()?).name());
    let clues = [header("depth.txt"), header("rgb.txt"), Some(folder.name()), behind_link()];
    clues.into_iter().flatten().find_map(|clue| KINECTS.into_iter().find(|(word, _)| clue.contains(word)))
}
