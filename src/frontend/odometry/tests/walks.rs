//! The whole odometry, shaders and threads included, on simulated walks.

use ::image::RgbImage;

use super::*;
use crate::frontend::odometry::estimate::Estimate;
use crate::frontend::odometry::{Odometry, OdometryFrame, OdometryMode, OdometryOutcome, OdometrySettings};
use crate::geometry::{Calibration, DepthImage, Frame, UpAxis, Vignette};
use crate::preprocess::{Detail, Preprocess, SensorSettings};
use crate::simulator::{DEMO_ROOM, Simulator};

const SENSOR: SensorSettings =
    SensorSettings { min_depth_m: 0.3, max_depth_m: 6.0, max_width_px: 640, up: UpAxis::Auto };

/// Frames and their true poses.
struct Walk {
    calibration: Calibration,
    frames: Vec<(Frame, OdometryFrame)>,
    truths: Vec<Pose>,
}

impl Walk {
    fn new(simulator: &Simulator, indices: impl IntoIterator<Item = usize>) -> Self {
        let trajectory = simulator.trajectory();
        let shot = |index: usize| (simulator.frame(index), trajectory.poses()[index].world_from_camera);
        Self::from_shots(&simulator.calibration(), indices.into_iter().map(shot))
    }

    fn from_shots(calibration: &Calibration, shots: impl Iterator<Item = (Frame, Pose)>) -> Self {
        let with_facts = |(frame, truth): (Frame, Pose)| {
            let facts = OdometryFrame { stamp_s: frame.stamp_s, exposure_s: None, last_motion: None };
            ((frame, facts), truth)
        };
        let (frames, truths) = shots.map(with_facts).unzip();
        Self { calibration: calibration.clone(), frames, truths }
    }

    fn track(&self, mode: OdometryMode) -> Vec<Estimate> {
        let queue = TimedQueue::new(Gpu::for_tests());
        let mut preprocess = Preprocess::new(&queue, &self.calibration, &SENSOR).unwrap();
        let mut odometry =
            Odometry::start(&queue, preprocess.images(), &OdometrySettings { mode }, false).unwrap().unwrap();
        let track = |(frame, facts): &(Frame, OdometryFrame)| {
            let begun = odometry.begin(*facts, preprocess.run(frame, Default::default()).unwrap().on_gpu).unwrap();
            odometry.finish(begun).unwrap()
        };
        self.frames.iter().map(track).collect()
    }

    /// How far from the truth the chained motions end, from frame `start` on. Each of those must be tracked.
    fn drift_m(&self, estimates: &[Estimate], start: usize) -> f64 {
        let motions = estimates.iter().enumerate().skip(start + 1).map(|(index, estimate)| match &estimate.outcome {
            OdometryOutcome::Tracked(motion) => motion.previous_from_current,
            other => panic!("frame {index} is {other:?}"),
        });
        let end = motions.fold(self.truths[start], |pose, motion| pose * motion);
        (end.translation.vector - self.truths[self.truths.len() - 1].translation.vector).norm()
    }
}

fn room(size_px: [u32; 2]) -> Simulator {
    let mut simulator = Simulator::from_toml(DEMO_ROOM).unwrap();
    simulator.sensor.size_px = size_px;
    simulator
}

/// A flat wall with strips of tape on it, and a walk of `length_m` along it at 1.5 m.
fn taped_wall(tape: &str, length_m: f64) -> Simulator {
    let scene = format!(
        "lamps_m = [[2.5, -3, 3]]
         shapes = [{{ at_m = [2.5, 1.55, 1.3], size_m = [12, 0.1, 6], material = 'wall' }}, {tape}]
         materials = {{ wall = {{ colours = [[200, 200, 195]] }}, tape = {{ colours = [[140, 140, 140]] }} }}
         sensor = {{ size_px = [320, 240] }}
         walk.waypoints = [
           {{ time_s = 0, at_m = [0, 0, 1.3], heading_deg = 90 }},
           {{ time_s = {length_m}, at_m = [{length_m}, 0, 1.3], heading_deg = 90 }},
         ]"
    );
    Simulator::from_toml(&scene).unwrap()
}

fn strip(x_m: f64, z_m: f64, length_m: f64, turn_deg: f64) -> String {
    format!(
        "{{ at_m = [{x_m}, 1.5, {z_m}], size_m = [{length_m}, 0.001, 0.06], turn_deg = [0, {turn_deg}, 0], material = 'tape' }},"
    )
}

