//! Robust least squares over poses and factors, by Gauss-Newton and a sparse Cholesky factorisation.

use std::collections::BTreeMap;
use std::ops::Range;

use nalgebra::{DMatrix, Matrix6, SMatrix};
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};

use super::edge::Edge;
use super::factor::{Factor, LinearFactor};
use super::refinement::{Refinement, TERMS};
use crate::estimation::{cauchy_factor, motion_of};
use crate::geometry::Pose;

/// What a pair of images says of the calibration by itself counts this much. Its pixels share their errors.
const OWN_CALIBRATION_WEIGHT: f64 = 0.1;
/// In metres and radians.
const CONVERGED: f64 = 3e-4;
/// Keeps a node that nothing holds where it is.
const DAMPING: f64 = 1.0;

/// One optimisation.
pub struct GraphProblem<'a> {
    pub factors: Vec<&'a dyn Factor>,
    /// The nodes that may move.
    pub free: Range<usize>,
    /// Edges that count in full on the first iteration, whatever their χ²: a new loop starts far from closed.
    pub trusted: &'a [Edge],
    /// The prior standard deviation of each term of the refinement, if that is to be found too.
    pub refinement_prior: Option<Refinement>,
    pub iterations: usize,
}

impl<'a> GraphProblem<'a> {
    pub fn new(edges: impl Iterator<Item = &'a Edge>, free: Range<usize>) -> Self {
        Self {
            factors: edges.map(|edge| edge as _).collect(),
            free,
            trusted: &[],
            refinement_prior: None,
            iterations: 6,
        }
    }

    /// Moves the free nodes, and the refinement if it is free. Returns the standard deviation of each of its terms, or
    /// none if the equations have no solution.
    pub fn solve(&self, world_from_node: &mut [Pose], refinement: &mut Refinement) -> Option<Refinement> {
        let (slots, mut sigma) = (self.slots(), Refinement::zeros());
        let slot_of = |node: usize| self.free.contains(&node).then(|| slots[node - self.free.start]);
        let mut factorisation = None;
        for iteration in 0..self.iterations {
            let mut equations = SparseEquations::new(slots.len(), refinement, self.refinement_prior.as_ref());
            let factors = self.factors.iter().map(|&factor| (factor, true));
            for (factor, is_robust) in factors.chain(self.trusted.iter().map(|edge| (edge as _, iteration > 0))) {
                let linear = factor.linearised(world_from_node, refinement);
                equations.add(linear, is_robust, factor.nodes().map(slot_of), refinement);
            }
            let solution = equations.solve(&mut factorisation)?;
            for (node, slot) in self.free.clone().zip(&slots) {
                world_from_node[node] *= motion_of(&solution.fixed_view::<6, 1>(6 * slot, 0).into());
            }
            if self.refinement_prior.is_some() {
                *refinement += solution.fixed_view::<TERMS, 1>(6 * slots.len(), 0);
                sigma = solution.fixed_view::<TERMS, TERMS>(6 * slots.len(), 1).diagonal().map(f64::sqrt);
            }
            if solution.column(0).amax() < CONVERGED {
                break;
            }
        }
        Some(sigma)
    }

    /// Each free node's place among the unknowns, in an order that keeps the factor sparse.
    fn slots(&self) -> Vec<usize> {
        let (count, first) = (self.free.len(), self.free.start);
        let mut pattern = CooMatrix::new(count, count);
        (0..count).for_each(|at| pattern.push(at, at, 1.0));
        for [a, b] in self.factors.iter().map(|factor| factor.nodes()).chain(self.trusted.iter().map(Edge::nodes)) {
            if self.free.contains(&a) && self.free.contains(&b) {
                pattern.push(a - first, b - first, 1.0);
            }
        }
        let pattern = CscMatrix::from(&pattern);
        let order = || amd::order(count, pattern.col_offsets(), pattern.row_indices(), &amd::Control::default()).ok();
        (count > 2).then(order).flatten().map_or_else(|| (0..count).collect(), |(_, places, _)| places)
    }
}

