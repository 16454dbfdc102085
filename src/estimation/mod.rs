//! What the least-squares problems share. Each keeps its own solver.

mod covariance;
mod degeneracy;
mod normal_equations;
mod robust;
mod se3;

pub(crate) use covariance::{CHI2_99, Covariance, inverse_of, isotropic, sigmas, transformed, view_sigma_m};
pub(crate) use degeneracy::{MIN_EIGENVALUE, degenerate_directions};
pub(crate) use normal_equations::{Accumulator, NormalEquations};
pub(crate) use robust::{cauchy_factor, cauchy_weight};
pub(crate) use se3::{Twist, adjoint, motion_of, point_jacobian, stacked, twist_of};
