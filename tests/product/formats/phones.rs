//! What a phone's apps and RTAB-Map export: depth with confidence, poses, and intrinsics for each frame.

use std::fs;
use std::path::Path;
use std::process::Command;

use image::{GrayImage, RgbImage};
use nalgebra::{UnitQuaternion, Vector3};
use plumbline::{Camera, Pose};

use super::clip::{self, Clip, colour, lines, png, put};
use super::damage::assert_survives_damage;
use super::{QUICK, open, refusal, scan, warns_of};
use crate::reconstruct::Scan;
use crate::sandbox::{Printed, Sandbox};

/// ARKit's world has y up.
fn in_arkit_world(pose: Option<Pose>) -> Pose {
    UnitQuaternion::from_axis_angle(&Vector3::x_axis(), -std::f64::consts::FRAC_PI_2) * pose.unwrap()
}

impl Clip {
    /// fx, fy, cx and cy for a colour image 1920 wide.
    fn phone_lens(&self) -> [f64; 4] {
        let (Camera { fx, fy, cx, cy, .. }, scale) = (self.camera, 1920.0 / f64::from(self.camera.width));
        [fx * scale, fy * scale, (cx + 0.5) * scale - 0.5, (cy + 0.5) * scale - 0.5]
    }

    /// The first `unsure_columns` have a low confidence.
    fn confidence(&self, unsure_columns: u32) -> Vec<u8> {
        png(GrayImage::from_fn(self.camera.width, self.camera.height, |x, _| {
            [if x < unsure_columns { 1 } else { 2 }].into()
        }))
    }

    pub fn write_stray(&self, folder: &Path, unsure_columns: u32) {
        let mut odometry = "timestamp, frame, x, y, z, qx, qy, qz, qw\n".to_owned();
        for (n, frame, pose) in self.numbered() {
            put(folder, &format!("depth/{n:06}.png"), png(frame.depth.clone()));
            put(folder, &format!("confidence/{n:06}.png"), self.confidence(unsure_columns));
            let line = clip::tum_line(500.0 + frame.stamp_s, &in_arkit_world(pose));
            odometry += &line.replacen(' ', &format!(" {n:06} "), 1).replace(' ', ", ");
        }
        put(folder, "odometry.csv", odometry);
        let [fx, fy, cx, cy] = self.phone_lens();
        put(folder, "camera_matrix.csv", lines(&[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0], 3).replace(' ', ", "));
        let imu: String =
            (0..60).map(|tick| format!("{}, -1, 0, 0, 0, 0, 0\n", 499.9 + f64::from(tick) / 100.0)).collect();
        put(folder, "imu.csv", format!("timestamp, a_x, a_y, a_z, alpha_x, alpha_y, alpha_z\n{imu}"));
    }

    /// Every third frame has colour. A frame is written from `zoomed`, with its lens, where that has one.
    fn write_scanner_app(&self, folder: &Path, zoomed: Option<(usize, &Clip)>) {
        for n in 0..self.frames.len() {
            let source = zoomed.filter(|(at, _)| *at == n).map_or(self, |(_, clip)| clip);
            let (frame, [fx, fy, cx, cy]) = (&source.frames[n], source.phone_lens());
            put(folder, &format!("depth_{n:05}.png"), png(frame.depth.clone()));
            put(folder, &format!("conf_{n:05}.png"), self.confidence(0));
            if n % 3 == 0 {
                put(folder, &format!("frame_{n:05}.jpg"), clip::encoded(colour(frame), image::ImageFormat::Jpeg));
            }
            let pose = in_arkit_world(self.poses[n]) * UnitQuaternion::new(Vector3::x() * std::f64::consts::PI);
            let (pose, intrinsics) = (clip::pose_matrix(Some(pose)), [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]);
            let record =
                serde_json::json!({"time": frame.stamp_s, "cameraPoseARFrame": pose, "intrinsics": intrinsics});
            put(folder, &format!("frame_{n:05}.json"), record.to_string());
        }
    }

