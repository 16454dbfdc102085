//! The factors of planes and directions. A plane's node is a pose whose z axis is its normal, and whose origin lies on it.

use nalgebra::{Matrix6, Point3, Vector3, Vector6};

use super::segmentation::PlaneSegment;
use crate::backend::factor::{Factor, LinearFactor};
use crate::backend::refinement::Refinement;
use crate::estimation::{point_jacobian, stacked};
use crate::geometry::Pose;

/// Beyond these, a factor counts less and less.
const OBSERVATION_ROBUST_CHI2: f64 = 6.0;
const ANGLE_ROBUST_CHI2: f64 = 50.0;

/// A keyframe sees part of a plane. The residuals are the heights of the segment's three points above it.
pub struct PlaneObservation {
    pub keyframe: usize,
    pub landmark: usize,
    pub segment: PlaneSegment,
}

impl Factor for PlaneObservation {
    fn nodes(&self) -> [usize; 2] {
        [self.keyframe, self.landmark]
    }

    fn linearised(&self, world_from_node: &[Pose], refinement: &Refinement) -> LinearFactor<'_> {
        let PlaneSegment { points, sigma_m, calibration, .. } = &self.segment;
        let plane_from_keyframe = world_from_node[self.landmark].inv_mul(&world_from_node[self.keyframe]);
        let normal = plane_from_keyframe.inverse_transform_vector(&Vector3::z());
        let (mut error, mut jacobians) = (-calibration.shift(refinement), [Matrix6::zeros(); 2]);
        for (row, point) in points.iter().enumerate() {
            let in_plane = plane_from_keyframe * Point3::from(*point);
            error[row] += in_plane.z;
            jacobians[0].set_row(row, &point_jacobian(*point, normal).transpose());
            jacobians[1].set_row(row, &-point_jacobian(in_plane.coords, Vector3::z()).transpose());
        }
        let information = Matrix6::from_diagonal_element(sigma_m.powi(-2));
        LinearFactor {
            error,
            information,
            jacobians,
            calibration: Some(calibration),
            robust_chi2: OBSERVATION_ROBUST_CHI2,
        }
    }
}

/// Two directions, each in its own node's frame, are square to each other. Two of these make directions parallel.
pub struct RightAngle {
    pub nodes: [usize; 2],
    pub directions: [Vector3<f64>; 2],
    pub sigma_rad: f64,
}

impl Factor for RightAngle {
    fn nodes(&self) -> [usize; 2] {
        self.nodes
    }

    fn linearised(&self, world_from_node: &[Pose], _: &Refinement) -> LinearFactor<'_> {
        let [a, b] = [0, 1].map(|side| world_from_node[self.nodes[side]] * self.directions[side]);
        let jacobian = |side: usize, axis: Vector3<f64>| {
            let turn = world_from_node[self.nodes[side]].inverse_transform_vector(&axis);
            Vector6::x() * stacked(Vector3::zeros(), turn).transpose()
        };
        LinearFactor {
            error: Vector6::x() * a.dot(&b),
            information: Matrix6::from_diagonal_element(self.sigma_rad.powi(-2)),
            jacobians: [jacobian(0, a.cross(&b)), jacobian(1, b.cross(&a))],
            calibration: None,
            robust_chi2: ANGLE_ROBUST_CHI2,
        }
    }
}
