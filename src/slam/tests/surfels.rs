//! The map of surfels.

use super::loops::{QUICK, RING, doubled_m2, end_error_m, push_all};
use super::*;
use crate::geometry::{FrameId, Grade, PosedFrame, Surfel, Velocity};
use crate::gpu::{TimedQueue, Variant};
use crate::map::{Afterwards, Map, SurfelMap, SurfelStatistics};
use crate::preprocess::Preprocess;
use crate::slam::outputs::Outputs;

pub(super) const SURFELS: &str = "map.kind=surfels";
const CORNER: &str = "{ kind = 'room', at_m = [0, 0, 1], size_m = [4, 4, 2], material = 'wood' }";

fn stable_surfels(scanner: &mut Scanner) -> Vec<Surfel> {
    scanner.outputs(0).unwrap().surfels.unwrap().into_iter().filter(Surfel::is_stable).collect()
}

fn statistics(scanner: &mut Scanner) -> SurfelStatistics {
    scanner.outputs(0).unwrap().report.surfels.unwrap()
}

/// Of a scan of the demo, from its first pose on. Nothing is fitted.
pub(super) fn check_demo(outputs: &Outputs, room: &Simulator) {
    let first = outputs.estimate.frames[0].world_from_camera;
    let room_from_scan = (room.trajectory().poses()[0].world_from_camera * first.inverse()).cast::<f32>();
    let stable = outputs.surfels.iter().flatten().filter(|surfel| surfel.is_stable());
    let distances_m: Vec<_> =
        stable.map(|it| f64::from(room.distance_m((room_from_scan * it.position_m).into()))).collect();
    let mean_m = distances_m.iter().sum::<f64>() / distances_m.len() as f64;
    println!("{} stable surfels lie {:.2} mm from the surface", distances_m.len(), 1e3 * mean_m);
    assert!(distances_m.len() > 200_000 && mean_m <= 0.004);
}

#[test]
fn a_sheet_of_five_millimetres_keeps_both_its_sides() {
    let mut sheet = scene("{ at_m = [0.003, 0, 1], size_m = [0.005, 0.6, 0.6], material = 'wood' }");
    sheet.sensor.noise = true;
    let mut scanner = scanner(&sheet, &[SURFELS]);
    let views = [1.0, -1.0, 1.0]
        .into_iter()
        .flat_map(|x| [-0.3, -0.1, 0.1, 0.3].map(|y| looking([x, y, 1.1], [0.0, 0.0, 1.0])));
    fuse_from(&mut scanner, &sheet, views);
    let (surfels, mesh) = (stable_surfels(&mut scanner), scanner.mesh().unwrap());
    for (facing, true_x_m) in [(1.0, 0.0055), (-1.0, 0.0005)] {
        let side: Vec<_> = surfels.iter().filter(|surfel| surfel.normal.x * facing > 0.9).collect();
        let error_m = side.iter().map(|surfel| (surfel.position_m.x - true_x_m).abs()).sum::<f32>() / side.len() as f32;
        let cells: std::collections::HashSet<_> =
            side.iter().map(|it| it.position_m.yz().map(|m| (m / 0.02).floor() as i32)).collect();
        let meshed_m2: f32 = mesh.triangles.iter().map(|it| (mesh.vector_area_m2(*it).x * facing).max(0.0)).sum();
        println!("{} cells, {error_m} m, {meshed_m2} m²", cells.len());
        assert!(cells.len() >= 29 * 29 && error_m < 0.001 && (0.33..0.39).contains(&meshed_m2));
    }
}