#[test]
fn a_large_image_is_tracked_from_its_second_level() {
    let walk = Walk::new(&room([634, 478]), (90..100).step_by(2));
    assert!(walk.drift_m(&walk.track(OdometryMode::Lines), 0) < 0.005);
}

#[test]
fn follows_a_walk_through_a_room_and_two_runs_agree() {
    let walk = Walk::new(&room([320, 240]), (60..180).step_by(2));
    for mode in [OdometryMode::Lines, OdometryMode::Points] {
        let estimates = walk.track(mode);
        let drift_m = walk.drift_m(&estimates, 0);
        assert!(drift_m < 0.015, "{mode:?} drifts {drift_m} m");
        let Estimate { overlay, counts, .. } = &estimates[59];
        assert!(counts.keyframes > 7 && overlay.points.len() > 100, "{counts:?}");
        assert_eq!(overlay.lines.is_empty(), mode == OdometryMode::Points);
        assert!(estimates.iter().zip(walk.track(mode)).all(|(first, second)| first.outcome == second.outcome));
    }
}

#[test]
fn drifts_under_a_hundredth_along_a_wall_marked_only_by_straight_edges() {
    let turns_deg = [90.0, 20.0, 115.0, 70.0, -30.0].into_iter().cycle();
    let tape: String =
        (-2..16).zip(turns_deg).map(|(index, turn_deg)| strip(0.4 * f64::from(index), 1.3, 3.0, turn_deg)).collect();
    let walk = Walk::new(&taped_wall(&tape, 5.0), 0..150);
    let drift_m = walk.drift_m(&walk.track(OdometryMode::Lines), 0);
    assert!(drift_m < 0.05, "it drifts {drift_m} m in 5 m");
}

#[test]
fn says_that_motion_along_parallel_edges_is_unknown() {
    let tape: String = [0.9, 1.2, 1.7].map(|z_m| strip(2.5, z_m, 11.0, 0.0)).concat();
    let estimates = Walk::new(&taped_wall(&tape, 1.0), 0..4).track(OdometryMode::Lines);
    let OdometryOutcome::Tracked(motion) = &estimates[3].outcome else { panic!("{:?}", estimates[3].outcome) };
    let [along, across] = [0, 1].map(|axis| motion.information[(axis, axis)]);
    assert!(along < 0.01 * across, "{along} along the edges, {across} across them");
}

#[test]
fn carries_the_camera_through_a_second_without_depth() {
    let mut simulator = room([320, 240]);
    simulator.sensor.no_depth_s = vec![[3.3, 4.3]];
    let walk = Walk::new(&simulator, 90..140);
    let drift_m = walk.drift_m(&walk.track(OdometryMode::Lines), 0);
    assert!(drift_m < 0.02, "it drifts {drift_m} m");
}

#[test]
fn retries_find_a_sudden_turn() {
    let simulator = room([320, 240]);
    let start = simulator.trajectory().poses()[120].world_from_camera;
    for turn_deg in [[0.0, 11.0, 0.0], [-9.0, -8.0, 4.0], [10.0, 0.0, -5.0]] {
        let poses = [start, start, start * Pose::rotation(turn_deg.map(f64::to_radians).into())];
        let shots =
            poses.into_iter().zip([0.0, 0.1, 0.2]).map(|(pose, stamp_s)| (simulator.frame_at(stamp_s, pose), pose));
        let walk = Walk::from_shots(&simulator.calibration(), shots);
        let drift_m = walk.drift_m(&walk.track(OdometryMode::Lines), 0);
        assert!(drift_m < 0.01, "it drifts {drift_m} m in a turn of {turn_deg:?}");
    }
}

#[test]
fn resumes_after_a_covered_lens_and_restarts_in_a_new_place() {
    let mut simulator = room([320, 240]);
    simulator.sensor.covered_s = vec![[3.15, 3.25]];
    let walk = Walk::new(&simulator, (90..100).chain(300..310));
    let estimates = walk.track(OdometryMode::Lines);
    assert!(estimates[5..8].iter().all(|estimate| estimate.outcome == OdometryOutcome::Lost));
    let OdometryOutcome::Tracked(motion) = &estimates[8].outcome else { panic!("{:?}", estimates[8].outcome) };
    let error = walk.truths[8].inverse() * walk.truths[4] * motion.previous_from_current;
    assert!(error.translation.vector.norm() < 0.005, "{error}");
    assert_eq!(estimates[10].outcome, OdometryOutcome::Started);
    assert!(walk.drift_m(&estimates, 10) < 0.01);
}

