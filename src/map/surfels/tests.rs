//! The deformation by itself, on surfels that were laid out by hand.

use half::f16;
use nalgebra::{Matrix3, Point3, Vector3};

use super::graph::{DeformationGraph, TimedPoint};
use super::optimisation::DeformationProblem;
use super::*;
use crate::geometry::Pose;
use crate::gpu::{Commands, Gpu, Variant};

fn surfel(position_m: Point3<f64>, normal: Vector3<f64>, time: u32, confidence: u32) -> PackedSurfel {
    let [x, y, z] = <[u32; 3]>::from(normal.map(|along| ((along + 1.0) * 511.0).round() as u32));
    PackedSurfel {
        position_m: position_m.cast().into(),
        normal: x | y << 10 | z << 20,
        colour: [9; 4],
        radius_and_weight: [0.01, 1.0].map(|value| f16::from_f32(value).to_bits()),
        first_time: time,
        last_seen: time << 8 | (4 * confidence),
    }
}

/// The floor and one wall of a corridor, as a walk along x finds them. Each 10 cm take one step of time.
fn corridor(length_m: f64, first_time: u32) -> Vec<PackedSurfel> {
    let mut random = fastrand::Rng::with_seed(1);
    let at = |index: u32| {
        let (x_m, across_m) = (f64::from(index) * 2e-4, 2.0 * random.f64());
        let (position_m, normal) = match random.bool() {
            true => (Point3::new(x_m, across_m, 0.0), Vector3::z()),
            false => (Point3::new(x_m, 0.0, across_m), Vector3::y()),
        };
        surfel(position_m, normal, first_time + index / 500, 20)
    };
    (0..(length_m / 2e-4) as u32).map(at).collect()
}

fn applied(gpu: &Gpu, pool: &mut SurfelPool, samples: &GraphSamples, graph: &DeformationGraph) -> Vec<PackedSurfel> {
    let mut commands = Commands::new(gpu);
    Deformer::new(gpu).unwrap().apply(&mut commands, pool, samples, graph);
    commands.submit();
    pool.download(gpu).unwrap()
}

/// Fits the graph to the samples' motions. Returns the surfels' worst errors, in metres and radians.
fn worst_errors(gpu: &Gpu, surfels: &[PackedSurfel], motion_of: impl Fn(&PackedSurfel) -> Pose) -> [f64; 2] {
    let mut pool = SurfelPool::holding(gpu, surfels);
    let samples = GraphSamples::of(gpu, &mut pool).unwrap();
    let moved = |(source, it): (TimedPoint, _)| Constraint { source, destination_m: motion_of(it) * source.position_m };
    let graph = samples.fit(&samples.iter().map(moved).collect::<Vec<_>>()).unwrap();
    let errors = surfels.iter().zip(applied(gpu, &mut pool, &samples, &graph)).map(|(before, after)| {
        let normal = motion_of(before) * before.unpack().normal.cast::<f64>();
        [
            (motion_of(before) * before.position_m() - after.position_m()).norm(),
            normal.angle(&after.unpack().normal.cast()),
        ]
    });
    errors.fold([0.0; 2], |[worst_m, worst_rad], [error_m, error_rad]| [worst_m.max(error_m), worst_rad.max(error_rad)])
}

#[test]
fn a_rigid_motion_is_recovered_exactly() {
    let motion = Pose::new(Vector3::new(0.7, -2.0, 0.3), Vector3::new(0.4, -0.9, 2.8));
    for variant in [Variant::Card, Variant::Software] {
        let [error_m, error_rad] = worst_errors(&Gpu::for_tests().with_variant(variant), &corridor(6.0, 1), |_| motion);
        // Those of a 32-bit position and a 10-bit normal.
        assert!(error_m < 3e-6 && error_rad < 2e-3, "{error_m} m, {error_rad} rad");
    }
}

#[test]
fn a_known_bend_is_recovered_within_two_millimetres() {
    // An arc that leaves the end of 10 m half a metre to the side, and 6° round.
    let bend = |surfel: &PackedSurfel| {
        let (x_m, radius_m) = (surfel.position_m().x, 100.0);
        let on_arc_m = Vector3::new((x_m / radius_m).sin(), 1.0 - (x_m / radius_m).cos(), 0.0) * radius_m;
        Pose::new(on_arc_m, Vector3::z() * x_m / radius_m) * Pose::translation(-x_m, 0.0, 0.0)
    };
    let [error_m, error_rad] = worst_errors(&Gpu::for_tests(), &corridor(10.0, 1), bend);
    println!("{error_m} m, {error_rad} rad");
    assert!(error_m < 0.002 && error_rad < 0.01);
}

