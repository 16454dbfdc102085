//! RTAB-Map's image export: numbered images, with a calibration for each and the poses in one file.

use std::path::Path;

use anyhow::{Context, Result};

use super::index::{self, FrameRef, ImageRef, RecordingIndex};
use crate::formats::listing::{self, FolderEntry, Listing, Series};
use crate::formats::stated_calibration::StatedCalibration;
use crate::formats::{Clock, calibration_file, pose_file};
use crate::geometry::Pose;

/// Of 100.
const MIN_CONFIDENCE: u8 = 50;

/// The folders are `depth`, `calib` and so on, or each has the output's name before that.
fn series_in(folder: &Listing, part: &str, is_wanted: impl Fn(&FolderEntry) -> bool) -> Series {
    let is_named = |inner: &&FolderEntry| inner.name.rsplit('_').next() == Some(part);
    let inner = folder.folders().find(is_named).map(|inner| Listing::of(&inner.path));
    let all = inner.map(|inner| Series::among(inner.files().filter(|file| is_wanted(file))));
    all.into_iter().flatten().next().unwrap_or_default()
}

fn calibrations(folder: &Listing) -> Series {
    series_in(folder, "calib", |file| file.extension() == "yaml")
}

pub(super) fn is_in(folder: &Listing) -> bool {
    let calibrations = calibrations(folder);
    let has_own = |(number, _): &(f64, _)| calibrations.file_numbered(*number).is_some();
    calibrations.files.len() > 1 && series_in(folder, "depth", FolderEntry::is_image).files.iter().any(has_own)
}

pub(super) fn open(folder: &Listing) -> Result<RecordingIndex> {
    let [depths, colours, confidences] =
        ["depth", "rgb", "confidence"].map(|part| series_in(folder, part, FolderEntry::is_image));
    let calibrations = calibrations(folder);
    let clock =
        if depths.numbers().iter().all(|number| number.fract() == 0.0) { Clock::FrameNumbers } else { Clock::Seconds };
    let frame_ref = |(number, path): &(f64, std::path::PathBuf)| {
        let image_ref = |path: &Path| ImageRef::in_file(clock.seconds(*number), path.into());
        let depth = image_ref(path).where_confident(confidences.file_numbered(*number), MIN_CONFIDENCE);
        let stated = calibrations.file_numbered(*number).and_then(|path| calibration_file::read(path).ok());
        let camera = stated.map(|stated| stated.depth).filter(|camera| camera.is_valid());
        FrameRef { camera, ..FrameRef::paired(depth, colours.file_numbered(*number).map(image_ref)) }
    };
    let first_sound = calibrations.files.iter().find(|(_, path)| calibration_file::read(path).is_ok());
    let (_, first) =
        first_sound.or(calibrations.files.first()).context("it has no folder calib with a YAML for each image")?;
    let sensor = calibration_file::read(first).map(|stated| StatedCalibration {
        origin: "from each frame's YAML".into(),
        depth_units_per_m: Some(1000.0),
        is_for_any_size: true,
        ..stated
    });
    let frame_refs: Vec<_> = depths.files.iter().map(frame_ref).collect();
    let unstated_count = frame_refs.iter().filter(|frame_ref| frame_ref.camera.is_none()).count();
    let mut contents = RecordingIndex::new("RTAB-Map export", frame_refs, clock, sensor);
    if unstated_count > 0 {
        contents
            .warnings
            .push(format!("{unstated_count} frames have no YAML that can be read, and get the first frame's camera"));
    }

    let named = |ending: &str| folder.files().find(|file| file.name.ends_with(ending));
    if let Some(FolderEntry { name, path, .. }) = named("camera_poses.txt").or(named("poses.txt")) {
        let body_from_camera = if name.ends_with("camera_poses.txt") {
            Ok(Pose::identity())
        } else {
            calibration_file::local_transform(first)
        };
        let poses = body_from_camera.and_then(|body_from_camera| {
            let mut poses = pose_file::read(path, clock, &contents.stamps_s(), &mut contents.warnings)?;
            poses.poses.iter_mut().for_each(|at| at.world_from_camera *= body_from_camera);
            Ok(poses)
        });
        index::or_warn(poses, &mut contents.warnings)
            .into_iter()
            .for_each(|poses| contents.set_poses(poses, &listing::file_name(path)));
    }
    Ok(contents)
}
