//! Recordings in every format, whole and damaged.

mod clip;
mod damage;
mod misread;
mod phones;
mod priors;
mod real_data;
mod ros;
mod text;
mod troubles;
mod zips;

use std::fs;
use std::path::{Path, PathBuf};

use nalgebra::Vector3;
use plumbline::{Frame, Input, InputOptions};

use crate::reconstruct::Scan;
use crate::sandbox::Sandbox;
use clip::{Clip, put};

/// Coarse voxels keep these scans quick.
const QUICK: &str = "--voxel 0.03";

fn open(path: impl AsRef<Path>) -> Input {
    Input::open(path, &InputOptions::default()).unwrap()
}

fn refusal(path: impl AsRef<Path>) -> String {
    format!("{:#}", Input::open(path, &InputOptions::default()).err().expect("it should be refused"))
}

fn warns_of(input: &Input, words: &str) -> bool {
    input.warnings().iter().any(|warning| warning.contains(words))
}

fn files_below(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        paths.flat_map(|path| if path.is_dir() { files_below(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

fn scan(sandbox: &Sandbox, arguments: &str) -> Scan {
    sandbox.succeeds(&format!("reconstruct {arguments} {QUICK} --out scan"));
    Scan::read(sandbox, "scan")
}

impl Clip {
    fn matches(&self, frame: &Frame, units_per_m: f64, index: usize) -> bool {
        let millimetres = |&units: &u16| if units == u16::MAX { 0.0 } else { f64::from(units) * 1e3 / units_per_m };
        let mut pairs = frame.depth.iter().map(millimetres).zip(self.frames[index].depth.iter());
        pairs.all(|(read, &written)| (read - f64::from(written)).abs() < 0.5)
            && frame.colour == self.frames[index].colour
    }

    /// Checks the camera, and every frame's pixels, time and pose. Returns the warnings.
    #[track_caller]
    fn assert_read_from(&self, path: impl AsRef<Path>) -> Vec<String> {
        let (mut input, name) = (open(&path), path.as_ref().display());
        let (camera, units_per_m) = (input.calibration().depth, input.calibration().depth_units_per_m);
        let errors_px = [camera.fx - self.camera.fx, camera.fy - self.camera.fy, camera.cx - self.camera.cx];
        assert!(errors_px.iter().all(|error_px| error_px.abs() < 1e-3), "{name}: {camera:?}");
        let frames: Vec<_> = input.by_ref().map(Result::unwrap).collect();
        assert_eq!(frames.len(), self.frames.len(), "{name}");
        for (index, frame) in frames.iter().enumerate() {
            assert!(self.matches(frame, units_per_m, index), "{name}: frame {index}");
            assert!((frame.stamp_s - frames[0].stamp_s - self.frames[index].stamp_s).abs() < 1e-5, "{name}: {index}");
            if let Some(poses) = input.recorded_poses() {
                let [read, written] = [poses.pose_at(frame.stamp_s), self.poses[index]].map(clip::pose_matrix);
                assert!(read.iter().zip(written).all(|(&a, b)| a == b || (a - b).abs() < 1e-4), "{name}: pose {index}");
            }
        }
        input.warnings()
    }
}

#[track_caller]
fn assert_same_path(scan: &Scan, reference: &Scan, name: &str) {
    assert!(scan.triangle_count > 1000 && scan.trajectory.len() == reference.trajectory.len(), "{name}");
    for (ours, theirs) in scan.trajectory.iter().zip(&reference.trajectory) {
        let apart_m = (Vector3::from_row_slice(&ours[1..4]) - Vector3::from_row_slice(&theirs[1..4])).norm();
        assert!(apart_m <= 0.002, "{name}: {ours:?} against {theirs:?}");
    }
}

#[test]
fn every_format_gives_back_the_frames_and_poses_that_were_stored() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    for name in clip.write_all(&sandbox.path("")) {
        assert_eq!(clip.assert_read_from(sandbox.path(name)), [""; 0], "{name}");
        let has_poses = !["first", "second", "plain", "logs/log.klg"].contains(&name);
        assert_eq!(open(sandbox.path(name)).recorded_poses().is_some(), has_poses, "{name}");
    }
    for name in ["download.tgz", "scene.sens", "logs/log.klg"] {
        let renamed = sandbox.path(name).with_extension("bin");
        fs::rename(sandbox.path(name), &renamed).unwrap();
        clip.assert_read_from(renamed);
    }
}

#[test]
fn every_format_reaches_a_mesh_along_the_same_trajectory() {
    let sandbox = Sandbox::new();
    let clip = Clip::small(&sandbox);
    let scans = clip.write_all(&sandbox.path("")).map(|name| (name, scan(&sandbox, name)));
    assert_eq!(scans[0].1.trajectory.len(), clip.frames.len());
    for (name, scan) in &scans {
        assert_same_path(scan, &scans[0].1, name);
        let has_times = ["tum", "first", "second", "download.tgz", "logs/log.klg"].contains(name);
        assert_eq!(
            scan.trajectory.iter().zip(0..).all(|(row, index)| row[0] == f64::from(index)),
            !has_times,
            "{name}"
        );
    }
}

#[test]
fn scannet_brings_its_colour_camera_and_its_gravity() {
    let sandbox = Sandbox::new();
    let mut clip = Clip::simulated(&sandbox, "size_px = [48, 36]", 0..80);
    let larger = Clip::simulated(&sandbox, "size_px = [96, 72]\ncolour_zoom = 1.1", 0..1);
    clip.frames.iter_mut().for_each(|frame| frame.colour = larger.frames[0].colour.clone());
    clip.colour_camera = larger.colour_camera;
    clip.write_scannet_python(&sandbox.path("python"));
    clip.write_scannet_cpp(&sandbox.path("cpp"));
    sandbox.write("timed.sens", clip.sens(true, Some([-0.8, 0.0, -0.6])));
    sandbox.write("untimed.sens", clip.sens(false, Some([-0.8, 0.0, -0.6])));
    for name in ["python", "cpp", "timed.sens", "untimed.sens"] {
        assert_eq!(clip.assert_read_from(sandbox.path(name)), [""; 0], "{name}");
        let input = open(sandbox.path(name));
        assert!((input.calibration().colour.fx - 2.2 * clip.camera.fx).abs() < 1e-3, "{name}");
        let is_up = |frame: Frame| frame.up_in_camera.is_some_and(|up| up.angle(&Vector3::new(0.0, -0.8, -0.6)) < 1e-6);
        assert_eq!(input.flatten().all(is_up), name.ends_with("sens"));
    }
}

#[test]
fn a_packed_klg_that_was_never_closed_has_its_colours_the_right_way_round() {
    let sandbox = Sandbox::new();
    let mut clip = Clip::tiny(&sandbox);
    clip.frames
        .iter_mut()
        .for_each(|frame| frame.colour = Some(image::RgbImage::from_pixel(48, 36, [200, 90, 20].into())));
    put(&sandbox.path(""), "log.klg", [&[0; 4], &clip.klg(true)[4..]].concat());
    let mut input = open(sandbox.path("log.klg"));
    assert!(warns_of(&input, "ElasticFusion's default camera") && input.frame_count() == Some(12));
    let frame = input.next().unwrap().unwrap();
    assert!(frame.depth == clip.frames[0].depth && frame.colour.unwrap()[(9, 9)][0] > 190);
}

#[test]
fn info_says_what_was_detected_and_what_was_assumed() {
    let sandbox = Sandbox::new();
    Clip::tiny(&sandbox).write_seven_scenes(&sandbox.path("chess"));
    fs::remove_file(sandbox.path("chess/camera-intrinsics.txt")).unwrap();
    let printed = sandbox.succeeds("info chess").stdout;
    for words in ["seq-01", "7-Scenes folder", "Frames     12", "48×36", "26 mm", "Assumed    the camera", "30 Hz"] {
        assert!(printed.contains(words), "`{words}` is not in\n{printed}");
    }
    assert!(sandbox.succeeds("info demo").stdout.contains("simulated"));
}
