//! `--pose-prior` and `--pose-axes`

use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};
use plumbline::Pose;

use super::clip::{self, Clip};
use super::{QUICK, scan};
use crate::reconstruct::Scan;
use crate::sandbox::Sandbox;

/// Each convention's axes, as columns in our camera's frame.
const AXES: [(&str, [f64; 9]); 2] = [
    ("robot", [0.0, -1.0, 0.0, 0.0, 0.0, -1.0, 1.0, 0.0, 0.0]),
    ("opengl", [1.0, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0, -1.0]),
];

fn pose_list(clip: &Clip, changed: impl Fn(usize, Pose) -> Pose) -> String {
    clip.numbered().map(|(n, frame, pose)| clip::tum_line(100.0 + frame.stamp_s, &changed(n, pose.unwrap()))).collect()
}

fn every_third(sandbox: &Sandbox, count: usize) -> Clip {
    let mut clip = Clip::simulated(sandbox, "size_px = [160, 120]", 40..40 + 3 * count);
    clip.frames = clip.frames.into_iter().step_by(3).collect();
    clip.poses = clip.poses.into_iter().step_by(3).collect();
    clip
}

/// How far the last pose is from where it should be, as seen from the first.
fn end_error_m(scan: &Scan, clip: &Clip) -> f64 {
    let pose = |row: &[f64]| {
        let rotation = UnitQuaternion::from_quaternion([row[4], row[5], row[6], row[7]].into());
        Pose::from_parts([row[1], row[2], row[3]].into(), rotation)
    };
    assert_eq!(scan.trajectory.len(), clip.frames.len());
    let step = pose(&scan.trajectory[0]).inv_mul(&pose(scan.trajectory.last().unwrap()));
    let true_step = clip.poses[0].unwrap().inv_mul(&clip.poses.last().unwrap().unwrap());
    (step.translation.vector - true_step.translation.vector).norm()
}

#[test]
fn other_axes_are_named_and_can_be_used() {
    let sandbox = Sandbox::new();
    let clip = every_third(&sandbox, 12);
    clip.write_tum(&sandbox.path("room"));
    for (name, columns) in AXES {
        let theirs = UnitQuaternion::from(Rotation3::from_matrix_unchecked(Matrix3::from_row_slice(&columns)));
        sandbox.write("poses.txt", pose_list(&clip, |_, pose| pose * theirs));
        let flag = format!("--pose-axes {name}");
        assert!(scan(&sandbox, "room --poses poses.txt").warns_of(&flag), "{name}");
        let named = scan(&sandbox, &format!("room --poses poses.txt {flag}"));
        assert!(!named.warns_of("disagree") && end_error_m(&named, &clip) < 1e-4, "{name}");
        let guided = scan(&sandbox, "room --pose-prior poses.txt");
        assert!(guided.warns_of(&flag) && end_error_m(&guided, &clip) < 0.01, "{name}");
    }
    assert!(scan(&sandbox, "room --poses recorded --pose-axes robot").warns_of("leave out --pose-axes"));
}

#[test]
fn a_prior_is_refined_and_carries_the_camera_where_depth_is_blank() {
    let sandbox = Sandbox::new();
    let mut clip = every_third(&sandbox, 24);
    clip.write_tum(&sandbox.path("whole"));
    // In a world of its own, and 4 mm further off with each frame.
    let elsewhere = Pose::new(Vector3::new(5.0, -3.0, 1.0), Vector3::z());
    sandbox.write(
        "wheels.txt",
        pose_list(&clip, |n, pose| elsewhere * Pose::translation(0.004 * n as f64, 0.0, 0.0) * pose),
    );
    let refined = scan(&sandbox, "whole --pose-prior wheels.txt");
    assert!(end_error_m(&refined, &clip) < 0.02, "{}", end_error_m(&refined, &clip));
    assert!(scan(&sandbox, "whole --frames ..4 --pose-prior recorded").report.get("accuracy").is_none());

    for frame in &mut clip.frames[6..18] {
        frame.depth.fill(0);
        frame.colour.as_mut().unwrap().fill(200);
    }
    clip.write_tum(&sandbox.path("blank"));
    assert!(scan(&sandbox, "blank").trajectory.len() <= 14);
    sandbox.succeeds(&format!("reconstruct blank --pose-prior wheels.txt --frames ..3 {QUICK} --out scan"));
    sandbox.succeeds("reconstruct blank --resume --out scan");
    assert!(end_error_m(&Scan::read(&sandbox, "scan"), &clip) < 0.03);
}

#[test]
fn a_prior_that_the_depth_refutes_is_left_out() {
    let sandbox = Sandbox::new();
    let clip = every_third(&sandbox, 12);
    clip.write_tum(&sandbox.path("room"));
    sandbox.write(
        "mm.txt",
        pose_list(&clip, |_, pose| Pose::from_parts((pose.translation.vector * 1e3).into(), pose.rotation)),
    );
    let unguided = scan(&sandbox, "room --pose-prior mm.txt");
    assert!(unguided.warns_of("millimetres") && end_error_m(&unguided, &clip) < 0.01);
    sandbox.write("late.txt", "900 0 0 0 0 0 0 1\n901 0 0 0 0 0 0 1\n");
    sandbox.fails("info room --pose-prior late.txt", 1, "one clock");
}