#[test]
fn a_second_pass_slides_along_the_first_which_is_pinned() {
    let (gpu, slide_m) = (Gpu::for_tests(), Vector3::new(0.05, 0.0, 0.03));
    let surfels = [corridor(6.0, 1), corridor(6.0, 100)].concat();
    let mut pool = SurfelPool::holding(&gpu, &surfels);
    let samples = GraphSamples::of(&gpu, &mut pool).unwrap();
    let is_in_overlap = |position_m: Point3<f64>| (2.5..3.5).contains(&position_m.x);
    let shift_m = |surfel: &PackedSurfel| slide_m * f64::from(surfel.first_time >= 100);
    let held = samples.iter().filter(|(point, _)| is_in_overlap(point.position_m));
    let held = held.map(|(source, surfel)| Constraint { source, destination_m: source.position_m + shift_m(surfel) });
    let graph = samples.fit(&held.collect::<Vec<_>>()).unwrap();
    for (before, after) in surfels.iter().zip(applied(&gpu, &mut pool, &samples, &graph)) {
        let moved_m = after.position_m() - before.position_m();
        assert!(!is_in_overlap(before.position_m()) || (moved_m - shift_m(before)).norm() < 0.002, "{moved_m}");
        assert!(moved_m.norm() < 1.5 * slide_m.norm());
    }
}

#[test]
fn normals_go_by_the_inverse_transpose_and_the_host_moves_points_as_the_shader_does() {
    let (gpu, surfels) = (Gpu::for_tests(), corridor(2.0, 1));
    let mut pool = SurfelPool::holding(&gpu, &surfels);
    let samples = GraphSamples::of(&gpu, &mut pool).unwrap();
    let mut graph = samples.fit(&samples.iter().map(|(point, _)| Constraint::pin(point)).collect::<Vec<_>>()).unwrap();
    let (shear, mut random) = (Matrix3::new(1.0, 0.0, 0.4, 0.0, 1.3, 0.0, 0.5, 0.0, 1.0), fastrand::Rng::with_seed(2));
    for transform in &mut graph.transforms {
        transform.fixed_columns_mut::<3>(0).copy_from(&shear);
        transform.m14 += 0.1 * random.f64();
    }
    let deformed = applied(&gpu, &mut pool, &samples, &graph);
    for (point, sample) in samples.iter() {
        let after = deformed[surfels.iter().position(|surfel| surfel == sample).unwrap()];
        assert!((after.position_m() - graph.deformed(&point)).norm() < 1e-4);
        let normal = shear.try_inverse().unwrap().tr_mul(&sample.unpack().normal.cast());
        assert!(normal.angle(&after.unpack().normal.cast()) < 2e-3);
    }
}

#[test]
fn the_jacobians_agree_with_finite_differences() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut point = || Point3::new(random.f64(), random.f64(), random.f64());
    let mut graph = DeformationGraph::rigid((0..14).map(|_| point()).collect(), &Pose::identity());
    let constraints: Vec<_> = (0..14)
        .map(|node| Constraint { source: TimedPoint { position_m: point(), node }, destination_m: point() })
        .collect();
    graph.transforms.iter_mut().flatten().for_each(|entry| *entry += 0.3 * point().x);

    let problem = DeformationProblem::new(&graph, &constraints);
    let residuals = problem.residuals(&graph);
    let column = |unknown: usize| {
        let [ahead, behind] = [1e-5, -1e-5].map(|step| {
            let mut varied = DeformationGraph { nodes_m: graph.nodes_m.clone(), transforms: graph.transforms.clone() };
            varied.transforms[unknown / 12][unknown % 12] += step;
            problem.residuals(&varied)
        });
        (ahead - behind) / 2e-5
    };
    let jacobian = nalgebra::DMatrix::from_columns(&(0..14 * 12).map(column).collect::<Vec<_>>());
    let (hessian, gradient) = problem.normal_equations(&graph);
    assert!((gradient - jacobian.tr_mul(&residuals)).amax() < 1e-6);
    assert!((nalgebra::DMatrix::from(&hessian) - jacobian.tr_mul(&jacobian)).amax() < 1e-5);
}

#[test]
fn compaction_keeps_the_stable_and_the_recent_in_their_order() {
    let (gpu, mut random) = (Gpu::for_tests(), fastrand::Rng::with_seed(4));
    for count in [0, 1, 64, 5000] {
        let made = |index: u32| {
            let mut made =
                surfel(Point3::new(index.into(), 0.0, 0.0), Vector3::z(), random.u32(1..20), random.u32(1..20));
            made.radius_and_weight[0] *= u16::from(random.u8(..4) > 0);
            made
        };
        let mut surfels: Vec<_> = (0..count).map(made).collect();
        let mut pool = SurfelPool::holding(&gpu, &surfels);
        pool.compact(&gpu, 10).unwrap();
        surfels.retain(|it| it.unpack().radius_m > 0.0 && (it.unpack().is_stable() || it.last_time() >= 10));
        assert_eq!(pool.download(&gpu).unwrap(), surfels);
    }
}
