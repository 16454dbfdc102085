use std::fs;

use anyhow::Result;
use image::{Luma, Rgb, RgbImage};
use nalgebra::Vector3;
use tempfile::TempDir;

use super::*;
use crate::formats::recording::InputMetadata;
use crate::formats::stated_calibration;
use crate::formats::write::Recorder;
use crate::geometry::{Calibration, Camera, DepthImage, Frame, Pose};
use crate::simulator;

const CAMERA_INFO: &str = "image_width: 64
image_height: 48
camera_name: rgb_Astra_Orbbec
camera_matrix:
  rows: 3
  cols: 3
  data: [60, 0, 31.5,
         0, 61., 2.35e+1,
         0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [0.1, -0.2, 0, 0, 0]
";

/// A recording whose depth image number n reads 6000 + n, and whose colour image number n is grey level 10 n.
fn recording(depth_stamps_s: &[f64], colour_stamps_s: &[f64]) -> TempDir {
    let folder = TempDir::new().unwrap();
    let mut lists = [String::new(), String::new()];
    for (index, stamp_s) in (0..).zip(depth_stamps_s) {
        DepthImage::from_pixel(64, 48, Luma([6000 + index])).save(folder.path().join(format!("d{index}.png"))).unwrap();
        lists[0] += &format!("{stamp_s} d{index}.png\n");
    }
    for (index, stamp_s) in (0..).zip(colour_stamps_s) {
        RgbImage::from_pixel(64, 48, Rgb([10 * index; 3])).save(folder.path().join(format!("c{index}.jpg"))).unwrap();
        lists[1] += &format!("{stamp_s} c{index}.jpg\n");
    }
    write(&folder, "depth.txt", &lists[0]);
    write(&folder, "rgb.txt", &lists[1]);
    write(&folder, "calibration.yaml", CAMERA_INFO);
    folder
}

fn write(folder: &TempDir, name: &str, contents: impl AsRef<[u8]>) {
    fs::write(folder.path().join(name), contents).unwrap();
}

fn open(folder: &TempDir) -> Result<Input> {
    Input::open(folder, &InputOptions::default())
}

fn refusal(folder: &TempDir) -> String {
    format!("{:#}", open(folder).err().unwrap())
}

#[test]
fn each_depth_image_gets_the_nearest_colour_image_in_order_of_time() {
    let folder = recording(&[1.03, 1.0, 1.06, 2.0], &[0.99, 1.05]);
    let summary = |frame: Frame| {
        (frame.stamp_s, frame.depth[(0, 0)][0], frame.colour.map(|colour| (frame.colour_stamp_s, colour[(0, 0)][0])))
    };
    let frames: Vec<_> = open(&folder).unwrap().map(Result::unwrap).map(summary).collect();
    let (first, second) = (Some((0.99, 0)), Some((1.05, 10)));
    assert_eq!(frames, [(1.0, 6001, first), (1.03, 6000, second), (1.06, 6002, second), (2.0, 6003, None)]);
}

#[test]
fn damaged_and_absent_images_are_skipped_and_named() {
    let stamps_s = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let folder = recording(&stamps_s, &stamps_s);
    fs::remove_file(folder.path().join("d0.png")).unwrap();
    for name in ["d2.png", "c3.jpg"] {
        let bytes = fs::read(folder.path().join(name)).unwrap();
        write(&folder, name, &bytes[..bytes.len() - 25]);
    }
    DepthImage::new(32, 32).save(folder.path().join("d4.png")).unwrap();
    RgbImage::new(64, 48).save(folder.path().join("d5.png")).unwrap();

    let mut input = open(&folder).unwrap();
    assert_eq!(input.by_ref().flatten().map(|frame| frame.stamp_s).collect::<Vec<_>>(), [1.0, 6.0]);
    assert_eq!((input.skipped_count(), input.warnings().len()), (5, 5));
    for (warning, name) in input.warnings().iter().zip(["d0.png", "d2.png", "c3.jpg", "d4.png", "d5.png"]) {
        assert!(warning.contains(name), "{warning}");
    }
}

#[test]
fn a_recording_without_colour_gives_depth_and_one_warning() {
    let folder = recording(&[0.0, 1.0], &[0.0, 1.0]);
    for name in ["c0.jpg", "c1.jpg"] {
        fs::remove_file(folder.path().join(name)).unwrap();
    }
    let mut input = open(&folder).unwrap();
    assert_eq!(input.by_ref().flatten().filter(|frame| frame.colour.is_none()).count(), 2);
    assert_eq!(input.warnings().len(), 1);
}

#[test]
fn options_choose_the_frames_and_the_scale() {
    let folder = recording(&[0.0, 1.0, 2.0], &[]);
    let options = InputOptions { frames: 1..9, depth_units_per_m: Some(1000.0), ..InputOptions::default() };
    let input = Input::open(&folder, &options).unwrap();
    assert_eq!((input.frame_count(), input.calibration().depth_units_per_m), (Some(2), 1000.0));
    assert_eq!(input.flatten().map(|frame| frame.stamp_s).collect::<Vec<_>>(), [1.0, 2.0]);
    assert!(Input::open(&folder, &InputOptions { frames: 3..9, ..options }).is_err());
}

#[test]
fn the_camera_comes_from_the_file_then_the_name_then_the_default() {
    let folder = recording(&[0.0], &[0.0]);
    write(&folder, "depth.txt", "# file: 'rgbd_dataset_freiburg3_cabinet.bag'\n0 d0.png\n");
    let expected =
        Camera { distortion: [0.1, -0.2, 0.0, 0.0, 0.0], ..Camera::pinhole([64, 48], [60.0, 61.0, 31.5, 23.5]) };
    assert_eq!(*open(&folder).unwrap().calibration(), Calibration::registered(expected, 5000.0));

    fs::remove_file(folder.path().join("calibration.yaml")).unwrap();
    let is_assumed = |input: &Input| input.warnings().iter().any(|warning| warning.contains("default camera"));
    let named = open(&folder).unwrap();
    assert!(!is_assumed(&named) && (named.calibration().depth.fx - 53.5).abs() < 0.5);

    write(&folder, "depth.txt", "0 d0.png\n");
    let unnamed = open(&folder).unwrap();
    assert!(is_assumed(&unnamed) && unnamed.calibration().depth.fx == 52.5);
}

#[test]
fn a_calibration_that_cannot_be_right_is_refused_with_its_cause() {
    let folder = recording(&[0.0], &[]);
    for (from, to, named) in [
        ("image_height: 48", "image_height: 40", "64×48, but the camera is 64×40"),
        ("image_width: 64", "", "image_width"),
        ("[60,", "[0.006,", "focal"),
        ("0, 0, 1]", "31.5, 23.5, 1]", "camera_matrix"),
        ("plumb_bob", "equidistant", "equidistant"),
        ("camera_name", "format_version: 2\ncamera_name", "format_version"),
    ] {
        write(&folder, "calibration.yaml", CAMERA_INFO.replace(from, to));
        assert!(refusal(&folder).contains(named), "{}", refusal(&folder));
    }
}

#[test]
fn a_rational_lens_becomes_the_nearest_polynomial() {
    // Like an Azure Kinect's colour camera.
    let lens = [0.5149, -2.7305, 0.0005, -0.0003, 1.6142, 0.3921, -2.5450, 1.5353];
    let camera = Camera::pinhole([1280, 720], [608.0, 608.0, 638.0, 366.0]);
    let [k1, k2, p1, _, k3] = stated_calibration::with_lens(camera, "rational_polynomial", &lens).unwrap().distortion;
    assert_eq!(p1, lens[2]);
    for radius in [0.2, 0.6, 1.0_f64] {
        let factor = |[a, b, c]: [f64; 3]| 1.0 + a * radius.powi(2) + b * radius.powi(4) + c * radius.powi(6);
        let exact = factor([lens[0], lens[1], lens[4]]) / factor([lens[5], lens[6], lens[7]]);
        assert!(camera.fx * radius * (factor([k1, k2, k3]) - exact).abs() < 1.5, "at {radius}");
    }
}

#[test]
fn up_is_the_mean_of_the_accelerometer_in_the_camera_frame() {
    let folder = recording(&[1.0, 9.0], &[]);
    let shaken = |step: i32| format!("{} {} 8 -6\n", f64::from(step) / 100.0, if step % 2 == 0 { 3 } else { -3 });
    write(&folder, "accelerometer.txt", (0..200).map(shaken).collect::<String>());
    let ups: Vec<_> = open(&folder).unwrap().flatten().map(|frame| frame.up_in_camera).collect();
    assert!(ups[0].unwrap().angle(&Vector3::new(0.0, -8.0, -6.0)) < 0.01);
    assert_eq!(ups[1], None);
}

#[test]
fn pose_files_skip_lost_poses_and_refuse_other_columns() {
    let folder = TempDir::new().unwrap();
    let read = |text: &str| {
        write(&folder, "poses.txt", text);
        InputMetadata::described(Description::default()).read_poses(&folder.path().join("poses.txt"), &mut Vec::new())
    };
    let poses = read("2 1 2 3 0 0 1 0\n3 -inf -inf -inf nan nan nan nan\n1 0 0 0 0 0 0 1\n").unwrap();
    assert_eq!(poses.poses().iter().map(|pose| pose.stamp_s).collect::<Vec<_>>(), [1.0, 2.0]);
    assert!((poses.poses()[1].world_from_camera * nalgebra::point![1.0, 0.0, 0.0]).x.abs() < 1e-12);
    for wrong in ["1 0 0 0 1 4 5 6\n", "1 0 0 0\n", "# nothing\n"] {
        assert!(format!("{:#}", read(wrong).unwrap_err()).contains("poses.txt"));
    }
}

#[test]
fn what_is_recorded_is_read_back() {
    let scene = "sensor = { size_px = [64, 48], colour_offset_m = 0.026, colour_zoom = 1.05, colour_lag_s = 0.0125 }\n";
    let simulator = simulator::Simulator::from_toml(&format!("{scene}{}", simulator::DEMO_ROOM)).unwrap();
    let folder = TempDir::new().unwrap();
    let mut recorder = Recorder::create(folder.path(), &simulator.calibration(), false).unwrap();
    let (frames, pose) = ([0, 30, 60].map(|index| simulator.frame(index)), Pose::translation(1.0, 2.0, 3.0));
    frames.iter().for_each(|frame| recorder.write(frame, Some(pose)).unwrap());

    let input = open(&folder).unwrap();
    assert_eq!(*input.calibration(), Calibration { depth_units_per_m: 5000.0, ..simulator.calibration() });
    assert_eq!((input.frame_count(), input.warnings()), (Some(3), vec![]));
    assert_eq!(input.recorded_poses().unwrap().pose_at(1.0), Some(pose));
    for (read, written) in input.map(Result::unwrap).zip(frames) {
        assert!(read.depth.iter().copied().eq(written.depth.iter().map(|millimetres| 5 * millimetres)));
        assert!(read.colour == written.colour && (read.colour_stamp_s - written.colour_stamp_s).abs() < 1e-6);
        assert!(read.up_in_camera.unwrap().angle(&written.up_in_camera.unwrap()) < 1e-5);
    }
}

#[test]
fn no_cut_or_corrupt_file_causes_a_panic() {
    let folder = recording(&[0.0, 0.03], &[0.0, 0.03]);
    write(&folder, "groundtruth.txt", "0 1 2 3 0 0 0 1\n0.1 1e3 2 3 0 0.6 0 0.8\n");
    write(&folder, "accelerometer.txt", "0 0 9.8 0\n0.03 0 9.8 1e3\n");
    let mut paths: Vec<_> = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let (mut rng, mut opened) = (fastrand::Rng::with_seed(2), 0);
    for path in paths.iter().cycle().take(900) {
        let whole = fs::read(path).unwrap();
        let mut damaged = whole[..if rng.bool() { whole.len() } else { rng.usize(1..whole.len()) }].to_vec();
        for _ in 0..rng.usize(..4) {
            let at = rng.usize(..damaged.len());
            damaged[at] = if rng.bool() { rng.u8(..) } else { *rng.choice(b"09e-.,#\n[").unwrap() };
        }
        fs::write(path, damaged).unwrap();
        if let Ok(mut input) = open(&folder) {
            opened += 1;
            assert_eq!(Some(input.by_ref().count()), input.frame_count());
            assert!(!input.warnings().concat().contains("decoder stopped"), "{:?}", input.warnings());
        }
        fs::write(path, whole).unwrap();
    }
    assert!((450..900).contains(&opened), "{opened}");
}
