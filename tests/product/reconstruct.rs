//! `plumbline reconstruct`

use std::fs;

use nalgebra::{Quaternion, UnitQuaternion, Vector3};
use plumbline::Pose;
use serde_json::Value;

use crate::sandbox::Sandbox;

/// A result, read as another program would read it.
pub struct Scan {
    pub report: Value,
    pub trajectory: Vec<Vec<f64>>,
    pub vertices: Vec<([f32; 3], [u8; 3])>,
    pub triangle_count: usize,
}

impl Scan {
    pub fn read(sandbox: &Sandbox, folder: &str) -> Self {
        let mut files = sandbox.snapshot(folder);
        files.retain(|name, _| !name.contains("/journal/"));
        let has_surfels =
            String::from_utf8_lossy(&files[&format!("{folder}/report.json")]).contains(r#""kind": "surfels""#);
        assert_eq!(files.len(), 5 + usize::from(has_surfels), "{:?}", files.keys());
        let ply = &files[&format!("{folder}/mesh.ply")];
        let (header, body) = ply.split_at(ply.windows(11).position(|bytes| bytes == b"end_header\n").unwrap() + 11);
        let count = |element: &str| -> usize {
            let mut lines = str::from_utf8(header).unwrap().lines();
            lines.find_map(|line| line.strip_prefix(element)).unwrap().parse().unwrap()
        };
        let (vertex_count, triangle_count) = (count("element vertex "), count("element face "));
        let (vertices, faces) = body.split_at(15 * vertex_count);
        assert_eq!(faces.len(), 13 * triangle_count);
        for face in faces.chunks(13) {
            let mut corners = face[1..].as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes) as usize);
            assert!(face[0] == 3 && corners.all(|corner| corner < vertex_count));
        }
        let vertex = |bytes: &[u8]| {
            ([0, 1, 2].map(|axis| f32::from_le_bytes(bytes.as_chunks().0[axis])), [bytes[12], bytes[13], bytes[14]])
        };
        Self {
            report: serde_json::from_slice(&files[&format!("{folder}/report.json")]).unwrap(),
            trajectory: numbers(sandbox, &format!("{folder}/trajectory.txt")),
            vertices: vertices.chunks(15).map(vertex).collect(),
            triangle_count,
        }
    }

    pub fn read_tracked_lost_skipped(&self) -> [u64; 4] {
        ["read", "tracked", "lost", "skipped"].map(|key| self.report["frames"][key].as_u64().unwrap())
    }

    pub fn warns_of(&self, words: &str) -> bool {
        self.report["warnings"].to_string().contains(words)
    }

    pub fn assert_follows(&self, other: &[Vec<f64>], tolerance_m: f64) {
        assert_eq!(self.trajectory.len(), other.len());
        for (ours, theirs) in self.trajectory.iter().zip(other) {
            let apart_m = (Vector3::from_row_slice(&ours[1..4]) - Vector3::from_row_slice(&theirs[1..4])).norm();
            assert!(ours[0] == theirs[0] && apart_m <= tolerance_m, "{ours:?} against {theirs:?}");
        }
    }
}

/// From a row of a TUM trajectory.
pub fn pose_of(row: &[f64]) -> Pose {
    let rotation = UnitQuaternion::from_quaternion(Quaternion::new(row[7], row[4], row[5], row[6]));
    Pose::from_parts(Vector3::from_row_slice(&row[1..4]).into(), rotation)
}

pub fn numbers(sandbox: &Sandbox, name: &str) -> Vec<Vec<f64>> {
    sandbox.rows(name).iter().map(|row| row.iter().map(|field| field.parse().unwrap()).collect()).collect()
}

#[test]
fn two_runs_and_a_replay_of_their_recording_agree() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames 20..35 --out room");
    let printed = sandbox.succeeds("reconstruct room --out first");
    sandbox.succeeds("reconstruct room --out second");
    sandbox.succeeds("reconstruct demo:small.toml --frames 20..35 --out direct");

    let [first, second, direct] = ["first", "second", "direct"].map(|folder| Scan::read(&sandbox, folder));
    assert_eq!(first.read_tracked_lost_skipped(), [15, 15, 0, 0]);
    assert!(first.triangle_count > 10_000 && first.report["ms_per_frame"]["total"].as_f64().unwrap() > 0.0);
    second.assert_follows(&first.trajectory, 0.001);
    direct.assert_follows(&first.trajectory, 0.002);
    let error_cm = printed.stdout.split_whitespace().skip_while(|&word| word != "ATE").nth(1).unwrap();
    assert!(error_cm.parse::<f64>().unwrap() < 1.0, "{}", printed.stdout);
}

