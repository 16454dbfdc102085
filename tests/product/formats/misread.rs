//! Files that could be taken for something that they are not.

use std::fs;

use image::imageops::{self, FilterType};
use plumbline::Camera;

use super::clip::{self, Clip, put};
use super::{QUICK, open, refusal, scan, warns_of};
use crate::sandbox::Sandbox;

const LISTS: [&str; 3] = ["depth.txt", "rgb.txt", "groundtruth.txt"];

fn change_lines(sandbox: &Sandbox, name: &str, change: impl Fn(usize, &str) -> String) {
    let text = fs::read_to_string(sandbox.path(name)).unwrap();
    sandbox.write(name, text.lines().enumerate().map(|(row, line)| change(row, line) + "\n").collect::<String>());
}

fn has_word(warnings: &[String], word: &str) -> bool {
    warnings.iter().any(|warning| warning.contains(word))
}

#[test]
fn a_clock_that_steps_back_or_counts_another_unit_gives_the_same_frames_and_a_warning() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    type Restamp = fn(usize, f64) -> f64;
    let clocks: [(&str, Restamp); 5] = [
        ("steps back", |row, stamp_s| if row < 6 { stamp_s } else { stamp_s - 0.21 }),
        ("steps back", |row, stamp_s| if row < 6 { stamp_s } else { stamp_s - 60.0 }),
        ("milliseconds", |_, stamp_s| stamp_s * 1e3),
        ("microseconds", |_, stamp_s| (stamp_s * 1e6).round()),
        ("nanoseconds", |_, stamp_s| ((1.3e9 + stamp_s) * 1e9).round()),
    ];
    for (word, restamp) in clocks {
        clip.write_tum(&sandbox.path("room"));
        for list in LISTS {
            change_lines(&sandbox, &format!("room/{list}"), |row, line| {
                let (stamp, rest) = line.split_once(' ').unwrap();
                format!("{} {rest}", restamp(row, stamp.parse().unwrap()))
            });
        }
        assert!(has_word(&clip.assert_read_from(sandbox.path("room")), word), "{word}");
    }
}

#[test]
fn a_list_pasted_twice_gives_the_same_frames_and_a_warning() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    clip.write_tum(&sandbox.path("tum"));
    clip.write_associated(&sandbox.path("paired"), true);
    for list in ["tum/depth.txt", "tum/rgb.txt", "tum/groundtruth.txt", "paired/associations.txt"] {
        sandbox.write(list, fs::read(sandbox.path(list)).unwrap().repeat(2));
    }
    ["tum", "paired"].iter().for_each(|name| assert!(has_word(&clip.assert_read_from(sandbox.path(name)), "repeat")));
    let poses = open(sandbox.path("tum")).recorded_poses().unwrap().clone();
    assert!(poses.poses().iter().all(|pose| pose.stamp_s < 100.4));
}

#[test]
fn pose_columns_go_by_their_titles_and_a_bad_first_row_is_named() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    let tables: [(&str, &str, &[usize]); 6] = [
        (",Time (s),Pos X,Pos Y,Pos Z,Quat X,Quat Y,Quat Z,Quat W", ",", &[8, 0, 1, 2, 3, 4, 5, 6, 7]),
        ("when,x,y,z,qx,qy,qz,qw", ",", &[0, 1, 2, 3, 4, 5, 6, 7]),
        ("timestamp, frame, x, y, z, qx, qy, qz, qw, quality", ", ", &[0, 8, 1, 2, 3, 4, 5, 6, 7, 8]),
        ("qw,qx,qy,qz,tx,ty,tz,time", ",", &[7, 4, 5, 6, 1, 2, 3, 0]),
        (
            "#timestamp [s];p_RS_R_x [m];p_RS_R_y [m];p_RS_R_z [m];q_RS_w [];q_RS_x [];q_RS_y [];q_RS_z []",
            ";",
            &[0, 1, 2, 3, 7, 4, 5, 6],
        ),
        ("# id t tx ty tz qx qy qz qw", " ", &[8, 0, 1, 2, 3, 4, 5, 6, 7]),
    ];
    for (titles, separator, order) in tables {
        clip.write_tum(&sandbox.path("room"));
        change_lines(&sandbox, "room/groundtruth.txt", |row, line| {
            let fields: Vec<_> = line.split(' ').chain(["3"]).collect();
            let line = order.iter().map(|at| fields[*at]).collect::<Vec<_>>().join(separator);
            if row == 0 { format!("{titles}\n{line}") } else { line }
        });
        assert_eq!(clip.assert_read_from(sandbox.path("room")), [""; 0], "{titles}");
    }
    fs::rename(sandbox.path("room/groundtruth.txt"), sandbox.path("room/gt_pose.txt")).unwrap();
    let input = open(sandbox.path("room"));
    assert!(input.recorded_poses().is_some() && input.warnings().is_empty());
    change_lines(&sandbox, "room/depth.txt", |row, line| {
        if row == 0 { line.replacen("100.000000", "n/a", 1) } else { line.into() }
    });
    assert!(refusal(sandbox.path("room")).contains("line 1 "));
}

