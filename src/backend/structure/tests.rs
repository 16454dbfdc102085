//! The factors by themselves. `slam/tests/structure.rs` has them on rendered rooms.

use fastrand::Rng;
use nalgebra::{SMatrix, Vector3};

use super::factors::{PlaneObservation, RightAngle};
use super::segmentation::PlaneSegment;
use crate::backend::factor::{CalibrationCoupling, Factor};
use crate::backend::refinement::Refinement;
use crate::estimation::{Twist, motion_of};

#[test]
fn the_jacobians_agree_with_finite_differences() {
    let (mut random, refinement) = (Rng::with_seed(1), Refinement::zeros());
    for _ in 0..20 {
        let poses = [(); 2].map(|()| motion_of(&Twist::from_fn(|_, _| 3.0 * random.f64() - 1.5)));
        let points = [(); 3].map(|()| Vector3::from_fn(|_, _| random.f64() - 0.5));
        let calibration = CalibrationCoupling { measured_at: refinement, shift_per_term: SMatrix::zeros(), cost: None };
        let segment = PlaneSegment { points, normal: Vector3::z(), sigma_m: 0.01, calibration };
        let observation = PlaneObservation { keyframe: 0, landmark: 1, segment };
        let right_angle =
            RightAngle { nodes: [0, 1], directions: [points[0].normalize(), points[1].normalize()], sigma_rad: 0.01 };
        for factor in [&observation as &dyn Factor, &right_angle] {
            let linear = factor.linearised(&poses, &refinement);
            for (node, axis) in (0..12).map(|unknown| (unknown / 6, unknown % 6)) {
                let mut moved = poses;
                moved[node] *= motion_of(&Twist::ith(axis, 1e-7));
                let slope = (factor.linearised(&moved, &refinement).error - linear.error) / 1e-7;
                assert!((slope - linear.jacobians[node].column(axis)).norm() < 1e-5, "node {node}, axis {axis}");
            }
        }
    }
}
