//! The alignment and the window on a painted wall, whose poses and depths are known.

use super::*;
use crate::frontend::odometry::align::{AlignmentTask, DirectAligner};
use crate::frontend::odometry::lineariser::Lineariser;
use crate::frontend::odometry::mapping::{FrameRole, LocalMapping, MappingJob};
use crate::frontend::odometry::photometric_pose::{BrightnessPrior, PhotometricPose, Vector8};
use crate::frontend::odometry::reference::TrackingReference;
use crate::frontend::odometry::window::{SlidingWindow, WindowKeyframe};

/// A small size for each part of a step.
const DELTAS: [f64; 8] = [2e-3, 2e-3, 2e-3, 1e-3, 1e-3, 1e-3, 1e-2, 1.0];

fn view(step: [f64; 8]) -> PhotometricPose {
    PhotometricPose::default().stepped(&step.into())
}

#[test]
fn an_alignment_finds_the_motion_and_the_brightness_with_either_variant() {
    let truth = view([0.012, -0.008, 0.02, 0.002, -0.003, 0.01, -0.1, 9.0]);
    for mut easel in Easel::both() {
        let host = easel.wall(&Pose::identity(), true, swirls);
        let (features, gpu) = (easel.scattered_features(&host), easel.queue.gpu());
        let keyframes = [WindowKeyframe::new(host, None, PhotometricPose::default(), features)];
        let reference = TrackingReference::new(&keyframes[0], &keyframes, &easel.pool.images.levels);
        let frame =
            easel.wall(&truth.pose.inverse(), true, |x, y| swirls(x, y) * truth.log_gain.exp() + truth.offset_grey);
        let mut aligner = DirectAligner::new(gpu, &easel.pool.images).unwrap();
        aligner.set_reference(gpu, &reference);
        let brightness = BrightnessPrior::between(None, None);
        let task = AlignmentTask { reference: &reference, frame: &frame, brightness, guesses: Default::default() };
        easel.queue.submit_and_wait(|commands| aligner.align(commands, &task)).unwrap();
        let found = aligner.read().unwrap().remove(0);
        let error = found.frame_from_reference.step_from(&truth);
        assert!(error.rows(0, 6).amax() < 0.002 && error[6].abs() < 0.03 && error[7].abs() < 4.0, "{error}");
        assert!(found.correlation > 0.95 && found.overlap == 1.0, "{found:?}");
    }
}

#[test]
fn the_adjoint_matches_finite_differences() {
    let target_from_source = view([0.4, -0.2, 0.7, 0.3, -0.5, 0.2, 0.4, -20.0]);
    for part in 0..8 {
        let moved = target_from_source * PhotometricPose::default().stepped(&Vector8::ith(part, 1e-6));
        let numeric = moved.step_from(&target_from_source) / 1e-6;
        assert!((numeric - target_from_source.adjoint().column(part)).amax() < 1e-4, "part {part}");
    }
}

/// Four keyframes of the wall, moved a few millimetres from their true poses and first estimates, and those poses.
fn wall_window(easel: &mut Easel) -> (SlidingWindow, Vec<Pose>) {
    let truths: Vec<Pose> = [0.0, 1.0, 2.0, 3.0]
        .map(|step| Pose::new(Vector3::new(0.08, 0.03, -0.04) * step, Vector3::new(0.01, -0.03, 0.02) * step))
        .into();
    let mut window =
        SlidingWindow::new(Lineariser::new(&easel.queue, &easel.pool.images, &easel.selector.patches).unwrap());
    for (truth, index) in truths.iter().zip(0..) {
        let gain = 1.0 - 0.04 * f64::from(index);
        let image = easel.wall(truth, true, |x, y| gain * swirls(x, y));
        let mut active = easel.scattered_features(&image);
        active.straighten_lines();
        let mut keyframe =
            WindowKeyframe::new(image, None, PhotometricPose::moved(truth.inverse()), Features::default());
        keyframe.active = active;
        window.push(keyframe);
    }
    for (keyframe, size) in window.keyframes.iter_mut().zip([0.0, 1.0, 2.0, -1.0]) {
        let error = Vector8::from([0.004, -0.003, 0.004, 0.001, 0.001, -0.002, 0.0, 0.0]) * size;
        keyframe.keyframe_from_world = keyframe.keyframe_from_world.stepped(&error);
    }
    (window, truths)
}

