use super::*;
use crate::geometry::{LossReason, Tracking};

/// Tracks a frame taken at `second` against a model fused at `first`.
fn track_step(simulator: &Simulator, first: Pose, second: Pose, overrides: &[&str]) -> Tracking {
    let mut scanner = scanner(simulator, overrides);
    fuse_from(&mut scanner, simulator, [first]);
    scanner.push(&simulator.frame_at(0.033, second)).unwrap()
}

#[track_caller]
fn assert_good_within(tracking: Tracking, truth: &Pose, max_m: f64, max_deg: f64) {
    let Tracking::Good(found) = tracking else { panic!("{tracking:?}") };
    let (error_m, error_deg) = pose_error(&found, truth);
    assert!(error_m < max_m && error_deg < max_deg, "{error_m} m and {error_deg}° off");
}

#[test]
fn seeded_steps_of_up_to_five_degrees_and_centimetres_are_recovered() {
    let (room, mut random) = (small_room(), fastrand::Rng::with_seed(5));
    for start in room.trajectory().poses.iter().step_by(80).map(|at| at.world_from_camera) {
        let mut vector = |size: f64| Vector3::from_fn(|_, _| size * (2.0 * random.f64() - 1.0));
        let moved = start * Pose::new(vector(0.03), vector(0.05));
        assert_good_within(track_step(&room, start, moved, &[]), &moved, 0.006, 0.2);
    }
}

#[test]
fn depth_alone_tracks_a_corner() {
    let mut corner = scene("{ kind = 'room', at_m = [0, 0, 1.25], size_m = [3, 3, 2.5] }");
    corner.sensor.colour = false;
    let (first, second) = (looking([0.0, 0.0, 1.0], [1.5, 1.5, 0.0]), looking([0.04, -0.03, 1.02], [1.5, 1.4, 0.05]));
    assert_good_within(track_step(&corner, first, second, &[]), &second, 0.001, 0.05);
}

#[test]
fn colour_holds_the_camera_along_a_flat_wall_through_a_change_of_exposure() {
    let wall = scene("{ at_m = [1.553, 0, 0], size_m = [0.1, 20, 20], material = 'wood' }");
    let (first, second) = (looking([0.0; 3], [1.0, 0.0, 0.0]), looking([0.0, 0.03, 0.02], [1.0, 0.03, 0.02]));
    let mut scanner = scanner(&wall, &[]);
    fuse_from(&mut scanner, &wall, [first]);
    let mut frame = wall.frame_at(0.033, second);
    frame.colour.as_mut().unwrap().iter_mut().for_each(|value| *value = (f32::from(*value) * 0.7 + 10.0) as u8);
    assert_good_within(scanner.push(&frame).unwrap(), &second, 0.002, 0.05);
}

#[test]
fn a_bare_wall_fixes_the_distance_and_leaves_the_rest_alone() {
    let mut wall = scene("{ at_m = [1.553, 0, 0], size_m = [0.1, 20, 20] }");
    wall.sensor.colour = false;
    for noise in [false, true] {
        wall.sensor.noise = noise;
        let (first, nearer) = (looking([0.0; 3], [1.0, 0.0, 0.0]), looking([0.03, 0.0, 0.0], [1.0, 0.0, 0.0]));
        assert_good_within(track_step(&wall, first, nearer, &[]), &nearer, 0.003, 0.1);
    }
}

#[test]
fn blank_frames_get_no_pose_and_the_scan_picks_up_after_them() {
    let mut room = small_room();
    room.sensor.covered_s = vec![[0.0, 0.05], [0.25, 0.38]];
    let mut scanner = scanner(&room, &[]);
    let results: Vec<_> = (0..16).map(|index| scanner.push(&room.frame(index)).unwrap()).collect();
    for (index, tracking) in results.iter().enumerate() {
        assert_eq!(*tracking == Tracking::Lost(LossReason::NoDepth), matches!(index, 0..2 | 8..12), "frame {index}");
    }
    let truth = room.trajectory().poses;
    let moved = truth[2].world_from_camera.inv_mul(&truth[15].world_from_camera);
    assert_good_within(results[15], &(results[2].pose().unwrap() * moved), 0.005, 0.2);
    assert_eq!(scanner.trajectory().poses().len(), 10);
}

