//! The optimisation by itself, on graphs whose answer is known. `slam/tests/loops.rs` has it on rendered rooms.

use fastrand::Rng;
use nalgebra::{Matrix6, SMatrix, SVector, Vector2, Vector3};

use super::edge::{Edge, UNKNOWNS};
use super::image::HostFrame;
use super::keyframe::Keyframe;
use super::keyframe_graph::KeyframeGraph;
use super::pose_graph::PoseGraph;
use super::refinement::{self, FrameKinematics, FreeTerms, Intrinsics, Refinement, TERMS};
use super::separation::Separation;
use super::solver::GraphProblem;
use crate::estimation::{NormalEquations, Twist, isotropic, motion_of, twist_of};
use crate::geometry::{Calibration, Camera, FrameId, Grade, Level, Pose, PosedFrame, Pyramid, Texel, Velocity};

fn camera() -> Camera {
    Camera::pinhole([64, 48], [52.0, 53.0, 31.0, 24.5])
}

fn blank_frame(velocity: Velocity) -> HostFrame {
    let pyramid = Pyramid {
        missing_count: 0,
        levels: vec![Level { camera: camera(), offset: 0 }],
        texels: vec![Texel::default(); 64 * 48],
    };
    HostFrame { pyramid, velocity, sensor: Default::default(), is_depth_corrected: false, up: None }
}

fn random_motion(random: &mut Rng, size: f64) -> Pose {
    motion_of(&Twist::from_fn(|_, _| size * (2.0 * random.f64() - 1.0)))
}

/// What a perfect measurement between two of these poses would be.
fn exact(poses: &[Pose], [source, target]: [usize; 2], sigma_m: f64) -> Edge {
    Edge::tracked([source, target], poses[target].inv_mul(&poses[source]), &isotropic(sigma_m, sigma_m))
}

fn solve(edges: &[Edge], poses: &mut [Pose]) {
    let problem = GraphProblem { iterations: 20, ..GraphProblem::new(edges.iter(), 1..poses.len()) };
    problem.solve(poses, &mut Refinement::zeros()).unwrap();
}

fn worst_error(poses: &[Pose], truth: &[Pose]) -> f64 {
    poses.iter().zip(truth).map(|(pose, truth)| twist_of(&truth.inv_mul(pose)).norm()).fold(0.0, f64::max)
}

#[test]
fn an_edges_jacobians_agree_with_finite_differences() {
    let mut random = Rng::with_seed(1);
    for _ in 0..20 {
        let poses = [(); 2].map(|()| random_motion(&mut random, 1.5));
        let edge = exact(&poses, [0, 1], 0.01);
        for (node, jacobian) in edge.jacobians(&poses).into_iter().enumerate() {
            for axis in 0..6 {
                let mut moved = poses;
                moved[node] *= motion_of(&Twist::ith(axis, 1e-7));
                let slope = edge.error(&moved, &Refinement::zeros()) / 1e-7;
                assert!((slope - jacobian.column(axis)).norm() < 1e-5, "node {node}, axis {axis}");
            }
        }
    }
}

#[test]
fn the_calibrations_jacobians_agree_with_finite_differences() {
    let velocity =
        Velocity { linear_m_per_s: Vector3::new(0.3, -0.2, 0.1), angular_per_s: Vector3::new(0.2, 0.9, -0.4) };
    let (kinematics, given) = (FrameKinematics::of(&blank_frame(velocity)), Calibration::registered(camera(), 1000.0));
    let (pixel, direction) = (Vector2::new(50.0, 9.0), Vector3::new(0.48, -0.6, 0.64));
    let point_by = |calibration: &Calibration| {
        let delay_s = calibration.readout_s * (pixel.y / 48.0 - 0.5);
        (velocity.over(delay_s)
            * nalgebra::Point3::from(
                calibration.depth.ray_through_lens(pixel) * calibration.depth_bias(pixel).corrected_m(1.7),
            ))
        .coords
    };
    let sensitivity = kinematics.of_depth(point_by(&given).cast(), direction.cast());
    for term in 0..TERMS {
        let refined = refinement::apply(&Refinement::ith(term, 1e-6), &given);
        let slope = direction.dot(&(point_by(&refined) - point_by(&given))) / 1e-6;
        assert!((slope - f64::from(sensitivity[term])).abs() < 1e-4, "term {term}: {slope} and {sensitivity}");
    }
    let change = Refinement::from_fn(|term, _| 0.002 * (term + 1) as f64);
    let found = Intrinsics::of(&given).refinement_to(&Intrinsics::of(&refinement::apply(&change, &given)));
    assert!((found - change).norm() < 1e-12);
}

#[test]
fn a_condensed_edge_puts_the_pose_where_its_whole_cost_would() {
    let mut random = Rng::with_seed(2);
    let rows = SMatrix::<f64, 40, UNKNOWNS>::from_fn(|_, _| 1e3 * (random.f64() - 0.5));
    let cost = NormalEquations { hessian: rows.tr_mul(&rows), gradient: SVector::zeros() };
    let edge = Edge::measured([0, 1], Pose::identity(), &cost, (Refinement::zeros(), false)).unwrap();
    let change = Refinement::from_fn(|_, _| 0.002 * (random.f64() - 0.5));
    let pose_block: Matrix6<f64> = cost.hessian.fixed_view::<6, 6>(0, 0).into();
    let best = -pose_block.try_inverse().unwrap() * cost.hessian.fixed_view::<6, TERMS>(0, 6) * change;
    assert!(edge.error(&[motion_of(&best), Pose::identity()], &change).norm() < 1e-4 * best.norm());
}