#[test]
fn hints_carry_the_guess_across_lost_frames() {
    let mut simulator = room([320, 240]);
    simulator.sensor.covered_s = vec![[4.01, 4.79]];
    let mut walk = Walk::new(&simulator, [120, 120, 130, 143, 144]);
    for index in 2..5 {
        walk.frames[index].1.last_motion = Some(walk.truths[index - 2].inverse() * walk.truths[index - 1]);
    }
    let estimates = walk.track(OdometryMode::Lines);
    let OdometryOutcome::Tracked(motion) = &estimates[4].outcome else { panic!("{:?}", estimates[4].outcome) };
    let error = walk.truths[4].inverse() * walk.truths[1] * motion.previous_from_current;
    assert!(error.translation.vector.norm() < 0.01, "{error}");
}

#[test]
fn a_jump_in_exposure_is_measured_or_taken_from_the_exposure_time() {
    let mut simulator = room([320, 240]);
    simulator.sensor.noise = false;
    let mut walk = Walk::new(&simulator, 90..94);
    walk.frames[3].0.colour.iter_mut().flat_map(|image| image.iter_mut()).for_each(|level| *level /= 2);
    for (is_known, tolerance) in [(false, 0.05), (true, 0.005)] {
        for ((_, frame), exposure_s) in walk.frames.iter_mut().zip([0.02, 0.02, 0.02, 0.01]) {
            frame.exposure_s = is_known.then_some(exposure_s);
        }
        let estimates = walk.track(OdometryMode::Lines);
        assert!(walk.drift_m(&estimates, 0) < 0.005);
        let OdometryOutcome::Tracked(motion) = &estimates[3].outcome else { unreachable!() };
        assert!((motion.gain - 0.5).abs() < tolerance && motion.offset.abs() < tolerance, "{motion:?}");
    }
}

#[test]
fn the_response_curve_and_the_vignette_are_undone() {
    let mut calibration = Calibration::registered(CAMERA, 1000.0);
    let vignette = Vignette::from_fn(160, 120, |x, _| [if x < 150 { 1.0 - x as f32 / 250.0 } else { 0.0 }].into());
    let light = |y: u32| 0.2 + y as f32 / 200.0;
    let colour =
        RgbImage::from_fn(160, 120, |x, y| [((light(y) * vignette[(x, y)][0]).sqrt() * 255.0).round() as u8; 3].into());
    calibration.photometry.inverse_response =
        Some((0..=255_u8).map(|value| (f32::from(value) / 255.0).powi(2)).collect());
    calibration.photometry.vignette = Some(vignette);

    let frame = Frame::new(0.0, DepthImage::new(160, 120), Some(colour));
    let mut preprocess = Preprocess::new(&TimedQueue::new(Gpu::for_tests()), &calibration, &SENSOR).unwrap();
    let pyramid = preprocess.run(&frame, Default::default()).unwrap().pyramid(Detail::Full).unwrap();
    for (texel, index) in pyramid.level(0).1.iter().zip(0..) {
        let expected = if index % 160 < 150 { light(index / 160) } else { -1.0 };
        assert!(
            (texel.intensity - expected).abs() < 0.01 || expected.max(texel.intensity) < 0.0,
            "pixel {index} is {}, not {expected}",
            texel.intensity
        );
    }
}

#[test]
fn odd_sizes_and_missing_colour_never_stop_it() {
    for size_px in [[32, 32], [33, 97], [161, 50]] {
        let estimates = Walk::new(&room(size_px), (0..200).step_by(20)).track(OdometryMode::Lines);
        let is_finite = |estimate: &Estimate| match &estimate.outcome {
            OdometryOutcome::Tracked(motion) => motion.previous_from_current.to_matrix().sum().is_finite(),
            _ => true,
        };
        assert!(estimates.iter().all(is_finite));
    }
    let mut simulator = room([160, 120]);
    simulator.sensor.colour = false;
    let estimates = Walk::new(&simulator, 0..3).track(OdometryMode::Lines);
    assert!(estimates.iter().all(|estimate| estimate.outcome == OdometryOutcome::Lost));
}

#[test]
fn off_starts_nothing_and_unknown_settings_are_refused() {
    let easel = Easel::new();
    assert!(
        Odometry::start(&easel.queue, &easel.images, &toml::from_str("mode = 'off'").unwrap(), false)
            .unwrap()
            .is_none()
    );
    assert!(toml::from_str::<OdometrySettings>("mood = 'off'").is_err());
}