    /// With `is_of_body`, the poses are the robot's, and each YAML says where the camera is on it.
    fn write_rtabmap(&self, folder: &Path, prefix: &str, is_of_body: bool) {
        let body_from_camera = Pose::new(Vector3::new(0.1, 0.0, 0.4), Vector3::new(-1.2, 1.2, -1.2));
        let mounting = format!(
            "local_transform:\n  rows: 3\n  cols: 4\n  data: {:?}\n",
            &clip::pose_matrix(Some(body_from_camera))[..12]
        );
        let mut poses = "#timestamp x y z qx qy qz qw id\n".to_owned();
        for (n, frame, pose) in self.numbered() {
            let stamp = format!("{:.6}", 1.7e9 + frame.stamp_s);
            put(folder, &format!("{prefix}depth/{stamp}.png"), png(frame.depth.clone()));
            put(folder, &format!("{prefix}rgb/{stamp}.png"), png(colour(frame)));
            put(
                folder,
                &format!("{prefix}calib/{stamp}.yaml"),
                format!("%YAML:1.0\n---\n{}{mounting}", self.camera_info()),
            );
            let pose = if is_of_body { pose.unwrap() * body_from_camera.inverse() } else { pose.unwrap() };
            poses += &clip::tum_line(stamp.parse().unwrap(), &pose).replace('\n', &format!(" {}\n", n + 1));
        }
        poses += "1700000000.01 9 9 9 0 0 0 1 -4\n";
        put(folder, &format!("{prefix}{}poses.txt", if is_of_body { "" } else { "camera_" }), poses);
    }
}

#[test]
fn an_rtabmap_export_has_its_true_size_and_its_poses() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    for (folder, prefix, is_of_body) in [("viewer", "", false), ("tool", "flat_", true)] {
        clip.write_rtabmap(&sandbox.path(folder), prefix, is_of_body);
        assert_eq!(clip.assert_read_from(sandbox.path(folder)), [""; 0]);
        assert_eq!(open(sandbox.path(folder)).recorded_poses().unwrap().poses().len(), 12);
    }
}

