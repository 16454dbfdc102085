use std::collections::HashSet;

use nalgebra::Vector2;

use super::*;
use crate::room::{Surface, SurfaceKind};
use crate::slam::outputs::Outputs;

/// Points of the true surface that the walk shows within the default depth range.
fn seen_surface() -> Vec<Point3<f32>> {
    let mut room = Simulator::from_toml(DEMO_ROOM).unwrap();
    let truth = room.trajectory();
    room.sensor.size_px = [160, 120];
    room.sensor.noise = false;
    let camera = room.calibration().depth;
    let mut points: Vec<Point3<f32>> = Vec::new();
    for at in truth.poses().iter().step_by(10) {
        for (x, y, reading) in room.frame_at(at.stamp_s, at.world_from_camera).depth.enumerate_pixels() {
            let depth_m = f64::from(reading[0]) / 1000.0;
            if (0.6..4.0).contains(&depth_m) {
                points.push(
                    (at.world_from_camera * Point3::from(camera.ray(Vector2::new(x, y).cast()) * depth_m)).cast(),
                );
            }
        }
    }
    // One for each 2 cm cube, so that every part of the surface counts the same however often it was seen.
    let mut cubes = HashSet::new();
    points.retain(|point| cubes.insert(point.map(|m| (m / 0.02).floor() as i32)));
    points
}

/// The share of `points` with a vertex within 1 cm. The surface between the vertices is nearer still.
fn share_near(points: &[Point3<f32>], vertices: &[Point3<f32>]) -> f64 {
    let cell_of = |point: &Point3<f32>| point.map(|m| (m / 0.01).floor() as i32);
    let mut cells: HashMap<_, Vec<_>> = HashMap::new();
    vertices.iter().for_each(|vertex| cells.entry(cell_of(vertex)).or_default().push(vertex));
    let is_near = |point: &&Point3<f32>| {
        let around = (0..27).map(|i| cell_of(point) + Vector3::new(i % 3 - 1, i / 3 % 3 - 1, i / 9 - 1));
        around.filter_map(|cell| cells.get(&cell)).flatten().any(|vertex| (*vertex - *point).norm() < 0.01)
    };
    points.iter().filter(is_near).count() as f64 / points.len() as f64
}

/// The floor and each wall are listed once, and in their places.
fn check_boundaries(planes: &[Surface], room_from_scan: &Pose) {
    let (x, y, z) = (Vector3::x(), Vector3::y(), Vector3::z());
    let boundaries = [(z, z * 0.0), (-x, x * 2.6), (x, x * -2.6), (-y, y * 2.1), (y, y * -2.1)];
    for (normal, middle_m) in boundaries {
        let (kind, height_m) = if normal == z { (SurfaceKind::Floor, 0.0) } else { (SurfaceKind::Wall, 1.3) };
        let middle_m = room_from_scan.inverse_transform_point(&(middle_m + z * height_m).into());
        let errors = planes.iter().filter(|plane| plane.kind == kind).map(|plane| {
            let found = Vector3::from(plane.normal);
            ((room_from_scan * found).angle(&normal).to_degrees(), (found.dot(&middle_m.coords) - plane.offset_m).abs())
        });
        let near: Vec<_> = errors.filter(|(angle_deg, offset_m)| *angle_deg < 10.0 && *offset_m < 0.5).collect();
        println!("{kind:?} facing {:?}: degrees and metres off {near:.4?}", normal.as_slice());
        assert!(matches!(near[..], [(angle_deg, offset_m)] if angle_deg <= 0.5 && offset_m <= 0.005));
    }
}

#[test]
fn the_tracked_demo_is_accurate_complete_without_cracks_and_half_planes() {
    let room = Simulator::from_toml(DEMO_ROOM).unwrap();
    let truth = room.trajectory();
    let mut scanners = [scanner(&room, &[]), scanner(&room, &[surfels::SURFELS])];
    for (index, frame) in (0..truth.poses().len()).map(|index| (index, room.frame(index))) {
        assert!(scanners.iter_mut().all(|it| it.push(&frame).unwrap().pose().is_some()), "lost at frame {index}");
    }
    scanners.iter_mut().for_each(|scanner| scanner.finish().unwrap());
    let [mut scanner, mut of_surfels] = scanners;
    let of_surfels = of_surfels.outputs(0).unwrap();
    surfels::check_demo(&of_surfels, &room);
    let scan_from_first = of_surfels.estimate.frames[0].world_from_camera;
    check_boundaries(&of_surfels.report.planes, &(truth.poses()[0].world_from_camera * scan_from_first.inverse()));
    let Outputs { mesh, estimate, report, .. } = scanner.outputs(0).unwrap();
    let trajectory = estimate.trajectory();
    // The first pose alone ties the two worlds together: nothing is fitted.
    let room_from_scan = truth.poses()[0].world_from_camera * trajectory.poses()[0].world_from_camera.inverse();
    let vertices: Vec<_> = mesh.positions_m.iter().map(|at| room_from_scan.cast::<f32>() * Point3::from(*at)).collect();
    let mean_m =
        vertices.iter().map(|at| f64::from(room.distance_m((*at).into()))).sum::<f64>() / vertices.len() as f64;
    let seen_m = seen_surface();
    let complete = share_near(&seen_m, &vertices);
    println!("mean distance {:.2} mm, {:.1}% of the seen surface within 1 cm", 1e3 * mean_m, 100.0 * complete);
    assert!(mean_m <= 0.005 && complete >= 0.95);

    let volume = &report.volume;
    assert!(2 * (volume.voxel_bytes + volume.plane_bytes) <= 4096 * u64::from(volume.blocks), "{volume:?}");
    check_boundaries(&report.planes, &room_from_scan);

    rooms::check_demo(mesh, &trajectory, &room.calibration().depth, &room_from_scan);

    planning::check_ground_map(&mut scanner, &room, &room_from_scan, &seen_m);
    planning::check_distances(&mut scanner, &room, &seen_m);

    // Before it is levelled, the mesh's axes are the blocks'.
    let mesh = scanner.mesh().unwrap();
    // A crack would leave two vertices in one place, or open edges gathered in the faces between blocks.
    let places: HashSet<_> =
        mesh.positions_m.iter().map(|at| at.map(|m| (f64::from(m) / 2e-5).round() as i64)).collect();
    assert_eq!(places.len(), mesh.positions_m.len());
    let mut by_layer = [0; 8];
    for [a, b] in open_edges(&mesh).into_iter().map(|edge| edge.map(|at| mesh.positions_m[at as usize])) {
        for axis in (0..3).filter(|axis| a[*axis] == b[*axis]) {
            by_layer[((a[axis] / 0.01).floor() as i32).rem_euclid(8) as usize] += 1;
        }
    }
    println!("open edges by voxel layer: {by_layer:?}");
    assert!(by_layer[0] < 2 * by_layer[4] && by_layer[7] < 2 * by_layer[4]);
}