#[test]
fn consistent_edges_give_the_true_poses_from_a_wrong_start() {
    let mut random = Rng::with_seed(3);
    for count in [2, 3, 30] {
        let truth: Vec<_> = (0..count).map(|_| random_motion(&mut random, 1.0)).collect();
        let chain = (1..count).map(|node| [node - 1, node]);
        let others = (2..count).map(|node| [random.usize(..node - 1), node]).collect::<Vec<_>>();
        let edges: Vec<_> = chain.chain(others).map(|ends| exact(&truth, ends, 0.01)).collect();
        let mut poses = truth.clone();
        poses[1..].iter_mut().for_each(|pose| *pose *= random_motion(&mut random, 0.03));
        solve(&edges, &mut poses);
        assert!(worst_error(&poses, &truth) < 1e-5, "{count} nodes");
    }
}

#[test]
fn a_loops_error_is_shared_among_its_edges_by_their_variances() {
    let along = |x_m: f64| Pose::translation(x_m, 0.0, 0.0);
    // Three steps of a metre, against one measurement of 3.007 m. The variances are as 1, 4, 1 and 1.
    let steps = [(0, 0.05), (1, 0.1), (2, 0.05)]
        .map(|(from, sigma_m)| Edge::tracked([from, from + 1], along(-1.0), &isotropic(sigma_m, sigma_m)));
    let edges = [steps.as_slice(), &[Edge::tracked([0, 3], along(-3.007), &isotropic(0.05, 0.05))]].concat();
    let mut poses = [0.0, 1.0, 2.0, 3.0].map(along);
    solve(&edges, &mut poses);
    assert!(worst_error(&poses, &[0.0, 1.001, 2.005, 3.006].map(along)) < 1e-5, "{poses:?}");
}

#[test]
fn a_true_loop_is_closed_and_a_false_one_is_rejected() {
    // Once round a circle of 2 m, with a drift in heading that leaves the ends 15 cm apart.
    const COUNT: usize = 40;
    let turn = |angle: f64| Pose::rotation(Vector3::z() * angle);
    let truth: Vec<_> = (0..COUNT)
        .map(|at| turn(std::f64::consts::TAU * at as f64 / COUNT as f64) * Pose::translation(2.0, 0.0, 0.0))
        .collect();
    let mut drifted = vec![truth[0]];
    for at in 1..COUNT {
        drifted.push(drifted[at - 1] * truth[at - 1].inv_mul(&truth[at]) * turn(0.002));
    }
    let tracked: Vec<_> = (1..COUNT).map(|at| exact(&drifted, [at - 1, at], 0.003)).collect();
    let open = KeyframeGraph::of_edges(drifted.clone(), Keyframe::of(&blank_frame(Velocity::default())), tracked);
    let true_loop = exact(&truth, [0, COUNT - 1], 0.003);
    // It takes the far side of the circle for the start.
    let false_loop = Edge::tracked([COUNT / 2, COUNT - 1], true_loop.target_from_source, &isotropic(0.003, 0.003));
    assert!(worst_error(&drifted, &truth) > 0.15);

    let mut graph = open.clone();
    assert_eq!(graph.close(vec![true_loop.clone()], true), Some(0));
    assert!(worst_error(&graph.world_from_keyframe, &truth) < 0.01);
    let closed = graph.world_from_keyframe.clone();
    assert_eq!(graph.close(vec![false_loop.clone()], true), None);
    assert_eq!(graph.world_from_keyframe, closed);

    // One that is taken in without a check is outvoted by the robust kernel.
    graph.close(vec![false_loop], false);
    graph.refine(true, FreeTerms::All);
    assert!(worst_error(&graph.world_from_keyframe, &truth) < 0.015);
}

#[test]
fn frames_after_a_correction_keep_their_place_beside_its_last() {
    let id = |index: usize| FrameId { session: u32::from(index > 2), index: index % 3 };
    let frame = |index: usize| {
        let (stamp_s, world_from_camera) = (index as f64, Pose::translation(index as f64, 0.0, 0.0));
        PosedFrame { id: id(index), stamp_s, piece: 0, world_from_camera, grade: Grade::Good, is_fused: true }
    };
    let mut graph: PoseGraph = (0..5).map(frame).collect();
    let turned = Pose::new(Vector3::new(2.0, 1.0, 0.0), Vector3::z() * std::f64::consts::FRAC_PI_2);
    graph.correct(&[(id(1), 0, Pose::translation(1.0, 0.5, 0.0)), (id(2), 0, turned)]);
    let places = [[0.0, 0.0], [1.0, 0.5], [2.0, 1.0], [2.0, 2.0], [2.0, 3.0]];
    for (frame, place) in graph.frames().zip(places) {
        assert!((frame.world_from_camera.translation.vector.xy() - Vector2::from(place)).norm() < 1e-12);
    }
}

#[test]
fn a_loop_may_correct_as_much_as_the_way_round_it_is_uncertain() {
    let poses: Vec<_> = (0..9).map(|node| Pose::translation(0.5 * f64::from(node), 0.0, 0.0)).collect();
    let mut edges: Vec<_> = (0..8).map(|node| exact(&poses, [node, node + 1], 0.001)).collect();
    let allows =
        |edges: &[Edge], axis: usize| Separation::all_from(0, edges.iter(), &poses)[8].allows(&Twist::ith(axis, 0.4));
    assert!(!allows(&edges, 0) && !allows(&edges, 1));

    // The camera slid along a wall, which frees that direction alone.
    let slid = isotropic(0.001, 0.001) + Matrix6::from_diagonal(&Twist::ith(0, 0.1_f64.powi(2)));
    edges[4] = Edge::tracked([4, 5], edges[4].target_from_source, &slid);
    assert!(allows(&edges, 0) && !allows(&edges, 1));

    edges.push(exact(&poses, [3, 6], 0.001));
    assert!(!allows(&edges, 0), "a sure way round the slide holds the ends together");
}
