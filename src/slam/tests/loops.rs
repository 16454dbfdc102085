//! Loop closure, relocalisation and the finishing pass.

use std::ops::Range;

use nalgebra::{DVector, Matrix3xX};

use super::*;
use crate::geometry::{Tracking, fit_rigid};

pub(super) const RING: &str = include_str!("../../../tests/scenes/ring.toml");
const TWINS: &str = include_str!("../../../tests/scenes/twins.toml");
pub(super) const QUICK: [&str; 2] = ["sensor.max_width_px=160", "volume.voxel_m=0.02"];

pub(super) fn push_all(scanner: &mut Scanner, scene: &Simulator, frames: Range<usize>) -> Vec<Tracking> {
    frames.map(|index| scanner.push(&scene.frame(index)).unwrap()).collect()
}

/// How far the last pose is from where it should be, seen from the first.
pub(super) fn end_error_m(scanner: &Scanner, scene: &Simulator) -> f64 {
    let (poses, truth) = (scanner.trajectory().poses(), scene.trajectory());
    let [first, last] = [poses[0], poses[poses.len() - 1]];
    let true_step = truth.pose_at(first.stamp_s).unwrap().inv_mul(&truth.pose_at(last.stamp_s).unwrap());
    pose_error(&first.world_from_camera.inv_mul(&last.world_from_camera), &true_step).0
}

/// The greatest distance of any pose from where it should be, and their root mean square, after a fit with scale. Depth
/// that is too long everywhere makes a larger room, and no loop can tell that.
pub(super) fn path_errors_m(scanner: &Scanner, scene: &Simulator) -> [f64; 2] {
    let (poses, truth) = (scanner.trajectory().poses(), scene.trajectory());
    let ours = Matrix3xX::from_columns(&Vec::from_iter(poses.iter().map(|at| at.world_from_camera.translation.vector)));
    let truly = Matrix3xX::from_columns(&Vec::from_iter(
        poses.iter().map(|at| truth.pose_at(at.stamp_s).unwrap().translation.vector),
    ));
    let scaled = &ours * (truly.column_variance().sum() / ours.column_variance().sum()).sqrt();
    let pairs = || scaled.column_iter().zip(truly.column_iter()).map(|(from, to)| (from.into(), to.into()));
    let fit = fit_rigid(pairs()).unwrap();
    let errors_m = DVector::from(Vec::from_iter(
        pairs().map(|(from, to): (Vector3<f64>, Vector3<f64>)| (fit * from + fit.translation.vector - to).norm()),
    ));
    [errors_m.max(), errors_m.norm() / (errors_m.len() as f64).sqrt()]
}

/// The area over which a wall or the floor has a second copy 3 to 30 cm behind it.
pub(super) fn doubled_m2(scanner: &mut Scanner, scene: &Simulator) -> f32 {
    const CELL_M: f32 = 0.05;
    let first = scanner.trajectory().poses()[0].world_from_camera;
    let room_from_scan = (scene.trajectory().poses()[0].world_from_camera * first.inverse()).cast::<f32>();
    let mesh = scanner.mesh().unwrap();
    let mut sheets: HashMap<_, Vec<f32>> = HashMap::new();
    for triangle in &mesh.triangles {
        let [a, b, c] = triangle.map(|at| room_from_scan * Point3::from(mesh.positions_m[at as usize]));
        let normal = (b - a).cross(&(c - a)).normalize();
        let axis = normal.iamax();
        if normal[axis].abs() > 0.95 {
            let cell = [1, 2].map(|next| (a[(axis + next) % 3] / CELL_M).floor() as i32);
            sheets.entry((axis, normal[axis] > 0.0, cell)).or_default().push(a[axis]);
        }
    }
    let is_doubled = |depths_m: &mut Vec<f32>| {
        depths_m.sort_by(f32::total_cmp);
        depths_m.array_windows().any(|[near, far]| (0.03..0.3).contains(&(far - near)))
    };
    sheets.values_mut().map(is_doubled).filter(|is_doubled| *is_doubled).count() as f32 * CELL_M * CELL_M
}

#[derive(Debug)]
struct Errors {
    end_m: f64,
    worst_m: f64,
    ate_m: f64,
    doubled_m2: f32,
}

impl Errors {
    fn of(scanner: &mut Scanner, scene: &Simulator) -> Self {
        let [worst_m, ate_m] = path_errors_m(scanner, scene);
        Self { end_m: end_error_m(scanner, scene), worst_m, ate_m, doubled_m2: doubled_m2(scanner, scene) }
    }
}