#[test]
fn the_window_finds_poses_gains_and_depths_and_keeps_lines_straight() {
    for mut easel in Easel::both() {
        let (mut window, truths) = wall_window(&mut easel);
        // The second keyframe's depths are 3% off, and the sensor has no say in them.
        for point in window.keyframes[1].active.all_points_mut() {
            (point.inverse_depth.mean, point.sensed.precision) = (1.03 * point.inverse_depth.mean, 0.0);
        }
        (0..2).for_each(|_| window.optimise().unwrap());
        for ((keyframe, truth), index) in window.keyframes.iter().zip(truths).zip(0..) {
            let error_m = (keyframe.keyframe_from_world.pose * truth).translation.vector.norm();
            assert!(error_m < 0.002, "keyframe {index} is {error_m} m off");
            assert!((keyframe.keyframe_from_world.log_gain.exp() - (1.0 - 0.04 * f64::from(index))).abs() < 0.02);
            assert_eq!(keyframe.active.lines.len(), 2);
            assert!(keyframe.active.lines.iter().all(|line| crookedness_m(line) < 1e-4));
            for point in keyframe.active.lines.iter().flat_map(|line| &line.points) {
                let share = wall_depth_m(&truth, point.pixel.x.into(), point.pixel.y.into())
                    * f64::from(point.inverse_depth.mean);
                assert!((share - 1.0).abs() < 0.005, "keyframe {index} has {share} of the true inverse depth");
            }
        }
    }
}

/// Were the Schur complement wrong, the images would seem to tell the scale.
#[test]
fn with_the_depths_eliminated_the_images_alone_leave_the_scale_free() {
    let mut easel = Easel::new();
    let [sensed, unsensed] = [1.0, 0.0].map(|share| {
        let (mut window, _) = wall_window(&mut easel);
        let mut active: Vec<_> = window.keyframes.iter().map(|keyframe| keyframe.active.clone()).collect();
        active.iter_mut().flat_map(Features::all_points_mut).for_each(|point| point.sensed.precision *= share);
        window.lineariser.load(active.iter());
        let all = window.equations(None).unwrap().hessian;
        window.lineariser.load([].iter());
        let of_images = all - window.equations(None).unwrap().hessian;
        let growth =
            |row: usize| window.keyframes[row / 8].keyframe_from_world.pose.translation.vector.get(row % 8).copied();
        let scaling = nalgebra::DVector::from_fn(32, |row, _| growth(row).unwrap_or(0.0));
        scaling.dot(&(of_images * &scaling))
    });
    assert!(unsensed.abs() < 0.03 * sensed, "{unsensed} against {sensed}");
}

#[test]
fn marginalising_matches_the_full_solve() {
    let mut easel = Easel::new();
    for leaving in [1, 2, 3] {
        let (mut window, _) = wall_window(&mut easel);
        let active: Vec<Features> = window.keyframes.iter().map(|keyframe| keyframe.active.clone()).collect();
        window.lineariser.load(active.iter());
        let full = window.equations(None).unwrap().solve().unwrap().remove_rows(8 * leaving, 8);

        window.marginalise_features(&active).unwrap();
        window.marginalise_keyframe(leaving);
        window.lineariser.load([].iter());
        let reduced = window.equations(None).unwrap().solve().unwrap();
        for (index, (reduced, full)) in reduced.iter().zip(&full).enumerate() {
            assert!((reduced - full).abs() < 0.01 * DELTAS[index % 8], "without {leaving}: {reduced} is not {full}");
        }
        assert!(full.rows(8, 3).norm() > 1e-3);
    }
}

#[test]
fn a_long_line_outlives_the_keyframe_that_first_saw_it() {
    let easel = Easel::new();
    let mut mapping = LocalMapping::new(easel.queue.gpu(), &easel.pool.images, true).unwrap();
    // The camera slides along a strip of tape, so only the fourth frame, which has its depth, can tell where that is.
    let (step, taped) =
        (
            Vector3::new(0.0, 0.01, 0.0),
            |x: f64, y: f64| if x < -0.2 { swirls(x, y) } else { 128.0 + 60.0 * (60.0 * (x - 0.4)).tanh() },
        );
    let mut reference = None;
    for index in 0..20 {
        let pose = Pose::from(step * f64::from(index));
        let frame = easel.paint(|x, y| {
            let depth_m = wall_depth_m(&pose, x, y);
            let point = pose.transform_point(&(CAMERA.ray(Vector2::new(x, y)) * depth_m).into());
            (taped(point.x, point.y), if point.x < 0.0 || index == 3 { depth_m } else { 0.0 })
        });
        let (role, motion) =
            if index == 0 { (FrameRole::Origin, Pose::identity()) } else { (FrameRole::Keyframe, (-step).into()) };
        let job = MappingJob {
            frame: Arc::into_inner(frame).unwrap(),
            exposure_s: None,
            frame_from_newest: PhotometricPose::moved(motion),
            role,
        };
        reference = mapping.process(job).unwrap().unwrap().reference;
    }
    let is_fourth =
        |host: &WindowKeyframe| (host.keyframe_from_world.pose.translation.vector + 3.0 * step).norm() < 0.004;
    assert!(!mapping.window.keyframes.iter().any(is_fourth));
    let ends = reference.unwrap().lines.into_iter().flatten().map(|end| end.ray / end.inverse_depth.mean);
    assert_eq!(ends.filter(|end_m| (end_m.x - 0.4).abs() < 0.02).count(), 2);
}
