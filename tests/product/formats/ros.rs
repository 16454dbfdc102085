//! Bags that ROS's own libraries wrote. `PLUMBLINE_ROS_PYTHON` names a Python that has them.

use std::process::Command;

use plumbline::Camera;

use super::clip::{self, Clip, put};
use super::damage::{assert_partial_when_cut, assert_survives_damage};
use super::{assert_same_path, open, refusal, scan, warns_of};
use crate::needs;
use crate::sandbox::Sandbox;

/// What `write_bags.py` makes of a clip, so that it reads back exactly.
const BAGS: [&str; 10] = [
    "plain.bag",
    "float_bz2.bag",
    "compressed_lz4.bag",
    "unstamped.bag",
    "realsense.bag",
    "zstd.mcap",
    "float_lz4.mcap",
    "compressed.mcap",
    "unstamped.mcap",
    "split",
];

const OTHER_BAGS: [&str; 8] = [
    "db3",
    "db3_zstd",
    "db3_messages",
    "db3_realsense/db3_realsense.db3",
    "d405.bag",
    "d455.bag",
    "orbbec.bag",
    "cropped.bag",
];

fn written(make: fn(&Sandbox) -> Clip) -> (Sandbox, Clip) {
    let python = needs::path_in("PLUMBLINE_ROS_PYTHON");
    let sandbox = Sandbox::new();
    let (clip, source) = (make(&sandbox), sandbox.path("source"));
    for (index, frame) in clip.frames.iter().enumerate() {
        put(&source, &format!("{index}.depth"), clip::little_endian(&frame.depth));
        put(&source, &format!("{index}.rgb"), clip::colour(frame).as_raw());
    }
    let Camera { width, height, fx, fy, cx, cy, .. } = clip.camera;
    put(&source, "clip.json", format!("[{}, {width}, {height}, {fx}, {fy}, {cx}, {cy}]", clip.frames.len()));
    let mut command = Command::new(python);
    assert!(
        command.arg("tests/product/formats/write_bags.py").args([source, sandbox.path("")]).status().unwrap().success()
    );
    (sandbox, clip)
}

#[test]
#[ignore = "needs PLUMBLINE_ROS_PYTHON"]
fn bags_give_back_their_frames() {
    let (sandbox, clip) = written(Clip::tiny);
    for name in BAGS.into_iter().chain(OTHER_BAGS) {
        assert_eq!(clip.assert_read_from(sandbox.path(name)), [""; 0], "{name}");
    }
    for name in ["offset.bag", "offset.mcap"] {
        let mut input = open(sandbox.path(name));
        let calibration = input.calibration().clone();
        assert!((calibration.colour_from_depth.translation.x + 0.025).abs() < 1e-9, "{name}");
        assert!(calibration.colour.distortion[0] == 0.1 && calibration.depth.distortion[0] == 0.0, "{name}");
        assert_eq!(input.recorded_poses().unwrap().poses()[3].world_from_camera.translation.x, 3.0);
        // Its depth went through the inverse coding, which is coarser than a millimetre.
        let depth = input.next().unwrap().unwrap().depth;
        assert!(
            depth.iter().zip(clip.frames[0].depth.iter()).all(|(read, written)| (read / 5).abs_diff(*written) <= 3)
        );
    }
    assert_eq!(open(sandbox.path("realsense.bag")).calibration().depth_units_per_m, 4000.0);
    assert!(sandbox.succeeds("info d405.bag").stdout.contains("active stereo"));
    assert_eq!(open(sandbox.path("d455.bag")).calibration().depth.distortion[0], -0.05);
    for name in ["db3_realsense", "orbbec.bag"] {
        assert!(
            (open(sandbox.path(name)).calibration().colour_from_depth.translation.x - 0.015).abs() < 1e-6,
            "{name}"
        );
    }
    assert!(refusal(sandbox.path("disparity.bag")).contains("hold disparity"));
    assert!(sandbox.succeeds("info cropped.bag").stdout.contains("Gyroscope  /imu"));
    for (name, source) in [("tf.mcap", Some("tf")), ("odometry.mcap", Some("/odom")), ("ground_truth.bag", None)] {
        let (facts, frame) =
            (sandbox.succeeds(&format!("info {name}")).stdout, open(sandbox.path(name)).nth(3).unwrap().unwrap());
        assert_eq!(facts.lines().find_map(|line| Some(line.strip_prefix("Odometry")?.trim())), source);
        assert_eq!(frame.pose_prior.map(|pose| (1e3 * pose.translation.x).round()), source.map(|_| 503.0), "{name}");
        assert_eq!(frame.up_in_camera.map(|up| up.y), Some(-1.0));
    }
    std::fs::remove_file(sandbox.path("db3_zstd/metadata.yaml")).unwrap();
    clip.assert_read_from(sandbox.path("db3_zstd"));
    sandbox.write("db3/db3_1.db3", "");
    assert!(clip.assert_read_from(sandbox.path("db3"))[0].contains("db3_1.db3 is cut short"));
    assert!(refusal(sandbox.path("no_depth.bag")).contains("/camera/color/image_raw (rgb8)"));
}

#[test]
#[ignore = "needs PLUMBLINE_ROS_PYTHON"]
fn bags_reach_a_mesh_along_the_same_trajectory() {
    let (sandbox, clip) = written(Clip::small);
    clip.write_tum(&sandbox.path("tum"));
    let reference = scan(&sandbox, "tum");
    for name in ["plain.bag", "realsense.bag --sensor structured-light", "zstd.mcap", "db3", "db3_zstd"] {
        assert_same_path(&scan(&sandbox, name), &reference, name);
    }
}

#[test]
#[ignore = "needs PLUMBLINE_ROS_PYTHON"]
fn cut_and_corrupt_bags_are_survived() {
    let (sandbox, clip) = written(Clip::tiny);
    let unclosed = open(sandbox.path("unclosed.bag"));
    assert!(warns_of(&unclosed, "partial") && unclosed.frame_count() == Some(12));
    for path in BAGS.map(|name| sandbox.path(name)).iter().filter(|path| path.is_file()) {
        assert_partial_when_cut(&clip, path);
        assert_survives_damage(path, 100);
    }
    assert_partial_when_cut(&clip, &sandbox.path("db3/db3.db3"));
    for name in ["db3/db3.db3", "db3_realsense/db3_realsense.db3", "db3_zstd", "orbbec.bag"] {
        assert_survives_damage(&sandbox.path(name), 100);
    }
}