/// The normal equations: six unknowns for each slot, and then the refinement's.
struct SparseEquations {
    poses: BTreeMap<[usize; 2], Matrix6<f64>>,
    /// The refinement's columns, if it is free.
    border: Option<DMatrix<f64>>,
    gradient: DMatrix<f64>,
}

impl SparseEquations {
    fn new(slots: usize, refinement: &Refinement, prior_sigma: Option<&Refinement>) -> Self {
        let size = 6 * slots + prior_sigma.map_or(0, |_| TERMS);
        let mut gradient = DMatrix::zeros(size, 1);
        let border = prior_sigma.map(|prior_sigma| {
            let (mut border, prior) =
                (DMatrix::zeros(size, TERMS), SMatrix::from_diagonal(&prior_sigma.map(|d| d.powi(-2))));
            add_at(&mut border, 6 * slots, prior);
            add_at(&mut gradient, 6 * slots, prior * refinement);
            border
        });
        let poses = (0..slots).map(|slot| ([slot, slot], Matrix6::from_diagonal_element(DAMPING))).collect();
        Self { poses, border, gradient }
    }

    fn add(&mut self, factor: LinearFactor, is_robust: bool, slots: [Option<usize>; 2], refinement: &Refinement) {
        let LinearFactor { error, information, jacobians, calibration, robust_chi2 } = factor;
        let weight = if is_robust { cauchy_factor(error.dot(&(information * error)), robust_chi2) } else { 1.0 };
        let information = information * weight;
        let sides = || slots.iter().zip(&jacobians).filter_map(|(slot, jacobian)| Some(((*slot)?, jacobian)));
        for (row, left) in sides() {
            let half = left.tr_mul(&information);
            add_at(&mut self.gradient, 6 * row, half * error);
            for (column, right) in sides() {
                *self.poses.entry([row, column]).or_default() += half * right;
            }
            if let Some((border, on)) = self.border.as_mut().zip(calibration) {
                add_at(border, 6 * row, -half * on.shift_per_term);
            }
        }
        if let Some((border, on)) = self.border.as_mut().zip(calibration) {
            let (start, half) = (border.nrows() - TERMS, on.shift_per_term.tr_mul(&information));
            add_at(border, start, half * on.shift_per_term);
            add_at(&mut self.gradient, start, -half * error);
            if let Some(cost) = &on.cost {
                let own = weight * OWN_CALIBRATION_WEIGHT;
                add_at(border, start, cost.hessian * own);
                add_at(&mut self.gradient, start, (cost.gradient + cost.hessian * (refinement - on.measured_at)) * own);
            }
        }
    }

    /// The step, and beside it the refinement's columns of the covariance. All iterations have one pattern of entries,
    /// so `last` keeps the symbolic part of the factorisation.
    fn solve(self, last: &mut Option<CscCholesky<f64>>) -> Option<DMatrix<f64>> {
        let size = self.gradient.nrows();
        let (mut matrix, mut sides) = (CooMatrix::new(size, size), -self.gradient);
        self.poses.iter().for_each(|([row, column], block)| matrix.push_matrix(6 * row, 6 * column, block));
        if let Some(border) = &self.border {
            matrix.push_matrix(0, size - TERMS, border);
            matrix.push_matrix(size - TERMS, 0, &border.rows(0, size - TERMS).transpose());
            sides.resize_horizontally_mut(1 + TERMS, 0.0);
            sides.view_mut((size - TERMS, 1), (TERMS, TERMS)).fill_with_identity();
        }
        let matrix = CscMatrix::from(&matrix);
        match last {
            Some(factorisation) => factorisation.refactor(matrix.values()).ok()?,
            None => *last = CscCholesky::factor(&matrix).ok(),
        }
        let solution = last.as_ref()?.solve(&sides);
        solution.sum().is_finite().then_some(solution)
    }
}

/// Adds a block to the rows of `whole` that begin at `row`.
fn add_at<const R: usize, const C: usize>(whole: &mut DMatrix<f64>, row: usize, block: SMatrix<f64, R, C>) {
    let mut part = whole.fixed_view_mut::<R, C>(row, 0);
    part += block;
}
