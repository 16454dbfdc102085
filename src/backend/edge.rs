//! What is known of the pose between two frames, as a quadratic cost that no longer needs their images.

use nalgebra::Matrix6;
use serde::{Deserialize, Serialize};

use super::factor::{CalibrationCoupling, Factor, LinearFactor};
use super::refinement::{Refinement, TERMS};
use crate::estimation::{Covariance, NormalEquations, Twist, adjoint, inverse_of, isotropic, transformed, twist_of};
use crate::geometry::{Pose, view_shift_m};

/// Neighbouring pixels share their errors, so no number of them makes an edge surer than this, plus a share of its
/// length. Both are across a scene a metre away.
const MIN_SIGMA_M: f64 = 0.002;
const SIGMA_SHARE: f64 = 0.02;
/// Most of that share is the depth's bias, which differs between the two views.
const CORRECTED_SIGMA_SHARE: f64 = 0.007;
/// An edge whose χ² is beyond this counts less and less.
const ROBUST_CHI2: f64 = 12.0;

/// The unknowns of an edge: its pose, then a refinement.
pub const UNKNOWNS: usize = 6 + TERMS;

/// The tracker's motion from one frame to a later one.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct TrackedMotion {
    pub earlier_from_later: Pose,
    /// In the later frame, beyond what ordinary tracking has.
    pub drift: Covariance,
}

impl TrackedMotion {
    pub fn then(&self, next: &Self) -> Self {
        let drift = transformed(&self.drift, &next.earlier_from_later.inverse()) + next.drift;
        Self { earlier_from_later: self.earlier_from_later * next.earlier_from_later, drift }
    }

    /// Its edge. Ordinary tracking is off by about `sigma_m`, across a scene a metre away.
    pub fn edge(&self, [earlier, later]: [usize; 2], sigma_m: f64) -> Edge {
        Edge::tracked([earlier, later], self.earlier_from_later.inverse(), &(self.drift + isotropic(sigma_m, sigma_m)))
    }
}

/// A measurement of `target_from_source`, between two nodes of a graph.
#[derive(Clone, Serialize, Deserialize)]
pub struct Edge {
    pub source: usize,
    pub target: usize,
    pub target_from_source: Pose,
    /// The inverse covariance of a twist in the target's frame.
    pub information: Matrix6<f64>,
    pub calibration: Option<Box<CalibrationCoupling>>,
}

impl Edge {
    /// A motion by the tracker, with its covariance in the target's frame.
    pub fn tracked([source, target]: [usize; 2], target_from_source: Pose, covariance: &Covariance) -> Self {
        Self { source, target, target_from_source, information: inverse_of(covariance, 1e-12), calibration: None }
    }

    pub fn covariance(&self) -> Covariance {
        self.information.cholesky().map_or_else(Covariance::identity, |factor| factor.inverse())
    }

    /// The tracker saw the same images as a measured edge between the same nodes, so the calibration moves it alike.
    pub fn depending_like(self, twin: Option<&Self>) -> Self {
        let alike = |on: &CalibrationCoupling| Box::new(CalibrationCoupling { cost: None, ..*on });
        Self { calibration: twin.and_then(|twin| twin.calibration.as_deref()).map(alike), ..self }
    }

    /// For a graph in which the calibration is never free.
    pub fn without_calibration_cost(mut self) -> Self {
        self.calibration.iter_mut().for_each(|on| on.cost = None);
        self
    }

    /// Splits a cost in all the unknowns into the part that the pose decides, and its Schur complement.
    pub fn measured(
        [source, target]: [usize; 2],
        pose: Pose,
        cost: &NormalEquations<UNKNOWNS>,
        (measured_at, is_depth_corrected): (Refinement, bool),
    ) -> Option<Self> {
        let held = cost.hessian.fixed_view::<6, 6>(0, 0) + Matrix6::identity();
        let covariance = held.cholesky()?.inverse();
        let coupling = cost.hessian.fixed_view::<6, TERMS>(0, 6);
        let shift_per_term = -covariance * coupling;
        let cost = NormalEquations {
            hessian: cost.hessian.fixed_view::<TERMS, TERMS>(6, 6) + coupling.tr_mul(&shift_per_term),
            gradient: cost.gradient.fixed_rows::<TERMS>(6) + shift_per_term.tr_mul(&cost.gradient.fixed_rows::<6>(0)),
        };
        let share = if is_depth_corrected { CORRECTED_SIGMA_SHARE } else { SIGMA_SHARE };
        let floor_m = MIN_SIGMA_M + share * view_shift_m(&pose, 1.0);
        let information = (covariance + Matrix6::from_diagonal_element(floor_m * floor_m)).try_inverse()?;
        let calibration = Some(Box::new(CalibrationCoupling { measured_at, shift_per_term, cost: Some(cost.into()) }));
        Some(Self { source, target, target_from_source: pose, information, calibration })
    }

    /// The twist from what was measured to what the nodes' poses say.
    pub fn error(&self, world_from_node: &[Pose], refinement: &Refinement) -> Twist {
        let estimate = world_from_node[self.target].inv_mul(&world_from_node[self.source]);
        let error = twist_of(&(estimate * self.target_from_source.inverse()));
        self.calibration.as_ref().map_or(error, |on| error - on.shift(refinement))
    }

    /// Of [`Self::error`] near zero, by a twist on the right of the source's pose and of the target's.
    pub fn jacobians(&self, world_from_node: &[Pose]) -> [Matrix6<f64>; 2] {
        [adjoint(&world_from_node[self.target].inv_mul(&world_from_node[self.source])), -Matrix6::identity()]
    }

    /// The squared Mahalanobis length of an error.
    pub fn chi2(&self, error: &Twist) -> f64 {
        error.dot(&(self.information * error))
    }
}

impl Factor for Edge {
    fn nodes(&self) -> [usize; 2] {
        [self.source, self.target]
    }

    fn linearised(&self, world_from_node: &[Pose], refinement: &Refinement) -> LinearFactor<'_> {
        LinearFactor {
            error: self.error(world_from_node, refinement),
            information: self.information,
            jacobians: self.jacobians(world_from_node),
            calibration: self.calibration.as_deref(),
            robust_chi2: ROBUST_CHI2,
        }
    }
}
