//! Stray Scanner's folders.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use nalgebra::Vector3;

use super::video::Video;
use super::{MIN_CONFIDENCE, index_of, sized, usual_camera};
use crate::formats::listing::{Listing, Series};
use crate::formats::recording::imu::{Accelerometer, Gyroscope};
use crate::formats::recording::index::{self, FrameRef, ImageRef, RecordingIndex};
use crate::formats::stated_calibration::UNSTATED_SIZE;
use crate::formats::titled_table::TitledTable;
use crate::formats::{calibration_file, pose_file, timeline};
use crate::geometry::Camera;

pub fn is_in(folder: &Listing) -> bool {
    folder.file("odometry.csv").is_some() && folder.file("camera_matrix.csv").is_some()
}

pub fn open(folder: &Listing) -> Result<RecordingIndex> {
    let table =
        TitledTable::read(folder.file("odometry.csv").context("it has no odometry.csv; copy the whole folder")?)?;
    let mut rows = table.columns(["timestamp", "frame", "x", "y", "z", "qx", "qy", "qz", "qw"])?;
    let lenses = table.columns(["fx", "fy", "cx", "cy"]).unwrap_or_default();
    let [depths, confidences] = ["depth", "confidence"].map(|name| series_in(folder, name));
    ensure!(!depths.files.is_empty(), "its folder depth has no images; copy the whole folder");
    let (mut warnings, mut numbers) = (Vec::new(), HashSet::new());
    rows.retain(|row| numbers.insert(row[1].to_bits()));
    let video = folder.file("rgb.mp4").and_then(|path| index::or_warn(Video::open(path), &mut warnings)).map(Arc::new);
    if let Some(count) = video.as_ref().map(|video| video.frame_count).filter(|count| *count != rows.len()) {
        warnings.push(format!("rgb.mp4 has {count} pictures for {} frames, so colour may be out of step", rows.len()));
    }

    let mut stamps_s: Vec<_> = rows.iter().map(|row| row[0]).collect();
    warnings.extend(timeline::keep_order(&mut stamps_s));

    let (mut frame_refs, mut poses) = (Vec::new(), Vec::new());
    for (row, ([_, number, pose @ ..], stamp_s)) in rows.into_iter().zip(stamps_s).enumerate() {
        let Some(path) = depths.file_numbered(number).filter(|_| stamp_s.is_finite()) else { continue };
        let depth =
            ImageRef::in_file(stamp_s, path.into()).where_confident(confidences.file_numbered(number), MIN_CONFIDENCE);
        let colour = video.clone().filter(|video| (number as usize) < video.frame_count).map(|video| {
            ImageRef::new(stamp_s, format!("picture {number} of rgb.mp4"), move || video.picture(number as usize))
        });
        let camera = lenses.get(row).map(|lens| sized(Camera::pinhole(UNSTATED_SIZE, *lens)));
        frame_refs.push(FrameRef { camera: camera.filter(Camera::is_valid), ..FrameRef::paired(depth, colour) });
        poses.push(pose_file::pose_of_quaternion(pose));
    }
    if let count @ 1.. = depths.files.len().saturating_sub(frame_refs.len()) {
        warnings.push(format!("left out {count} depth images that have no row in odometry.csv"));
    }
    let imu = folder.file("imu.csv").and_then(|path| index::or_warn(read_imu(path), &mut warnings));
    imu.iter().for_each(|(accelerometer, gyroscope)| index::add_imu(&mut frame_refs, accelerometer, gyroscope));

    let camera = match usual_camera(&frame_refs) {
        Some(camera) => (camera, "odometry.csv"),
        None => (sized(calibration_file::read(&folder.path.join("camera_matrix.csv"))?.depth), "camera_matrix.csv"),
    };
    let mut contents = RecordingIndex {
        warnings,
        colour_fault: Some(Arc::default()),
        ..index_of("Stray Scanner folder", frame_refs, poses, camera)
    };
    contents.facts.extend(imu.map(|_| ("Gyroscope", "from imu.csv".into())));
    Ok(contents)
}

fn series_in(folder: &Listing, name: &str) -> Series {
    let inner = folder.folders().find(|inner| inner.name == name).map(|inner| Listing::of(&inner.path));
    let all = inner.map(|inner| Series::among(inner.files().filter(|file| file.is_image())));
    all.into_iter().flatten().next().unwrap_or_default()
}

/// The phone's x and y are the camera's y and x, and its accelerometer points down.
fn read_imu(path: &Path) -> Result<(Accelerometer, Gyroscope)> {
    let rows = TitledTable::read(path)?.columns(["timestamp", "a_x", "a_y", "a_z", "alpha_x", "alpha_y", "alpha_z"])?;
    Ok((
        Accelerometer::new(rows.iter().map(|&[stamp_s, x, y, z, ..]| (stamp_s, Vector3::new(y, x, z)))),
        Gyroscope::new(rows.iter().map(|&[stamp_s, .., x, y, z]| (stamp_s, -Vector3::new(y, x, z)))),
    ))
}
