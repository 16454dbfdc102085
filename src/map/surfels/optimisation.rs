//! Fits the deformation graph to its constraints, by Gauss-Newton and a sparse Cholesky factorisation.
//!
//! E = 1 Σ ‖AᵀA − I‖² + 10 Σ ‖A (gₙ − g) + b − bₙ‖² + 300 Σ ‖φ(source) − destination‖²
//!
//! The sums are over nodes, edges and constraints, of which pins are one kind. Only the first is not linear.

use std::collections::BTreeMap;
use std::f64::consts::SQRT_2;

use nalgebra::{DVector, Matrix3, Matrix3x4, Matrix4, Point3, SMatrix, Vector4, Vector6};
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};

use super::graph::{self, Constraint, DeformationGraph, NEIGHBOURS};
use crate::geometry::fit_rigid;

const RIGIDITY_WEIGHT: f64 = 1.0;
const SMOOTHNESS_WEIGHT: f64 = 10.0;
/// Three times the published weight, at which rigidity leaves a long bend over 2 mm short.
const CONSTRAINT_WEIGHT: f64 = 300.0;
/// Keeps still what nothing holds, such as a turn about a row of nodes.
const DAMPING: f64 = 1e-6;
/// A graph that misses its constraints by more than this would leave the map at odds with the poses.
const MAX_MEAN_MISS_M: f64 = 0.02;
const MAX_ITERATIONS: usize = 8;
/// In metres, and in metres for each metre from a node. Convergence is quadratic, so the next step would be far less.
const CONVERGED: f64 = 3e-3;
/// A node's unknowns are its transform's entries, column by column.
const UNKNOWNS: usize = 12;

/// Its residual is a combination of the nodes' transforms, less `target_m`.
struct LinearTerm {
    combination: Vec<(usize, Vector4<f64>)>,
    target_m: Point3<f64>,
    weight: f64,
}

pub struct DeformationProblem {
    terms: Vec<LinearTerm>,
}

/// None if there are too few nodes, or the constraints cannot be met.
pub fn fit(nodes_m: Vec<Point3<f64>>, constraints: &[Constraint]) -> Option<DeformationGraph> {
    let pairs = constraints.iter().map(|it| (it.source.position_m.coords, it.destination_m.coords));
    // A weld may turn a piece right round, which is too far for a linear step.
    let start = fit_rigid(pairs).filter(|_| nodes_m.len() > NEIGHBOURS)?;
    let mut graph = DeformationGraph::rigid(nodes_m, &start);
    let problem = DeformationProblem::new(&graph, constraints);
    for _ in 0..MAX_ITERATIONS {
        let (hessian, gradient) = problem.normal_equations(&graph);
        let step = CscCholesky::factor(&hessian).ok()?.solve(&-gradient);
        for (transform, change) in graph.transforms.iter_mut().zip(step.as_slice().chunks(UNKNOWNS)) {
            *transform += Matrix3x4::from_column_slice(change);
        }
        if step.amax() < CONVERGED {
            break;
        }
    }
    let misses_m = constraints.iter().map(|it| (graph.deformed(&it.source) - it.destination_m).norm());
    (misses_m.sum::<f64>() < MAX_MEAN_MISS_M * constraints.len() as f64).then_some(graph)
}

impl DeformationProblem {
    pub fn new(graph: &DeformationGraph, constraints: &[Constraint]) -> Self {
        let smoothness = graph::edges(graph.nodes_m.len()).map(|[node, other]| LinearTerm {
            combination: vec![(node, (graph.nodes_m[other] - graph.nodes_m[node]).push(1.0)), (other, -Vector4::w())],
            target_m: Point3::origin(),
            weight: SMOOTHNESS_WEIGHT,
        });
        let constrained = constraints.iter().map(|constraint| LinearTerm {
            combination: graph.influence(&constraint.source).into(),
            target_m: constraint.destination_m,
            weight: CONSTRAINT_WEIGHT,
        });
        Self { terms: smoothness.chain(constrained).collect() }
    }

    /// JᵀWJ and JᵀWr.
    pub fn normal_equations(&self, graph: &DeformationGraph) -> (CscMatrix<f64>, DVector<f64>) {
        let size = UNKNOWNS * graph.nodes_m.len();
        let (mut hessian, mut gradient) = (CooMatrix::new(size, size), DVector::zeros(size));
        let mut add_slope = |node: usize, slope: &[f64]| {
            gradient.as_mut_slice()[UNKNOWNS * node..].iter_mut().zip(slope).for_each(|(sum, part)| *sum += part);
        };
        for (node, transform) in graph.transforms.iter().enumerate() {
            let (residual, jacobian) = rigidity(transform);
            let block = RIGIDITY_WEIGHT * jacobian.tr_mul(&jacobian) + SMatrix::from_diagonal_element(DAMPING);
            hessian.push_matrix(UNKNOWNS * node, UNKNOWNS * node, &block);
            add_slope(node, (RIGIDITY_WEIGHT * jacobian.tr_mul(&residual)).as_slice());
        }
        // A linear term treats x, y and z alike, so a 4×4 block serves for each pair of nodes.
        let mut blocks: BTreeMap<[usize; 2], Matrix4<f64>> = BTreeMap::new();
        for LinearTerm { combination, target_m, weight } in &self.terms {
            let residual = graph.evaluate(combination) - target_m;
            for (row, left) in combination {
                add_slope(*row, (*weight * residual * left.transpose()).as_slice());
                for (column, right) in combination {
                    *blocks.entry([*row, *column]).or_default() += *weight * left * right.transpose();
                }
            }
        }
        for ([row, column], block) in blocks {
            hessian.push_matrix(UNKNOWNS * row, UNKNOWNS * column, &block.kronecker(&Matrix3::identity()));
        }
        (CscMatrix::from(&hessian), gradient)
    }

    /// Each residual times the root of its weight. Their squares add up to the energy.
    #[cfg(test)]
    pub fn residuals(&self, graph: &DeformationGraph) -> DVector<f64> {
        let of_nodes = graph.transforms.iter().flat_map(|it| (rigidity(it).0 * RIGIDITY_WEIGHT.sqrt()).data.0[0]);
        let of_term = |it: &LinearTerm| ((graph.evaluate(&it.combination) - it.target_m) * it.weight.sqrt()).data.0[0];
        Vec::from_iter(of_nodes.chain(self.terms.iter().flat_map(of_term))).into()
    }
}

/// The six different entries of AᵀA − I, and their derivatives. Three of them stand in that matrix twice.
fn rigidity(transform: &Matrix3x4<f64>) -> (Vector6<f64>, SMatrix<f64, 6, UNKNOWNS>) {
    let (mut residual, mut jacobian) = (Vector6::zeros(), SMatrix::<f64, 6, UNKNOWNS>::zeros());
    for (entry, [i, j]) in [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]].into_iter().enumerate() {
        let (scale, identity) = if i == j { (1.0, 1.0) } else { (SQRT_2, 0.0) };
        residual[entry] = scale * (transform.column(i).dot(&transform.column(j)) - identity);
        for (varied, other) in [(i, j), (j, i)] {
            let mut slopes = jacobian.fixed_view_mut::<1, 3>(entry, 3 * varied);
            slopes += scale * transform.column(other).transpose();
        }
    }
    (residual, jacobian)
}
