//! Planes, right angles and gravity in the graph, the depth correction, and which way is up.

use std::f64::consts::{FRAC_PI_2, PI};

use super::loops::{QUICK, RING, end_error_m, path_errors_m, push_all};
use super::*;
use crate::slam::outputs::Outputs;

const CORRIDOR: &str = include_str!("../../../tests/scenes/corridor.toml");

fn finished(scene: &Simulator, overrides: &[&str]) -> Scanner {
    let mut scanner = scanner(scene, &[QUICK.as_slice(), overrides].concat());
    push_all(&mut scanner, scene, 0..scene.trajectory().poses().len());
    scanner.finish().unwrap();
    scanner
}

#[test]
fn plane_landmarks_take_two_thirds_off_the_drift_without_loops() {
    // The ring is left before its start comes into view, where a lost camera would be relocalised.
    for (name, toml, frame_count) in [("ring", RING, 620), ("corridor", CORRIDOR, 420)] {
        let scene = Simulator::from_toml(toml).unwrap();
        let mut scanners = ["global.planes=false", "global.planes=true"]
            .map(|planes| scanner(&scene, &[QUICK[0], "volume.voxel_m=0.03", "global.loops=false", planes]));
        for frame in (0..frame_count).map(|index| scene.frame(index)) {
            scanners.iter_mut().for_each(|scanner| _ = scanner.push(&frame).unwrap());
        }
        let tracked_m = path_errors_m(&scanners[1], &scene)[1];
        scanners.iter_mut().for_each(|scanner| scanner.finish().unwrap());
        let ([free_m, held_m], report) =
            (scanners.each_ref().map(|it| path_errors_m(it, &scene)[1]), scanners[1].report().unwrap());
        println!(
            "{name}: {tracked_m:.4} m as tracked, {free_m:.4} m finished without planes, {held_m:.4} m with; {:?}",
            report.global
        );
        assert!(report.loops + report.relocalisations == 0 && report.global.plane_landmarks >= 2);
        assert!(held_m <= tracked_m / 3.0 && held_m <= free_m / 3.0);
    }
}

/// A turn on the spot and a step aside, in a corner whose one wall and ceiling are turned by these angles.
fn crooked_corner(wall_deg: f64, ceiling_deg: f64) -> Simulator {
    let scene = format!(
        "format_version = 1
        shapes = [
          {{ kind = 'room', at_m = [0, -0.5, 2], size_m = [4, 7, 4], material = 'wall' }},
          {{ at_m = [0, 1.7, 2], size_m = [6, 0.1, 4], turn_deg = [0, 0, {wall_deg}], material = 'wall' }},
          {{ at_m = [0, 0, 2.3], size_m = [6, 7, 0.1], turn_deg = [0, {ceiling_deg}, 0], material = 'wall' }},
        ]
        materials.wall = {{ pattern = 'mosaic', colours = [[235, 230, 215], [70, 100, 140], [170, 90, 70]], count = 24, repeat_m = 7.3 }}
        sensor.size_px = [320, 240]
        walk.waypoints = [
          {{ time_s = 0, at_m = [0, 0, 1.2], heading_deg = -20, pitch_deg = -30 }},
          {{ time_s = 2, at_m = [-0.3, -0.3, 1.2], heading_deg = 100, pitch_deg = -25 }},
          {{ time_s = 3, at_m = [-0.3, 0, 1.1], heading_deg = 90, pitch_deg = 25 }},
          {{ time_s = 5, at_m = [0, 0, 1.1], heading_deg = -10, pitch_deg = 25 }},
        ]"
    );
    Simulator::from_toml(&scene).unwrap()
}

/// The turn from the scene's world to the saved one.
fn saved_from_scene(outputs: &Outputs, first_pose: &Pose) -> Pose {
    outputs.estimate.frames[0].world_from_camera * first_pose.inverse()
}

