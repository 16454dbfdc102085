//! Flat walls and sharp corners.

use super::*;

/// A corner at x = 2, y = 1.5 and z = 0. The first wall has a picture, a switch and skirting, each 1 cm proud.
const CORNER: &str = "{ kind = 'room', at_m = [0, -0.5, 1.25], size_m = [4, 4, 2.5], material = 'wood' },
    { at_m = [2, 0.2, 1.2], size_m = [0.02, 0.6, 0.5] },
    { at_m = [2, 1, 0.9], size_m = [0.02, 0.08, 0.08] },
    { at_m = [2, 0, 0.04], size_m = [0.02, 1.6, 0.08] }";

/// In the scene's own world, which is turned against the voxels.
fn corner(overrides: &[&str]) -> (Vec<Vector3<f64>>, Mesh) {
    let mut room = scene(CORNER);
    room.sensor.noise = true;
    let (mut scanner, turn) = (scanner(&room, overrides), Pose::new(Vector3::zeros(), Vector3::new(0.03, 0.02, 0.4)));
    for step in 0..24 {
        let along = f64::from(step) / 23.0;
        let pose = looking(
            [0.6 + 0.2 * along, 0.6 - 0.8 * along, 1.1],
            [2.0, 1.5 - 1.4 * along, 0.3 + 0.4 * f64::from(step % 3)],
        );
        scanner.push_at(&room.frame_at(step.into(), pose), turn * pose).unwrap();
    }
    let mesh = scanner.outputs(0).unwrap().mesh;
    (mesh.positions_m.iter().map(|at| turn.inverse_transform_vector(&Vector3::from(*at).cast())).collect(), mesh)
}

/// How far the first wall's vertices stand before it, within this of a place on it: the median and the spread.
fn relief_m(points: &[Vector3<f64>], [y, z]: [f64; 2], reach_m: f64) -> [f64; 2] {
    let near = points.iter().filter(|at| at.x > 1.97 && (at.y - y).abs() < reach_m && (at.z - z).abs() < reach_m);
    let mut heights_m: Vec<_> = near.map(|at| 2.0 - at.x).collect();
    heights_m.sort_by(f64::total_cmp);
    let quantile = |share: f64| heights_m[(share * (heights_m.len() - 1) as f64) as usize];
    [quantile(0.5), quantile(0.95) - quantile(0.05)]
}

#[test]
fn walls_are_flat_and_meet_in_edges_and_what_stands_proud_stays() {
    let [(flat, mesh), (rough, rough_mesh)] = [&[][..], &["mesh.flatten=false"]].map(corner);
    assert!(mesh.triangles.len() == rough_mesh.triangles.len());
    let [[wall_m, flat_spread_m], [_, rough_spread_m]] =
        [&flat, &rough].map(|points| relief_m(points, [0.7, 0.5], 0.2));
    assert!(
        flat_spread_m < 0.0003 && rough_spread_m > 3.0 * flat_spread_m,
        "{flat_spread_m} against {rough_spread_m} m"
    );
    for (name, place, reach_m) in
        [("picture", [0.2, 1.2], 0.2), ("switch", [1.0, 0.9], 0.02), ("skirting", [0.4, 0.045], 0.02)]
    {
        let proud_m = relief_m(&flat, place, reach_m)[0] - wall_m;
        assert!((proud_m - 0.01).abs() < 0.0025, "the {name} stands {proud_m} m proud");
    }

    // Along the edge between the two walls, how near each 5 cm of the mesh comes to it.
    let [sharp_m, round_m] = [&flat, &rough].map(|points| {
        let gap_m = |step: i32| {
            let within = points.iter().filter(|at| (20.0 * at.z) as i32 == step);
            within.map(|at| (at.x - 2.0).hypot(at.y - 1.5)).fold(f64::INFINITY, f64::min)
        };
        (4..20).map(gap_m).sum::<f64>() / 16.0
    });
    assert!(sharp_m < 0.002 && round_m > 2.0 * sharp_m, "{sharp_m} against {round_m} m");
}