#[test]
fn a_file_is_the_camera_by_its_name_or_by_being_plausible_and_is_then_named() {
    let sandbox = Sandbox::new();
    let clip = Clip::small(&sandbox);
    clip.write_tum(&sandbox.path("room"));
    fs::remove_file(sandbox.path("room/calibration.yaml")).unwrap();
    sandbox.write("room/roi.txt", "50 50 80 60\n");
    assert!(warns_of(&open(sandbox.path("room")), "default camera"));
    sandbox.write("room/sensor.txt", clip.matrix_3x3());
    assert!(has_word(&clip.assert_read_from(sandbox.path("room")), "from sensor.txt"));
}

#[test]
fn numbered_associations_of_ones_own_are_not_icl_nuim() {
    let sandbox = Sandbox::new();
    let clip = Clip::small(&sandbox);
    clip.write_icl_nuim(&sandbox.path("mine"));
    ["room.gt.freiburg", "intrinsics.txt"]
        .iter()
        .for_each(|name| fs::remove_file(sandbox.path("mine").join(name)).unwrap());
    sandbox.write(
        "mine/groundtruth.txt",
        clip.numbered().map(|(n, _, pose)| clip::tum_line(n as f64, &pose.unwrap())).collect::<String>(),
    );
    let input = open(sandbox.path("mine"));
    let first = input.recorded_poses().unwrap().poses()[0].world_from_camera;
    assert!(
        warns_of(&input, "default camera") && (first.to_matrix() - clip.poses[0].unwrap().to_matrix()).norm() < 1e-6
    );
}

#[test]
fn swapped_bytes_are_mended_and_sizes_may_have_a_point() {
    let sandbox = Sandbox::new();
    let clip = Clip::small(&sandbox);
    clip.write_plain(&sandbox.path("room"), |depth| {
        ("pgm", [b"P5\n160 120\n65535\n", &clip::little_endian(depth)[..]].concat())
    });
    sandbox.write("room/intrinsic.json", clip.open3d_json().replace("160,", "160.0,").replace("120,", "120.0,"));
    assert!(has_word(&clip.assert_read_from(sandbox.path("room")), "wrong order"));
    sandbox.write("room/intrinsic.json", clip.open3d_json().replace("160,", "160.5,"));
    assert!(refusal(sandbox.path("room")).contains("whole pixels"));
}

#[test]
fn colour_through_another_lens_is_found_or_asked_for() {
    let sandbox = Sandbox::new();
    let clip = Clip::simulated(&sandbox, "size_px = [320, 240]", 100..106);
    for (name, [width, height], size) in [("same", [256, 192], [320, 240]), ("wide", [288, 162], [640, 360])] {
        let mut zoomed = clip.clone();
        for colour in zoomed.frames.iter_mut().filter_map(|frame| frame.colour.as_mut()) {
            let middle = imageops::crop_imm(colour, 160 - width / 2, 120 - height / 2, width, height).to_image();
            *colour = imageops::resize(&middle, size[0], size[1], FilterType::Triangle);
        }
        zoomed.write_tum(&sandbox.path(name));
        let input = open(sandbox.path(name));
        let zoom = input.calibration().colour.fx / clip.camera.fx * f64::from(width) / f64::from(size[0]);
        assert!((zoom - 1.0).abs() < 0.025 && warns_of(&input, "estimated"), "{name}: {zoom}");
        zoomed.frames.iter_mut().for_each(|frame| frame.colour.as_mut().unwrap().fill(99));
        zoomed.write_tum(&sandbox.path(name));
    }
    assert!(refusal(sandbox.path("wide")).contains("640×360 camera under `colour_camera`"));

    let mut seven = Clip::simulated(&sandbox, "size_px = [640, 480]", 0..2);
    seven.camera = Camera::pinhole([640, 480], [585.0, 585.0, 320.0, 240.0]);
    seven.write_seven_scenes(&sandbox.path("chess"));
    assert_eq!(open(sandbox.path("chess")).calibration().colour.fx, 525.0);
}