#[test]
fn a_place_that_is_seen_again_gets_no_more_surfels_and_both_variants_make_the_same() {
    let mut room = scene(CORNER);
    room.sensor.noise = true;
    let views = || (0..6).map(|step| looking([0.1 * f64::from(step), 0.0, 1.2], [2.0, 2.0, 0.3]));
    let [software, card] = [Variant::Software, Variant::Card].map(|variant| {
        let gpu = Gpu::for_tests().with_variant(variant);
        let mut scanner = Scanner::on(gpu, &room.calibration(), &settings(&[SURFELS, QUICK[0]])).unwrap();
        fuse_from(&mut scanner, &room, views());
        (statistics(&mut scanner).count as f64, scanner)
    });
    assert!((card.0 / software.0 - 1.0).abs() < 0.002, "{} against {}", card.0, software.0);
    let (first_count, mut scanner) = software;
    fuse_from(&mut scanner, &room, (0..9).flat_map(|_| views()));
    let SurfelStatistics { count, stable, .. } = statistics(&mut scanner);
    assert!((count as f64) < 1.15 * first_count && stable > count * 9 / 10, "{stable} of {count}, from {first_count}");
    let errors = stable_surfels(&mut scanner).into_iter().map(|surfel| room.distance_m(surfel.position_m.into()));
    assert!(errors.sum::<f32>() / (stable as f32) < 0.002);
}

#[test]
fn what_is_seen_through_goes_and_so_does_what_was_seen_only_once() {
    let with_box = scene(&format!("{CORNER}, {{ at_m = [1, 0, 1], size_m = [0.3, 0.3, 0.3], material = 'red' }}"));
    let (empty, ahead, behind) =
        (scene(CORNER), looking([0.0, 0.0, 1.0], [2.0, 0.0, 1.0]), looking([0.0, 0.0, 1.0], [-2.0, 0.0, 1.0]));
    let mut scanner = scanner(&empty, &[SURFELS, QUICK[0], "tracking.ignore_moving=false"]);
    let counts = |scanner: &mut Scanner| {
        let surfels = scanner.outputs(0).unwrap().surfels.unwrap();
        [0.8..1.2, -2.1..-1.9]
            .map(|x_m| surfels.iter().filter(|it| x_m.contains(&it.position_m.x) && it.normal.x.abs() > 0.9).count())
    };
    fuse_from(&mut scanner, &with_box, [behind, ahead, ahead, ahead]);
    assert!(counts(&mut scanner).iter().all(|count| *count > 1000));
    fuse_from(&mut scanner, &empty, [ahead; 2]);
    assert!(matches!(counts(&mut scanner), [0, (1000..)]));
    fuse_from(&mut scanner, &empty, [ahead; 36]);
    assert_eq!(counts(&mut scanner), [0, 0]);
}

#[test]
fn surfels_keep_within_the_budget_and_the_report_says_when_some_are_left_out() {
    let room = scene(CORNER);
    let turn =
        || (0..8).flat_map(|step| [looking([0.0, 0.0, 1.0], [f64::from(step).cos(), f64::from(step).sin(), 0.8]); 2]);
    for (budget_mb, fits) in [(1, false), (8, true)] {
        let mut scanner = scanner(&room, &[SURFELS, QUICK[0], &format!("volume.gpu_budget_mb={budget_mb}")]);
        fuse_from(&mut scanner, &room, turn());
        let outputs = scanner.outputs(0).unwrap();
        assert!(outputs.report.volume.allocated_bytes < (budget_mb << 20) * 102 / 100);
        assert_eq!(outputs.report.warnings.iter().all(|warning| !warning.contains("gpu_budget_mb")), fits);
        assert!(
            outputs.surfels.unwrap().len() > if fits { 65_000 } else { 30_000 } && !outputs.mesh.triangles.is_empty()
        );
    }
}

