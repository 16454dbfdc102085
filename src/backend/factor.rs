//! What the graph's solver asks of a measurement between two nodes.

use nalgebra::{Matrix6, SMatrix, Vector6};
use serde::{Deserialize, Serialize};

use super::refinement::{Refinement, TERMS};
use crate::estimation::NormalEquations;
use crate::geometry::Pose;

pub trait Factor {
    fn nodes(&self) -> [usize; 2];

    fn linearised(&self, world_from_node: &[Pose], refinement: &Refinement) -> LinearFactor<'_>;
}

/// Up to six residuals. Those that a factor does not have are zero.
pub struct LinearFactor<'a> {
    pub error: Vector6<f64>,
    pub information: Matrix6<f64>,
    /// By a twist on the right of each node's pose.
    pub jacobians: [Matrix6<f64>; 2],
    pub calibration: Option<&'a CalibrationCoupling>,
    /// Beyond this χ² it counts less and less.
    pub robust_chi2: f64,
}

/// What a measurement has to do with the calibration.
#[derive(Clone, Serialize, Deserialize)]
pub struct CalibrationCoupling {
    /// The refinement that its images were made with.
    pub measured_at: Refinement,
    /// How what was measured moves as the refinement leaves that.
    pub shift_per_term: SMatrix<f64, 6, TERMS>,
    /// The cost of leaving it that no pose makes up for.
    pub cost: Option<Box<NormalEquations<TERMS>>>,
}

impl CalibrationCoupling {
    /// How far what was measured has moved.
    pub fn shift(&self, refinement: &Refinement) -> Vector6<f64> {
        self.shift_per_term * (refinement - self.measured_at)
    }
}
