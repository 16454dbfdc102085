use std::collections::HashSet;

use image::{Luma, Rgb, RgbImage};
use nalgebra::{Point3, Vector2, Vector3};

use super::*;
use crate::geometry::{Calibration, Camera, DepthImage, Frame, Mesh, Pose};

const CAMERA: Camera = Camera::pinhole([160, 120], [140.0, 140.0, 79.5, 59.5]);

/// Fuses the wall z = 0 twice, red where x is negative and blue elsewhere.
fn look(tree: &mut Octree, world_from_camera: Pose) {
    look_from(tree, world_from_camera, world_from_camera);
}

fn look_from(tree: &mut Octree, world_from_camera: Pose, believed: Pose) {
    let hit = |x, y| {
        let (ray, eye) = (world_from_camera * CAMERA.ray(Vector2::new(x, y).cast()), world_from_camera.translation);
        (-eye.z / ray.z, eye.x - eye.z / ray.z * ray.x)
    };
    let depth = DepthImage::from_fn(160, 120, |x, y| Luma([(1000.0 * hit(x, y).0).round() as u16]));
    let colour = RgbImage::from_fn(160, 120, |x, y| Rgb(if hit(x, y).1 < 0.0 { [200, 0, 0] } else { [0, 0, 200] }));
    let (frame, mut fusion) =
        (Frame::new(0.0, depth, Some(colour)), OctreeFusion::new(&Calibration::registered(CAMERA, 1000.0)));
    (0..2).for_each(|_| fusion.fuse(tree, &frame, &believed));
}

fn facing_wall(distance_m: f64) -> Pose {
    Pose::new(Vector3::new(0.0, 0.0, -distance_m), Vector3::z() * 0.3)
}

/// Each triangle's centre, and its area as seen from the cameras' side.
fn facets(mesh: &Mesh) -> impl Iterator<Item = (Point3<f32>, f32)> {
    mesh.triangles.iter().map(|triangle| {
        let [a, b, c] = triangle.map(|vertex| Vector3::from(mesh.positions_m[vertex as usize]));
        (((a + b + c) / 3.0).into(), -(b - a).cross(&(c - a)).z / 2.0)
    })
}

#[test]
fn a_wall_is_coarser_from_afar_and_is_refined_without_gaps_or_a_second_skin() {
    let (mut tree, mut mesher) = (Octree::default(), OctreeMesher::default());
    let mut in_the_middle = |tree: &mut Octree, half_side_m: f32| {
        mesher.update(&tree.snapshot());
        let mesh = mesher.mesh();
        assert!(mesh.positions_m.iter().all(|[_, _, z]| z.abs() < 0.002));
        assert!(
            mesh.positions_m
                .iter()
                .zip(&mesh.colours)
                .all(|([x, ..], [red, ..])| x.abs() < 0.05 || (*x < 0.0) == (*red == 200))
        );
        assert!(mesh.positions_m.len() < mesh.triangles.len() * 6 / 10, "bricks share their vertices");
        let areas_m2: Vec<_> =
            facets(&mesh).filter(|(at, _)| at.coords.amax() < half_side_m).map(|facet| facet.1).collect();
        (areas_m2.len(), areas_m2.iter().sum::<f32>() / (2.0 * half_side_m).powi(2))
    };
    look(&mut tree, facing_wall(3.0));
    let (count, cover) = in_the_middle(&mut tree, 0.2);
    assert!(count == 2 * 10 * 10 && (cover - 1.0).abs() < 0.001, "{count} triangles cover {cover}");

    look(&mut tree, facing_wall(0.9));
    let (count, cover) = in_the_middle(&mut tree, 0.2);
    assert!(count == 2 * 40 * 40 && (cover - 1.0).abs() < 0.001, "{count} triangles cover {cover}");
    let (_, cover) = in_the_middle(&mut tree, 0.8);
    assert!((cover - 1.0).abs() < 0.01, "{cover}");
}

#[test]
fn levels_that_disagree_are_joined_without_a_crack() {
    for (near_m, far_m) in [(0.9, 1.8), (0.9, 3.0), (1.5, 3.0)] {
        let (mut tree, mut mesher) = (Octree::default(), OctreeMesher::default());
        // The near view's pose is 1 cm off, so its wall stands before the far one's.
        look(&mut tree, facing_wall(far_m));
        look_from(&mut tree, facing_wall(near_m), facing_wall(near_m + 0.01));
        mesher.update(&tree.snapshot());
        let mesh = mesher.mesh();
        let edges: HashSet<_> = mesh.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).collect();
        // The near view's rim lies within this, and the far one's beyond.
        let is_inner =
            |vertex: &u32| Vector3::from(mesh.positions_m[*vertex as usize]).norm() < 0.41 * far_m as f32 - 0.06;
        let inner = edges.iter().filter(|ends| ends.iter().all(is_inner));
        assert_eq!(inner.clone().filter(|[a, b]| !edges.contains(&[*b, *a])).count(), 0, "from {near_m} and {far_m} m");
        let heights_m = inner.map(|[a, _]| mesh.positions_m[*a as usize][2]);
        assert!(heights_m.clone().any(|z| z < -0.009) && heights_m.clone().any(|z| z > -0.001), "both levels show");
    }
}

#[test]
fn meshing_what_has_changed_gives_the_same_as_meshing_all() {
    let (mut random, mut trees) = (fastrand::Rng::with_seed(1), [Octree::default(), Octree::default()]);
    let [mut stepwise, mut at_once] = [(); 2].map(|()| OctreeMesher::default());
    for _ in 0..8 {
        let eye_m = Vector3::new(random.f64(), random.f64(), -0.6 - 2.0 * random.f64());
        let pose = Pose::new(eye_m, Vector3::from_fn(|_, _| 0.6 * random.f64() - 0.3));
        trees.iter_mut().for_each(|tree| look(tree, pose));
        assert!(stepwise.update(&trees[0].snapshot()));
    }
    at_once.update(&trees[1].snapshot());
    assert!(at_once.mesh().triangles.len() > 10_000 && at_once.mesh() == stepwise.mesh());
    assert!(!stepwise.update(&trees[0].snapshot()));
    assert!(stepwise.update(&Octree::default()) && stepwise.mesh() == Mesh::default());
}

#[test]
fn poses_out_of_reach_add_nothing() {
    let mut tree = Octree::default();
    [1e4, -1e30].into_iter().for_each(|x| look(&mut tree, Pose::translation(x, 0.0, -1.0)));
    assert!(tree.bricks.is_empty());
}