/// Turns once round in a room, with poses that drift by `drift` in all. Returns the last pose's error, and the map.
fn turn_with_drift(room: &Simulator, drift: Pose) -> (f64, SurfelMap) {
    let (queue, sections) = (TimedQueue::new(Gpu::for_tests()), settings(&QUICK).0);
    let mut preprocess = Preprocess::new(&queue, &room.calibration(), &sections.sensor).unwrap();
    let mut map = SurfelMap::new(&queue, preprocess.images(), 0.2..4.0, &sections.volume, true).unwrap();
    let mut map_from_room = Pose::identity();
    let mut error_m = 0.0;
    for index in 0..84 {
        let (heading, stamp_s) = (std::f64::consts::TAU * index as f64 / 72.0, index as f64 / 6.0);
        let truth = looking([0.0, 0.0, 1.2], [heading.cos(), heading.sin(), 0.8]);
        if (12..42).contains(&index) {
            map_from_room *= crate::geometry::scale_motion(&drift, 1.0 / 30.0);
        }
        let (id, world_from_camera) = (FrameId { session: 0, index }, map_from_room * truth);
        let posed = PosedFrame { id, stamp_s, piece: 0, world_from_camera, grade: Grade::Good, is_fused: true };
        let frame = room.frame_at(stamp_s, truth);
        map.integrate(&preprocess.run(&frame, Velocity::default()).unwrap(), &posed, 0.0, Afterwards::Track).unwrap();
        if let Some(motions) = map.close_local_loop().unwrap() {
            assert!(pose_error(&motions[0].1, &Pose::identity()).0 < 0.005, "the start has moved");
            map_from_room = motions[index].1 * map_from_room;
        }
        let ahead_m = Point3::new(0.0, 0.0, 2.0);
        error_m = (map_from_room * truth * ahead_m - truth * ahead_m).norm();
    }
    (error_m, map)
}

#[test]
fn a_local_loop_takes_out_the_drift_and_revives_the_old_surfels() {
    let room = scene(CORNER);
    let (_, mut exact) = turn_with_drift(&room, Pose::identity());
    let (error_m, mut drifted) =
        turn_with_drift(&room, Pose::new(Vector3::new(0.03, -0.02, 0.02), Vector3::z() * 0.015));
    let [exact, drifted] = [&mut exact, &mut drifted].map(|map| map.surfels().unwrap().unwrap().1);
    println!("{error_m} m, {drifted:?}, against {exact:?}");
    assert!(error_m < 0.01 && drifted.deformations >= 1 && drifted.count < exact.count * 21 / 20);
    assert_eq!((exact.local_loops, exact.deformations), (1, 0));
}

#[test]
fn a_long_loop_is_closed_by_deformation_alone() {
    let ring = Simulator::from_toml(RING).unwrap();
    let mut scanner = scanner(&ring, &[SURFELS, QUICK[0], QUICK[1], "global.finish=false"]);
    push_all(&mut scanner, &ring, 0..ring.trajectory().poses().len());
    scanner.finish().unwrap();
    let (end_m, doubled_m2, statistics) =
        (end_error_m(&scanner, &ring), doubled_m2(&mut scanner, &ring), statistics(&mut scanner));
    println!("{end_m} m at the end, {doubled_m2} m² doubled, {statistics:?}");
    assert!(
        statistics.reintegrated_frames == 0 && statistics.deformations >= 1 && !scanner.backend().loops().is_empty()
    );
    let is_unit = |at: &crate::geometry::StampedPose| (at.world_from_camera.rotation.coords.norm() - 1.0).abs() < 1e-12;
    assert!(scanner.trajectory().poses().iter().all(is_unit), "corrections have stretched the rotations");
    assert!(end_m < 0.05 && doubled_m2 < 0.7 && area_m2(&scanner.mesh().unwrap()) > 80.0);
}

#[test]
fn undo_takes_surfels_back_and_redo_returns_them() {
    let room = small_room();
    let mut scanner = scanner(&room, &[SURFELS, QUICK[0], QUICK[1]]);
    push_all(&mut scanner, &room, 0..30);
    let early = statistics(&mut scanner).stable as f64;
    push_all(&mut scanner, &room, 30..90);
    let late = statistics(&mut scanner).stable as f64;
    scanner.undo(2.0 - 1e-6).unwrap();
    let undone = statistics(&mut scanner).stable as f64;
    scanner.redo().unwrap();
    let redone = statistics(&mut scanner).stable as f64;
    assert!(late > 1.5 * early && (undone / early - 1.0).abs() < 0.05 && (redone / late - 1.0).abs() < 0.05);
    assert!(push_all(&mut scanner, &room, 90..95).iter().all(|tracking| tracking.pose().is_some()));
}