#[test]
fn a_long_loop_with_a_biased_sensor_closes_and_leaves_one_copy_of_each_wall() {
    let ring = Simulator::from_toml(RING).unwrap();
    let mut scanners =
        [[QUICK.as_slice(), &["global.enabled=false"]].concat(), QUICK.to_vec()].map(|set| scanner(&ring, &set));
    for frame in (0..ring.trajectory().poses().len()).map(|index| ring.frame(index)) {
        scanners.iter_mut().for_each(|scanner| _ = scanner.push(&frame).unwrap());
    }
    let [drifted, closed] = &mut scanners;
    let (open, live) = (Errors::of(drifted, &ring), Errors::of(closed, &ring));
    closed.finish().unwrap();
    let finished = Errors::of(closed, &ring);
    println!("Without loops: {open:.3?}\nWhile scanning: {live:.3?}\nFinished: {finished:.3?}");
    assert!(open.end_m >= 0.1 && drifted.report().unwrap().loops == 0);
    assert!(closed.report().unwrap().frames.lost <= 5);
    assert!(live.end_m <= 0.03 && live.doubled_m2 <= 1.0);
    // Of about 100 m² in all.
    assert!(finished.end_m <= 0.01 && finished.doubled_m2 <= 0.1 && closed.report().unwrap().loops > 0);
    assert!(open.worst_m >= 0.3 && live.worst_m <= 0.06 && finished.worst_m <= 0.045 && finished.ate_m <= 0.024);
    // The depth correction gives the ring its true size: this fit has no scale.
    let unscaled_m = closed.trajectory().absolute_error_m(&ring.trajectory()).unwrap();
    assert!(closed.report().unwrap().global.depth_bias_observed && unscaled_m <= 0.04, "{unscaled_m} m");

    // Undoing the frames that closed the loop brings the drift back.
    closed.undo(6.0).unwrap();
    let count = closed.trajectory().poses().len();
    let [undone, tracked] = [closed, drifted].map(|scanner| scanner.trajectory().poses()[count - 1].world_from_camera);
    assert!(pose_error(&undone, &tracked).0 < 1e-3);
}

#[test]
fn two_rooms_that_look_alike_are_kept_apart() {
    let twins = Simulator::from_toml(TWINS).unwrap();
    let mut scanner = scanner(&twins, &QUICK);
    push_all(&mut scanner, &twins, 0..twins.trajectory().poses().len());
    scanner.finish().unwrap();
    assert_eq!(scanner.backend().loops().len(), 0);
    assert!(end_error_m(&scanner, &twins) < 0.03);
}

#[test]
fn a_lost_camera_fuses_nothing_until_it_sees_a_known_place() {
    let room = small_room();
    let mut scanner = scanner(&room, &QUICK);
    push_all(&mut scanner, &room, 0..120);
    let fused = scanner.report().unwrap().frames.fused;
    // Two seconds later the camera is first across the room, and then back near the start.
    let mut jump_to = |index: usize, stamp_s: f64| {
        let world_from_camera = room.trajectory().poses()[index].world_from_camera;
        let tracking = scanner.push(&room.frame_at(stamp_s, world_from_camera)).unwrap();
        (tracking.pose(), scanner.report().unwrap())
    };
    for step in 0..5 {
        let (pose, report) = jump_to(260 + step, 6.0 + step as f64 / 30.0);
        assert_eq!((pose, report.frames.fused, report.relocalisations), (None, fused, 0));
    }
    let (pose, report) = jump_to(23, 6.2);
    assert_eq!((report.frames.fused, report.relocalisations), (fused + 1, 1));
    let (off_m, off_deg) = pose_error(&pose.unwrap(), &scanner.trajectory().poses()[23].world_from_camera);
    assert!(off_m < 0.015 && off_deg < 0.5, "{off_m} m, {off_deg}°");

    // It can be finished, go on, be undone across the jump, and be finished again.
    scanner.finish().unwrap();
    for step in 1..6 {
        let frame = room.frame_at(6.2 + step as f64 / 30.0, room.trajectory().poses()[23 + step].world_from_camera);
        assert!(matches!(scanner.push(&frame).unwrap(), Tracking::Good(_)));
    }
    scanner.undo(0.05).unwrap();
    scanner.finish().unwrap();
    let poses = scanner.trajectory().poses();
    assert_eq!(poses.len(), 124);
    assert!(pose_error(&poses[123].world_from_camera, &poses[26].world_from_camera).0 < 0.015);
}

#[test]
fn finishing_mends_a_wrong_focal_length_and_keeps_a_right_one() {
    let room = small_room();
    let frames: Vec<_> = (0..160).map(|index| room.frame(3 * index)).collect();
    for scale in [1.0, 1.02] {
        let mut given = room.calibration();
        for camera in [&mut given.depth, &mut given.colour] {
            (camera.fx, camera.fy) = (scale * camera.fx, scale * camera.fy);
        }
        let mut scanner = Scanner::on(Gpu::for_tests(), &given, &settings(&QUICK[1..])).unwrap();
        frames.iter().for_each(|frame| _ = scanner.push(frame).unwrap());
        scanner.finish().unwrap();
        let found = scanner.backend().calibration().depth.fx / room.calibration().depth.fx;
        assert!((found - 1.0).abs() < 0.004, "a focal length {scale} times the true one became {found} times");
    }
}

#[test]
fn scans_on_every_thread_of_the_global_pool_do_not_starve_their_loop_closing() {
    let room = small_room();
    let frames: Vec<_> =
        room.trajectory().poses()[..12].iter().map(|at| room.frame_at(at.stamp_s, at.world_from_camera)).collect();
    let keyframe_counts = rayon::broadcast(|_| {
        let mut scanner = scanner(&room, &["sensor.max_width_px=160", "volume.voxel_m=0.04"]);
        frames.iter().for_each(|frame| _ = scanner.push(frame).unwrap());
        scanner.backend().keyframes().len()
    });
    assert!(keyframe_counts.iter().all(|count| *count >= 1));
}