#[test]
fn a_stray_scanner_folder_loses_its_unsure_depth_and_stands_upright() {
    let sandbox = Sandbox::new();
    let mut clip = Clip::small(&sandbox);
    clip.write_stray(&sandbox.path("walk"), 9);
    for frame in &mut clip.frames {
        frame.colour = None;
        frame.depth.enumerate_pixels_mut().filter(|(x, ..)| *x < 9).for_each(|(.., reading)| reading[0] = 0);
    }
    clip.assert_read_from(sandbox.path("walk"));
    let printed = sandbox.succeeds("info walk").stdout;
    assert!(["Stray Scanner", "phone LiDAR", "imu.csv"].iter().all(|words| printed.contains(words)), "{printed}");
    let scan = scan(&sandbox, "walk");
    assert!(scan.report["sensor"] == "phone-lidar" && scan.report.get("accuracy").is_none(), "{}", scan.report);
    let [.., x, y, z, w] = scan.trajectory[5][..] else { panic!() };
    let up = UnitQuaternion::from_quaternion([x, y, z, w].into()).inverse() * Vector3::z();
    let tilt_deg = up.angle(&clip.poses[5].unwrap().inverse_transform_vector(&Vector3::z())).to_degrees();
    assert!(tilt_deg < 3.0, "{tilt_deg}°");
    sandbox.succeeds("record walk --out copy");
    let copied = super::scan(&sandbox, "copy");
    assert!(sandbox.rows("copy/pose_prior.txt").len() == 6 && copied.report.get("accuracy").is_none());
    sandbox.fails("info walk --format scanner-app", 1, "no depth images");
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_stray_scanner_video_is_in_step_with_depth_and_without_ffmpeg_the_remedy_is_named() {
    let sandbox = Sandbox::new();
    let clip = Clip::simulated(&sandbox, "size_px = [160, 120]", 20..50);
    clip.write_stray(&sandbox.path("walk"), 0);
    let tint = |n: usize| [20 + 7 * n as u8, 230 - 7 * n as u8, 60];
    (0..30).for_each(|n| {
        put(&sandbox.path("stills"), &format!("{n}.png"), png(RgbImage::from_pixel(320, 240, tint(n).into())))
    });
    let encode = "-v error -framerate 60 -i stills/%d.png -c:v libx265 -x265-params log-level=none -crf 8 -pix_fmt yuv420p walk/rgb.mp4";
    assert!(Command::new("ffmpeg").current_dir(sandbox.path("")).args(encode.split(' ')).status().unwrap().success());
    let mut input = open(sandbox.path("walk"));
    for (n, frame) in input.by_ref().map(Result::unwrap).enumerate() {
        let seen = colour(&frame)[(99, 99)].0;
        assert!(
            frame.depth == clip.frames[n].depth && (0..3).all(|at| seen[at].abs_diff(tint(n)[at]) <= 3),
            "{n}: {seen:?}"
        );
    }
    assert_eq!((input.frame_count(), input.warnings()), (Some(30), vec![]));
    let coloured = scan(&sandbox, "walk --frames ..6");
    assert!(
        coloured.vertices.iter().filter(|(_, [r, g, _])| *g > 170 && *r < 80).count() * 10
            > coloured.vertices.len() * 9
    );

    let mut without = sandbox.command(&format!("reconstruct walk --frames ..6 {QUICK} --out scan"));
    assert!(Printed::expecting(0, without.env("PATH", "").output().unwrap()).stderr.contains("apt install ffmpeg"));
    assert!(Scan::read(&sandbox, "scan").triangle_count > 1000);
    let video = fs::read(sandbox.path("walk/rgb.mp4")).unwrap();
    // The pictures' data come before the index.
    let (mut damaged, index_at) = (video.clone(), video.windows(4).rposition(|bytes| bytes == b"moov").unwrap());
    damaged[index_at - 300..index_at - 250].fill(0);
    sandbox.write("walk/rgb.mp4", damaged);
    let mut input = open(sandbox.path("walk"));
    let reds: Vec<_> = input.by_ref().map(|frame| frame.unwrap().colour.map(|colour| colour[(99, 99)][0])).collect();
    assert!(reds.iter().enumerate().all(|(n, red)| red.is_none_or(|red| red.abs_diff(tint(n)[0]) <= 3)), "{reds:?}");
    assert!(reds.len() == 30 && reds[0].is_some() && warns_of(&input, "have no colour"));
    sandbox.write("walk/rgb.mp4", &video[..video.len() / 2]);
    assert!(warns_of(&open(sandbox.path("walk")), "rgb.mp4 is cut short"));
}

#[test]
fn a_scanner_app_export_is_coloured_by_its_few_pictures_and_follows_its_changing_lens() {
    let sandbox = Sandbox::new();
    let clip = Clip::simulated(&sandbox, "size_px = [160, 120]\nnoise = false", 20..29);
    let mut zoomed = clip.clone();
    (zoomed.camera.fx, zoomed.camera.fy) = (0.9 * clip.camera.fx, 0.9 * clip.camera.fy);
    for (x, y, reading) in zoomed.frames[4].depth.enumerate_pixels_mut() {
        let [x, y] =
            [(x, 79.5), (y, 59.5)].map(|(at, centre)| (centre + (f64::from(at) - centre) / 0.9).round() as u32);
        *reading = clip.frames[4].depth[(x.min(159), y.min(119))];
    }
    clip.write_scanner_app(&sandbox.path("boards"), Some((4, &zoomed)));
    let frames: Vec<_> = open(sandbox.path("boards")).map(Result::unwrap).collect();
    let near_count =
        |depth: &[u16]| depth.iter().zip(&*clip.frames[4].depth).filter(|(a, b)| a.abs_diff(**b) < 15).count();
    let (resampled, as_written) = (near_count(&frames[4].depth), near_count(&zoomed.frames[4].depth));
    assert!(resampled > 160 * 120 * 9 / 10 && as_written < resampled * 3 / 4, "{resampled}, {as_written}");
    assert!(frames[5].depth == clip.frames[5].depth && frames[5].colour.is_none() && frames[6].colour.is_some());

    let scan = scan(&sandbox, "boards");
    let is_coloured = |(_, [r, g, b]): &&(_, [u8; 3])| r != g || g != b;
    assert!(
        scan.trajectory.len() == 9 && scan.vertices.iter().filter(is_coloured).count() * 10 > scan.vertices.len() * 9
    );
    (0..9).for_each(|n| fs::remove_file(sandbox.path(&format!("boards/depth_{n:05}.png"))).unwrap());
    assert!(refusal(sandbox.path("boards")).contains("LiDAR mode"));
}

#[test]
fn damaged_exports_are_survived() {
    let sandbox = Sandbox::new();
    let clip = Clip::simulated(&sandbox, "size_px = [48, 36]", 20..23);
    clip.write_stray(&sandbox.path("stray"), 0);
    clip.write_scanner_app(&sandbox.path("app"), None);
    clip.write_rtabmap(&sandbox.path("rtabmap"), "", true);
    ["stray", "app", "rtabmap"].into_iter().for_each(|name| assert_survives_damage(&sandbox.path(name), 200));
}