#[test]
fn a_corner_of_eighty_degrees_and_a_sloping_ceiling_keep_their_angles() {
    for (wall_deg, ceiling_deg) in [(-10.0, 0.0), (0.0, 12.0), (2.0, 2.0)] {
        let scene = crooked_corner(wall_deg, ceiling_deg);
        let outputs = finished(&scene, &[]).outputs(0).unwrap();
        let turn = saved_from_scene(&outputs, &scene.trajectory().poses()[0].world_from_camera);
        let normal_near = |axis: Vector3<f64>| {
            let mut normals = outputs.report.planes.iter().map(|plane| Vector3::from(plane.normal));
            normals.find(|normal| normal.dot(&(turn * axis)) > 0.9).unwrap()
        };
        let [floor, ceiling, straight, turned] =
            [Vector3::z(), -Vector3::z(), -Vector3::x(), -Vector3::y()].map(normal_near);
        let errors_deg = [
            straight.angle(&turned).to_degrees() - (90.0 + wall_deg),
            floor.angle(&-ceiling).to_degrees() - ceiling_deg,
            floor.angle(&turned).to_degrees() - 90.0,
            floor.angle(&Vector3::z()).to_degrees(),
        ];
        println!(
            "{wall_deg}° and {ceiling_deg}°: {errors_deg:.2?}, with {} landmarks",
            outputs.report.global.plane_landmarks
        );
        assert!(outputs.report.global.plane_landmarks >= 4 && errors_deg.iter().all(|error| error.abs() <= 0.5));
    }
}

#[test]
fn a_bias_that_grows_with_range_is_measured_and_a_camera_without_one_is_left_alone() {
    for bias_per_m in [0.0, 0.02] {
        let mut room = crooked_corner(0.0, 0.0);
        room.sensor.depth_bias_per_m = bias_per_m;
        let mut scanner = finished(&room, &[]);
        let (correction, report) = (scanner.backend().calibration().depth_correction, scanner.report().unwrap());
        println!("{correction:.4?}, {:?}, {} m", report.global, end_error_m(&scanner, &room));
        assert!((correction.0[0] + f64::from(bias_per_m)).abs() < 0.003);
        assert!(bias_per_m > 0.0 || correction.largest_shift_m(2.0) < 0.004);
    }
}

/// In degrees, after a scan of the demo's first seconds by a camera that is turned thus, and has no accelerometer.
fn tilt_deg(held: impl Fn(usize) -> Vector3<f64>, frame_count: usize, overrides: &[&str]) -> f64 {
    let mut room = small_room();
    room.sensor.accelerometer = false;
    let mut scanner = scanner(&room, &[QUICK.as_slice(), &["global.finish=false"], overrides].concat());
    let path = room.trajectory();
    let pose = |index: usize| path.poses()[2 * index].world_from_camera * Pose::rotation(held(index));
    (0..frame_count).for_each(|index| _ = scanner.push(&room.frame_at(index as f64 / 15.0, pose(index))).unwrap());
    (saved_from_scene(&scanner.outputs(0).unwrap(), &pose(0)) * Vector3::z()).angle(&Vector3::z()).to_degrees()
}

#[test]
fn a_scan_stands_upright_however_the_camera_was_held() {
    let rolled = [0.0, FRAC_PI_2, -FRAC_PI_2, PI].map(|roll| tilt_deg(|_| Vector3::z() * roll, 80, &[]));
    let from_the_floor = tilt_deg(|index| -Vector3::x() * (1.15 - 0.04 * index as f64).max(0.0), 80, &[]);
    assert!(rolled.iter().chain([&from_the_floor]).all(|tilt_deg| *tilt_deg < 0.5), "{rolled:?}, {from_the_floor}");
}

#[test]
fn a_given_axis_settles_what_one_view_cannot() {
    for (roll, axis) in [(FRAC_PI_2, "-x"), (-FRAC_PI_2, "x"), (PI, "y")] {
        let tilt_deg = tilt_deg(|_| Vector3::z() * roll, 3, &[&format!("sensor.up={axis}")]);
        assert!(tilt_deg < 2.0, "{tilt_deg}° with {axis}");
    }
}
