//! What a robot gets from a scan. The demo's test lends its scan to the two checks.

use std::collections::HashSet;

use rayon::prelude::*;

use super::*;
use crate::export::{ExportOptions, export};
use crate::geometry::SpaceState;

fn share(passed: impl Iterator<Item = bool>) -> f64 {
    let (count, all) = passed.fold((0, 0), |(count, all), is_passed| (count + u32::from(is_passed), all + 1));
    assert!(all > 200, "only {all} were tried");
    f64::from(count) / f64::from(all)
}

pub(super) fn check_distances(scanner: &mut Scanner, room: &Simulator, seen_m: &[Point3<f32>]) {
    let field = scanner.distance_field().unwrap();
    let room_from_scan =
        room.trajectory().poses()[0].world_from_camera / scanner.trajectory().poses()[0].world_from_camera;
    let (room_from_scan, mut random) = (room_from_scan.cast::<f32>(), fastrand::Rng::with_seed(1));
    let mut around = |count: usize, reach_m: f32| {
        let offset = |_| seen_m[random.usize(..seen_m.len())].map(|at_m| at_m + reach_m * (2.0 * random.f32() - 1.0));
        let points_m: Vec<Point3<f32>> = (0..count).map(offset).collect();
        let in_scan: Vec<[f32; 3]> =
            points_m.iter().map(|at_m| room_from_scan.inverse_transform_point(at_m).into()).collect();
        // The truth is of what was seen, since no scan knows the rest.
        let nearest = |at_m: &Point3<f32>| {
            seen_m.iter().map(|seen_m| at_m - seen_m).min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()))
        };
        let away_m: Vec<_> = points_m.par_iter().filter_map(nearest).collect();
        let true_m = points_m.iter().map(|at_m| room.signed_distance_m((*at_m).into()));
        true_m
            .zip(away_m)
            .zip(field.query(&in_scan))
            .map(|((true_m, away_m), found)| (true_m, away_m, found))
            .collect::<Vec<_>>()
    };

    let near = around(3000, 0.05);
    let near = || near.iter().filter(|(true_m, away_m, _)| away_m.norm() - true_m.abs() < 0.007);
    let within_voxel = share(near().map(|(true_m, _, found)| (found.distance_m - true_m).abs() <= 0.01));
    let is_right = |true_m: f32, state| state == if true_m > 0.0 { SpaceState::Free } else { SpaceState::Occupied };
    let clear = near().filter(|(true_m, ..)| (0.012..0.04).contains(&true_m.abs()));
    let right_state = share(clear.map(|(true_m, _, found)| is_right(*true_m, found.state)));

    let wide = around(5000, 2.5);
    let far = || wide.iter().filter(|(_, away_m, _)| (1.5..2.5).contains(&away_m.norm()));
    let within_5_cm = share(far().map(|(_, away_m, found)| (found.distance_m.abs() - away_m.norm()).abs() <= 0.05));
    let free = || wide.iter().filter(|(.., found)| found.state == SpaceState::Free);
    let along =
        share(free().map(|(_, away_m, found)| (room_from_scan * Vector3::from(found.gradient)).angle(away_m) < 0.35));
    println!("within a voxel {within_voxel}, right state {right_state}, within 5 cm {within_5_cm}, gradient {along}");
    assert!(within_voxel >= 0.97 && right_state >= 0.97 && within_5_cm >= 0.97 && along >= 0.9);
    let wrongly_free: Vec<_> =
        free().filter(|(true_m, _, found)| *true_m <= -0.01 || found.distance_m <= 0.0).collect();
    assert!(wrongly_free.is_empty(), "{wrongly_free:?} of {}", free().count());
    assert_eq!(
        field
            .query(&[[f32::NAN; 3], [1e30, 0.0, 0.0], [90.0; 3]])
            .iter()
            .filter(|it| it.state == SpaceState::Unknown)
            .count(),
        3
    );
}