#[test]
#[cfg(target_os = "linux")]
fn names_that_are_not_utf8_are_listed_scanned_and_resumed() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    let sandbox = Sandbox::new();
    let clip = Clip::small(&sandbox);
    // "Küche" in Latin-1, and two characters of GBK, the second of which ends in a backslash's byte.
    let (folder, inner) = (sandbox.path("").join(OsStr::from_bytes(b"K\xFCche")), b"\xC9\xEE\xB1\x5C");
    clip.write_tum(&folder);
    fs::rename(folder.join("depth"), folder.join(OsStr::from_bytes(inner))).unwrap();
    let list = fs::read_to_string(folder.join("depth.txt")).unwrap();
    put(&folder, "depth.txt", list.split("depth").map(str::as_bytes).collect::<Vec<_>>().join(&inner[..]));
    assert_eq!(clip.assert_read_from(&folder), [""; 0]);
    let mut first = sandbox.command(&format!("reconstruct {QUICK} --frames ..3 --out scan"));
    assert!(first.arg(&folder).output().unwrap().status.success());
    assert!(sandbox.command("reconstruct --resume --out scan").arg(&folder).output().unwrap().status.success());
    // Its ground truth shows that it was found again by its stored name.
    sandbox.succeeds("reconstruct --resume --out scan");
    let resumed = crate::reconstruct::Scan::read(&sandbox, "scan");
    assert!(resumed.trajectory.len() == 6 && resumed.report["accuracy"].is_object());
}

#[test]
#[cfg(unix)]
fn control_characters_in_a_name_are_shown_escaped() {
    let (sandbox, name) = (Sandbox::new(), "a\u{1B}]0;b\u{7}\r\u{9B}c");
    Clip::tiny(&sandbox).write_tum(&sandbox.path(name));
    for input in [name.to_owned(), format!("absent{name}")] {
        let output = sandbox.command("info").arg(input).output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            printed.contains(r"a\u{1b}]0;b\u{7}\r\u{9b}c") && !printed.contains(|c: char| c.is_control() && c != '\n')
        );
    }
}

#[test]
fn what_a_killed_export_left_is_cleared_but_not_what_another_is_writing() {
    let sandbox = Sandbox::new();
    scan(&sandbox, "demo:small.toml --frames ..2");
    let [left, in_use] = [".plumbline-a1.part", ".plumbline-b2.part"];
    [left, in_use, "mine.part"].iter().for_each(|name| sandbox.write(name, "half"));
    let writer = fs::File::open(sandbox.path(in_use)).unwrap();
    writer.lock().unwrap();
    sandbox.succeeds("export scan --to room.stl");
    assert_eq!([left, in_use, "mine.part"].map(|name| sandbox.path(name).exists()), [false, true, true]);
}

#[test]
fn the_kind_of_sensor_is_told_by_its_noise_unless_it_is_given() {
    let sandbox = Sandbox::new();
    for (sensor, kind) in [("", "structured light"), ("time_of_flight = {}", "time of flight")] {
        Clip::simulated(&sandbox, sensor, 20..22).write_tum(&sandbox.path("room"));
        let printed = sandbox.succeeds("info room").stdout;
        assert!(printed.contains(&format!("{kind} (by the noise")), "{printed}");
    }
    sandbox.succeeds("record room --sensor phone-lidar --out copy");
    assert!(sandbox.succeeds("info copy").stdout.contains("phone LiDAR (as the recording says)"));
}
