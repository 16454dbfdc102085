//! What the scanning apps of an iPhone or an iPad export.

pub(super) mod scanner_app;
pub(super) mod stray;
mod video;

use nalgebra::{UnitQuaternion, Vector3};

use super::index::{FrameRef, RecordingIndex};
use crate::formats::stated_calibration::StatedCalibration;
use crate::formats::{Clock, pose_file};
use crate::geometry::{Camera, Pose, SensorKind};

/// ARKit's confidence is 0, 1 or 2. Below 2 its depth is partly guessed from the colour image.
const MIN_CONFIDENCE: u8 = 2;

/// `poses` has one entry for each frame, in ARKit's world but with our camera axes.
fn index_of(
    format: &str,
    mut frame_refs: Vec<FrameRef>,
    poses: Vec<Option<Pose>>,
    (camera, origin): (Camera, &str),
) -> RecordingIndex {
    // ARKit's world has y up, and knows that from the accelerometer.
    let ours_from_arkit = UnitQuaternion::from_axis_angle(&Vector3::x_axis(), std::f64::consts::FRAC_PI_2);
    let mut stamped = Vec::new();
    for (frame_ref, pose) in frame_refs.iter_mut().zip(poses) {
        let pose = pose.map(|pose| ours_from_arkit * pose);
        frame_ref.up_in_camera =
            pose.map(|pose| pose.inverse_transform_vector(&Vector3::z())).or(frame_ref.up_in_camera);
        stamped.push((frame_ref.depth.stamp_s, pose));
    }
    let sensor = StatedCalibration {
        depth_units_per_m: Some(1000.0),
        kind: Some(SensorKind::PhoneLidar),
        is_for_any_size: true,
        ..StatedCalibration::new(camera, format!("from {origin}"))
    };
    let mut contents = RecordingIndex::new(format, frame_refs, Clock::Seconds, Ok(sensor));
    contents.set_poses(pose_file::trajectory(stamped), "the phone's own tracking");
    RecordingIndex { are_poses_a_prior: true, ..contents }
}

/// The camera whose focal length is the median, so that few frames need resampling.
fn usual_camera(frame_refs: &[FrameRef]) -> Option<Camera> {
    let mut cameras: Vec<_> = frame_refs.iter().filter_map(|frame_ref| frame_ref.camera).collect();
    cameras.sort_by(|a, b| a.fx.total_cmp(&b.fx));
    cameras.get(cameras.len() / 2).copied()
}

/// A phone states its intrinsics for the colour image, whose size only their centre tells.
fn sized(camera: Camera) -> Camera {
    const COLOUR_SIZES: [[u32; 2]; 5] = [[1920, 1440], [1440, 1080], [1280, 960], [640, 480], [3840, 2880]];
    let [width, height] = [camera.cx, camera.cy].map(|centre| (2.0 * centre + 1.0).round() as u32);
    let is_near = |known: &[u32; 2]| known[0].abs_diff(width) < known[0] / 10;
    let [width, height] = COLOUR_SIZES.into_iter().find(is_near).unwrap_or([width, height]);
    Camera { width, height, ..camera }
}
