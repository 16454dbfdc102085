//! The "All Data" export of 3D Scanner App.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::{MIN_CONFIDENCE, index_of, sized, usual_camera};
use crate::files::read_text;
use crate::formats::listing::{Listing, Series};
use crate::formats::recording::index::{FrameRef, ImageRef, RecordingIndex};
use crate::formats::stated_calibration::{UNSTATED_SIZE, camera_of_matrix};
use crate::formats::{pose_file, timeline};
use crate::geometry::{Camera, Pose, PoseAxes};

const RECORDS: &str = "frame_#.json";

/// A frame's JSON. Its other keys, among them the place on Earth, are not read.
#[derive(Deserialize)]
struct ArFrame {
    time: f64,
    #[serde(rename = "cameraPoseARFrame")]
    pose: Vec<f64>,
    intrinsics: Vec<f64>,
}

pub fn is_in(folder: &Listing) -> bool {
    let records = folder.files().filter(|file| file.name.starts_with("frame_") && file.extension() == "json");
    records.take(3).any(|file| read_text(&file.path).is_ok_and(|text| text.contains("cameraPoseARFrame")))
}

pub fn open(folder: &Listing) -> Result<RecordingIndex> {
    let mut all = Series::among(folder.files());
    let [records, depths, confidences, colours] = [RECORDS, "depth_#.png", "conf_#.png", "frame_#.jpg"]
        .map(|pattern| all.extract_if(.., |series| series.pattern == pattern).next().unwrap_or_default());
    ensure!(
        !depths.files.is_empty(),
        "it has no depth images, as a high-resolution scan has none; scan in a LiDAR mode"
    );
    let (mut stamps_s, mut views, mut faults) = (Vec::new(), Vec::new(), Vec::new());
    for (number, path) in &depths.files {
        let record = records.file_numbered(*number).with_context(|| format!("{} has no JSON file", path.display()));
        match record.and_then(read) {
            Ok((stamp_s, pose, camera)) => {
                stamps_s.push(stamp_s);
                views.push((*number, path, pose, camera));
            }
            Err(fault) => faults.push(fault),
        }
    }
    let of_times = timeline::keep_order(&mut stamps_s);
    let posed = |((number, path, pose, camera), stamp_s): ((f64, &PathBuf, _, _), f64)| {
        let depth =
            ImageRef::in_file(stamp_s, path.clone()).where_confident(confidences.file_numbered(number), MIN_CONFIDENCE);
        let colour = colours.file_numbered(number).map(|path| ImageRef::in_file(stamp_s, path.into()));
        (FrameRef { camera: Some(camera), ..FrameRef::paired(depth, colour) }, pose)
    };
    let (frame_refs, poses): (Vec<_>, _) = views.into_iter().zip(stamps_s).map(posed).unzip();
    let left_out = faults.first().map(|first| format!("left out {} frames, the first because {first:#}", faults.len()));
    let camera = usual_camera(&frame_refs).with_context(|| left_out.clone().unwrap_or_default())?;
    let contents = index_of("3D Scanner App export", frame_refs, poses, (camera, "each frame's JSON"));
    Ok(RecordingIndex { warnings: left_out.into_iter().chain(of_times).collect(), ..contents })
}

fn read(path: &Path) -> Result<(f64, Option<Pose>, Camera)> {
    let parse = |text: &str| {
        let ArFrame { time, pose, intrinsics } = serde_json::from_str(text)?;
        let camera = Some(sized(camera_of_matrix(UNSTATED_SIZE, &intrinsics)?)).filter(Camera::is_valid);
        let pose = pose_file::pose_of_matrix(&pose)?.map(|pose| PoseAxes::Opengl.to_ours(&pose));
        anyhow::Ok((time, pose, camera.context("its intrinsics are no camera's")?))
    };
    parse(&read_text(path)?).with_context(|| format!("{} cannot be read", path.display()))
}