#[test]
fn a_frame_from_elsewhere_is_lost_and_not_fused() {
    let room = small_room();
    let mut scanner = scanner(&room, &["global.pieces=false"]);
    let start = scanner.push(&room.frame(0)).unwrap().pose().unwrap();
    let before = scanner.mesh().unwrap();
    for index in [150, 250, 350] {
        assert!(matches!(scanner.push(&room.frame(index)).unwrap(), Tracking::Lost(_)), "frame {index}");
    }
    assert!(scanner.mesh().unwrap() == before);
    assert_good_within(scanner.push(&room.frame(0)).unwrap(), &start, 0.003, 0.1);
}

#[test]
fn z_is_up_with_or_without_an_accelerometer() {
    let mut room = small_room();
    for (accelerometer, index) in [(true, 0), (false, 0), (false, 130), (false, 300)] {
        room.sensor.accelerometer = accelerometer;
        let found = scanner(&room, &[]).push(&room.frame(index)).unwrap().pose().unwrap();
        let up_in_camera = |pose: &Pose| pose.inverse_transform_vector(&Vector3::z());
        let error = up_in_camera(&found).angle(&up_in_camera(&room.trajectory().poses[index].world_from_camera));
        assert!(error.to_degrees() < 1.0, "{}° off at frame {index}", error.to_degrees());
    }
}

/// A software adapter would otherwise never run the reduction that real cards use.
#[test]
fn the_steady_frame_loop_makes_no_buffers_or_bind_groups() {
    let (room, gpu) = (small_room(), Gpu::for_tests());
    let mut scanner = Scanner::on(gpu.clone(), &room.calibration(), &settings(&["volume.fuse_every_m=0"])).unwrap();
    let mut frame = room.frame(0);
    let [before, after] = [12, 5].map(|frames| {
        for _ in 0..frames {
            frame.stamp_s += 1.0 / 30.0;
            frame.colour_stamp_s = frame.stamp_s;
            assert!(matches!(scanner.push(&frame).unwrap(), Tracking::Good(_)));
        }
        gpu.tally().clone()
    });
    assert_eq!((after.buffers, after.bind_groups), (before.buffers, before.bind_groups));
    assert!((5..=10).contains(&(after.waits - before.waits)), "{before:?} {after:?}");
}

#[test]
fn after_stepping_down_a_still_camera_is_tracked_and_no_longer_fused_each_frame() {
    let room = small_room();
    assert!(!scanner(&room, &[]).step_down());
    let mut fine = scanner(&room, &["volume.fuse_every_m=0", "tracking.max_pixels=1000000"]);
    let mut frame = room.frame(0);
    let start = fine.push(&frame).unwrap().pose().unwrap();
    for index in 1..6 {
        assert!(index != 3 || fine.step_down());
        frame.stamp_s += 1.0 / 30.0;
        frame.colour_stamp_s = frame.stamp_s;
        assert_good_within(fine.push(&frame).unwrap(), &start, 0.003, 0.1);
    }
    let fused: Vec<_> = fine.backend().graph().frames().map(|frame| frame.is_fused).collect();
    assert_eq!(fused, [true, true, true, false, false, false]);
}

#[test]
fn the_work_of_a_graphics_card_gives_the_same_scan() {
    let room = small_room();
    let [mut own, mut card] = [Gpu::for_tests(), Gpu::for_tests().posing_as_card()]
        .map(|gpu| Scanner::on(gpu, &room.calibration(), &settings(&["volume.voxel_m=0.02"])).unwrap());
    for frame in (0..20).map(|index| room.frame(2 * index)) {
        let expected = own.push(&frame).unwrap().pose().unwrap();
        assert_good_within(card.push(&frame).unwrap(), &expected, 0.001, 0.03);
    }
    let tally = card.queue().gpu().tally().clone();
    assert!(tally.dispatches <= 20 * 60, "{tally:?}");
    let [own_m2, card_m2] = [own, card].map(|mut scanner| area_m2(&scanner.mesh().unwrap()));
    assert!(own_m2 > 3.0 && (card_m2 / own_m2 - 1.0).abs() < 0.01, "{own_m2} against {card_m2} m²");
}
