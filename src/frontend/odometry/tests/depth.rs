//! Where points get their depth.

use super::*;
use crate::frontend::odometry::epipolar::{EpipolarMatch, EpipolarSearch};
use crate::frontend::odometry::photometric_pose::PhotometricPose;
use crate::frontend::odometry::warp::Warp;

fn warp_to(world_from_camera: Pose) -> Warp {
    Warp::new(&PhotometricPose::moved(world_from_camera.inverse()))
}

fn search_on(easel: &Easel) -> EpipolarSearch {
    EpipolarSearch::new(&easel.queue, &easel.pool.images, &easel.selector.patches).unwrap()
}

fn depth_error_share(point: &Point) -> f64 {
    let depth_m = wall_depth_m(&Pose::identity(), point.pixel.x.into(), point.pixel.y.into());
    (depth_m * f64::from(point.inverse_depth.mean) - 1.0).abs()
}

#[test]
fn a_point_on_a_rim_takes_the_nearer_depth_with_a_larger_sigma() {
    let mut easel = Easel::new();
    let image = easel.paint(|x, _| {
        (
            x,
            if x < 50.0 {
                1.0
            } else if x < 100.0 {
                3.0
            } else {
                0.0
            },
        )
    });
    let [face, rim, hole] = [20.0, 50.0, 120.0].map(|x| easel.point(&image, [x, 60.0]).unwrap().inverse_depth);
    assert_eq!((face.mean, rim.mean), (1.0, 1.0));
    assert!(rim.sigma() > face.sigma());
    assert!(!hole.is_known());
}

#[test]
fn no_point_is_made_on_the_border_or_without_colour() {
    let mut easel = Easel::new();
    let image = easel.paint(|x, _| (if x < 50.0 { -1.0 } else { x }, 1.0));
    assert!(easel.point(&image, [80.0, 60.0]).is_some());
    for pixel in [[51.0, 60.0], [158.0, 60.0], [80.0, 0.0], [-5.0, 1e9], [f32::NAN, 60.0]] {
        assert!(easel.point(&image, pixel).is_none(), "{pixel:?}");
    }
}

#[test]
fn epipolar_search_finds_depth_that_the_sensor_missed() {
    let mut easel = Easel::new();
    let (host, mut search) = (easel.wall(&Pose::identity(), false, swirls), search_on(&easel));
    let mut features = easel.scattered_features(&host);
    let count = features.all_points().count();
    for step in 1..=8 {
        let pose = Pose::new(Vector3::new(0.03, 0.015, 0.01) * f64::from(step), Vector3::y() * -0.01 * f64::from(step));
        search.refine(&easel.wall(&pose, false, swirls), &mut [(warp_to(pose), &mut features)]).unwrap();
    }
    let is_right = |point: &&Point| point.inverse_depth.sigma() < 0.05 && depth_error_share(point) < 0.03;
    let right = features.all_points().filter(is_right).count();
    assert!(right * 10 >= count * 9, "{right} of {count} points have their depth");
    assert_eq!(features.lines.len(), 2);
    assert!(features.lines.iter().all(|line| crookedness_m(line) < 1e-4));
}

#[test]
fn epipolar_search_says_when_it_cannot_tell() {
    let bands = |_: f64, y: f64| 128.0 + 80.0 * (20.0 * y).sin();
    let mut easel = Easel::new();
    let (host, mut search) = (easel.wall(&Pose::identity(), false, bands), search_on(&easel));
    let mut features = Features { points: Vec::from_iter(easel.point(&host, [78.0, 61.0])), lines: Vec::new() };
    let mut result = |pose: Pose, texture: &dyn Fn(f64, f64) -> f64| {
        search.search(&easel.wall(&pose, false, texture), &[(warp_to(pose), &mut features)]).unwrap().remove(0)
    };
    assert_eq!(result(Pose::translation(0.05, 0.0, 0.0), &bands), EpipolarMatch::Uninformative, "along the edge");
    assert_eq!(result(Pose::rotation(Vector3::x() * 0.05), &bands), EpipolarMatch::Uninformative, "no baseline");
    assert_eq!(result(Pose::translation(0.0, 0.05, 0.0), &|_, _| 20.0), EpipolarMatch::Mismatch);
    assert_eq!(result(Pose::rotation(Vector3::y()), &bands), EpipolarMatch::OutOfView);
    assert_eq!(result(Pose::translation(0.0, 0.05, 0.0), &bands), EpipolarMatch::Uninformative, "the bands repeat");
    assert!(matches!(result(Pose::translation(0.0, 0.02, 0.0), &bands), EpipolarMatch::Found(_)));
}