/// The map is read as Nav2 reads it.
pub(super) fn check_ground_map(scanner: &mut Scanner, room: &Simulator, room_from_scan: &Pose, seen_m: &[Point3<f32>]) {
    let folder = tempfile::tempdir().unwrap();
    scanner.save(folder.path().join("scan")).unwrap();
    export(&folder.path().join("scan"), &folder.path().join("my map.yaml"), &ExportOptions::default(), &mut |_, _| ())
        .unwrap();
    let yaml: serde_json::Value =
        serde_saphyr::from_str(&std::fs::read_to_string(folder.path().join("my map.yaml")).unwrap()).unwrap();
    let number = |pointer: &str| yaml.pointer(pointer).unwrap().as_f64().unwrap();
    let bytes = std::fs::read(folder.path().join(yaml["image"].as_str().unwrap())).unwrap();
    let picture = crate::files::images::decode(&bytes).unwrap().into_picture().unwrap().into_luma8();

    let (cell_m, mut occupied_m, mut free_m) = (number("/resolution"), Vec::new(), Vec::new());
    for (x, y, grey) in picture.enumerate_pixels() {
        let [x_m, y_m] = [x, picture.height() - 1 - y].map(|cells| (f64::from(cells) + 0.5) * cell_m);
        let at_m =
            (room_from_scan * Point3::new(number("/origin/0") + x_m, number("/origin/1") + y_m, -0.7)).cast::<f32>();
        match f64::from(255 - grey[0]) / 255.0 {
            darkness if darkness > number("/occupied_thresh") => occupied_m.push(at_m.xy()),
            darkness if darkness < number("/free_thresh") => free_m.push(at_m.xy()),
            _ => {}
        }
    }
    let clearance_m = |at_m: &nalgebra::Point2<f32>| {
        (10..=150).map(|cm| room.signed_distance_m([at_m.x, at_m.y, cm as f32 / 100.0])).fold(f32::MAX, f32::min)
    };
    // Within one cell: the scene passes through one of the nine round it.
    let in_nine =
        |at: i32| room_from_scan.cast::<f32>() * Vector3::new(at % 7 - 3, at / 7 - 3, 0).cast::<f32>() * 0.025;
    let beyond_nine_m = |at_m: &nalgebra::Point2<f32>| {
        (0..49).map(|at| clearance_m(&(at_m + in_nine(at).xy()))).fold(f32::MAX, f32::min)
    };
    let strays_m: Vec<_> = occupied_m.iter().filter(|at_m| clearance_m(at_m) > 0.075).map(beyond_nine_m).collect();
    let (stray_count, worst_m) =
        (strays_m.iter().filter(|off_m| **off_m > 0.0).count(), strays_m.iter().copied().fold(0.0, f32::max));
    let is_indoors = |at_m: &&nalgebra::Point2<f32>| {
        let is_in_east_wall = (2.6..2.7).contains(&at_m.x) && !(-1.35..-0.45).contains(&at_m.y);
        (-2.6..3.8).contains(&at_m.x) && at_m.y.abs() < 2.1 && !is_in_east_wall
    };
    let blocked_count = free_m.iter().filter(|at_m| clearance_m(at_m) < -0.01).count();
    let mut spots = HashSet::new();
    let in_band = seen_m
        .iter()
        .filter(|at_m| (0.13..1.47).contains(&at_m.z) && spots.insert(at_m.xy().map(|m| (m / 0.03) as i32)));
    let marked = share(in_band.map(|at_m| occupied_m.iter().any(|cell_m| (cell_m - at_m.xy()).norm() <= 0.075)));
    println!(
        "{} occupied, {stray_count} further than a cell by up to {worst_m} m; {marked} marked; {} free, {blocked_count} of them blocked",
        occupied_m.len(),
        free_m.len()
    );
    assert!(
        stray_count * 500 < occupied_m.len()
            && worst_m < 0.025
            && marked >= 0.995
            && free_m.len() > 3000
            && blocked_count * 100 < free_m.len()
    );
    assert_eq!(free_m.iter().find(|at_m| !is_indoors(at_m)), None);
}

#[test]
fn the_parts_that_change_add_up_to_the_mesh_and_render_as_the_scene() {
    let (room, mut parts) = (small_room(), HashMap::new());
    let mut scanner = scanner(&room, &["volume.voxel_m=0.02", "odometry.mode=off"]);
    let poses = [[0.0, 2.0, 0.6], [0.5, 2.0, 0.6], [0.0, -2.0, 0.6]].map(|target| looking([0.0, 0.0, 1.4], target));
    let changed_counts = poses.map(|pose| {
        fuse_from(&mut scanner, &room, [pose; 2]);
        let changed = scanner.mesh_changes().unwrap();
        let count = changed.len();
        parts.extend(changed.into_iter().map(|part| (part.key, part.mesh)));
        let mut whole = Mesh::default();
        parts.values().for_each(|part| whole.append(part));
        assert!(canonical(&whole) == canonical(&scanner.mesh().unwrap()) && scanner.mesh_changes().unwrap().is_empty());
        count
    });
    assert!(changed_counts[2] > 2 && 2 * changed_counts[2] < parts.len(), "{changed_counts:?} of {}", parts.len());

    let pose = looking([0.3, 0.1, 1.2], [0.1, 2.0, 0.6]);
    let (view, truth) =
        (scanner.mesh().unwrap().render(&room.calibration().depth, &pose).unwrap(), room.truth_at(0.0, pose));
    let shown = || (0..truth.depth_m.len()).filter(|at| view.depth_m.as_raw()[*at] > 0.0);
    assert!(shown().count() * 10 > truth.depth_m.len() * 7);
    assert!(share(shown().map(|at| (view.depth_m.as_raw()[at] - truth.depth_m[at]).abs() < 0.03)) > 0.9);
    let photo = room.frame_at(0.0, pose).colour.unwrap();
    assert!(share(shown().map(|at| view.colour.as_raw()[3 * at].abs_diff(photo.as_raw()[3 * at]) < 25)) > 0.8);
}