#[test]
fn given_poses_are_kept_and_place_the_mesh_in_their_world() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames ..12 --out room");
    let truth = numbers(&sandbox, "room/groundtruth.txt");
    sandbox.succeeds("reconstruct room --poses recorded --out recorded");
    let recorded = Scan::read(&sandbox, "recorded");
    recorded.assert_follows(&truth, 1e-5);
    let on_sofa_seat =
        |[x, y, z]: [f32; 3]| (0.1..0.4).contains(&x) && (1.25..1.5).contains(&y) && (z - 0.44).abs() < 0.01;
    let seat: Vec<_> = recorded.vertices.iter().filter(|(position_m, _)| on_sofa_seat(*position_m)).collect();
    assert!(seat.len() > 300 && seat.iter().all(|(_, [red, _, blue])| blue > red));

    let first_nine =
        sandbox.rows("room/groundtruth.txt")[..9].iter().map(|row| row.join(",") + "\r\n").collect::<String>();
    sandbox.write("poses.csv", format!("time,x,y,z,qx,qy,qz,qw\r\n{first_nine}"));
    sandbox.succeeds("reconstruct room --poses poses.csv --voxel 0.02 --out coarse");
    let coarse = Scan::read(&sandbox, "coarse");
    coarse.assert_follows(&truth[..9], 1e-5);
    assert_eq!(coarse.read_tracked_lost_skipped(), [12, 9, 3, 0]);
    assert!(coarse.warns_of("3 frames") && coarse.triangle_count * 2 < recorded.triangle_count);
}

#[test]
fn blank_and_damaged_frames_are_passed_over() {
    let sandbox = Sandbox::new();
    sandbox.write_scene("covered.toml", "covered_s = [[0, 0.05], [0.25, 0.31]]");
    sandbox.succeeds("record demo:covered.toml --frames ..16 --out room");
    sandbox.write("room/depth/0.400000.png", "not an image");
    assert!(sandbox.succeeds("reconstruct room --out scan").stderr.contains("0.400000.png"));
    let scan = Scan::read(&sandbox, "scan");
    assert_eq!(scan.read_tracked_lost_skipped(), [15, 11, 4, 1]);
    assert!(scan.trajectory.len() == 11 && scan.warns_of("0.400000.png"));
}

#[test]
fn a_failed_run_names_its_cause_and_leaves_the_earlier_result() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames ..6 --out room");
    fs::remove_file(sandbox.path("room/groundtruth.txt")).unwrap();
    sandbox.succeeds("reconstruct room --out scan");
    let before = sandbox.snapshot("scan");

    sandbox.write_scene("blank.toml", "covered_s = [[0, 99]]");
    sandbox.write("typo.toml", "[volume]\nvoxle_m = 0.02");
    sandbox.write("late.txt", "500 0 0 0 0 0 0 1\n");
    sandbox.write("short.txt", "0 0 0 0 0 0 0 1\n0.1 0 0\n");
    for (arguments, cause) in [
        ("room --set volume.voxle_m=0.02", "voxle_m"),
        ("room --set volume.voxel_m=small", "voxel_m"),
        ("room --voxel -1", "voxel_m"),
        ("room --voxel nan", "voxel_m"),
        ("room --config typo.toml", "voxle_m"),
        ("room --config absent.toml", "absent.toml"),
        ("room --poses recorded", "groundtruth.txt"),
        ("room --poses short.txt", "line 2"),
        ("room --poses late.txt", "time stamps"),
        ("room --depth-scale 50", "--depth-scale"),
        ("demo:blank.toml --frames ..4", "blank"),
    ] {
        sandbox.fails(&format!("reconstruct {arguments} --out scan"), 1, cause);
        assert!(sandbox.snapshot("scan") == before, "{arguments}");
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_writes_what_has_been_fused() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames ..60 --out room");
    crate::sandbox::Printed::expecting(0, sandbox.signal_at_frame("reconstruct room --out scan", "room", 20, "INT"));
    let scan = Scan::read(&sandbox, "scan");
    assert!((5..59).contains(&scan.trajectory.len()) && scan.triangle_count > 10_000);
    assert!(scan.warns_of("partial"));
}
