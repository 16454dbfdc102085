//! Reopening, undo and redo, and what a scanner refuses.

use std::ops::Range;
use std::path::Path;

use tempfile::TempDir;

use super::*;
use crate::backend::Pacing;
use crate::geometry::{Calibration, DepthImage, Frame, FrameId, Grade, PosedFrame};
use crate::store::{Folder, Source, StoredScan};

const QUICK: [&str; 2] = ["sensor.max_width_px=160", "volume.voxel_m=0.03"];

fn create(folder: &Path, calibration: &Calibration) -> StoredScan {
    StoredScan::create(Folder::lock(folder).unwrap(), calibration, String::new(), Source::default()).unwrap()
}

fn open(scan: StoredScan) -> Scanner {
    Scanner::of_stored(Gpu::for_tests(), scan, &settings(&QUICK), Pacing::Repeatable, false).unwrap()
}

fn reopen(folder: &Path) -> Scanner {
    open(StoredScan::open(Folder::lock(folder).unwrap()).unwrap().unwrap())
}

fn push(scanner: &mut Scanner, room: &Simulator, steps: Range<usize>) {
    steps.for_each(|step| assert!(scanner.push(&room.frame(3 * step)).unwrap().pose().is_some()));
}

fn worst_shift_m(scanner: &Scanner, other: &Scanner) -> f64 {
    let pairs = scanner.trajectory().poses().iter().zip(other.trajectory().poses());
    assert_eq!(scanner.trajectory().poses().len(), other.trajectory().poses().len());
    pairs.map(|(ours, theirs)| pose_error(&ours.world_from_camera, &theirs.world_from_camera).0).fold(0.0, f64::max)
}

#[test]
fn a_reopened_scan_reads_its_graph_and_finishes_as_if_it_had_stayed_open() {
    let (room, [own, copy]) = (small_room(), [(); 2].map(|()| TempDir::new().unwrap()));
    let mut scanner = open(create(own.path(), &room.calibration()));
    push(&mut scanner, &room, 0..40);
    scanner.save_with(copy.path(), &scanner.backend().estimate(), |_| Ok(())).unwrap();
    let keyframes = scanner.backend().keyframes().to_vec();
    assert!(keyframes.len() > 5);
    scanner.finish().unwrap();

    // Before any frame has been read.
    let mut reopened = reopen(copy.path());
    assert_eq!(reopened.backend().keyframes(), keyframes);
    reopened.finish().unwrap();
    assert!(worst_shift_m(&reopened, &scanner) < 0.001, "{}", worst_shift_m(&reopened, &scanner));
    drop(reopened);

    // Without the file, the kept frames give the same keyframes.
    std::fs::remove_file(copy.path().join("journal/1.graph")).unwrap();
    let mut reopened = reopen(copy.path());
    assert!(reopened.backend().keyframes().is_empty());
    reopened.finish().unwrap();
    assert!(reopened.backend().keyframes().len().abs_diff(keyframes.len()) <= 1);
    assert!(worst_shift_m(&reopened, &scanner) < 0.01);
}

#[test]
fn an_undo_after_finishing_takes_back_the_calibration_and_a_redo_brings_all_back() {
    let room = small_room();
    let mut given = room.calibration();
    for camera in [&mut given.depth, &mut given.colour] {
        (camera.fx, camera.fy) = (1.02 * camera.fx, 1.02 * camera.fy);
    }
    let mut scanner = Scanner::on(Gpu::for_tests(), &given, &settings(&QUICK[1..])).unwrap();
    push(&mut scanner, &room, 0..120);
    let tracked = scanner.backend().estimate();
    scanner.finish().unwrap();
    let (finished, keyframes) = (scanner.backend().estimate(), scanner.backend().keyframes().to_vec());
    assert!(finished.calibration.depth.fx < 0.99 * given.depth.fx && !scanner.can_redo());

    let folder = TempDir::new().unwrap();
    scanner.save_with(folder.path(), &scanner.backend().estimate(), |_| Ok(())).unwrap();
    let mut reopened = reopen(folder.path());
    assert_eq!(reopened.backend().calibration(), &finished.calibration);
    reopened.undo(0.95).unwrap();
    assert_eq!(reopened.backend().calibration(), &given);

    scanner.undo(4.95).unwrap();
    assert_eq!(
        (scanner.backend().calibration(), scanner.backend().estimate().frames),
        (&given, tracked.frames[..70].to_vec())
    );
    scanner.undo(100.0).unwrap();
    assert!(scanner.mesh().unwrap().triangles.is_empty() && !scanner.can_undo());
    for _ in 0..3 {
        scanner.redo().unwrap();
    }
    assert_eq!((scanner.backend().estimate(), scanner.backend().keyframes()), (finished.clone(), keyframes.as_slice()));
    scanner.finish().unwrap();
    assert!(scanner.backend().estimate() == finished && area_m2(&scanner.mesh().unwrap()) > 20.0);

    // A frame ends the chance to redo, and the edges that were made with the other calibration still serve.
    scanner.undo(0.95).unwrap();
    push(&mut scanner, &room, 110..120);
    assert!(!scanner.can_redo());
    scanner.finish().unwrap();
    assert!((scanner.backend().calibration().depth.fx / finished.calibration.depth.fx - 1.0).abs() < 0.004);
}

#[test]
fn a_rebuild_that_fails_never_leaves_a_partial_map_for_a_whole_one() {
    let (room, folder) = (small_room(), TempDir::new().unwrap());
    let mut scan = create(folder.path(), &room.calibration());
    for (index, at) in room.trajectory().poses()[..4].iter().enumerate() {
        let (id, world_from_camera) = (FrameId { session: 0, index }, at.world_from_camera);
        let posed =
            PosedFrame { id, stamp_s: at.stamp_s, piece: 0, world_from_camera, grade: Grade::Good, is_fused: true };
        let frame = if index == 2 { Frame::new(at.stamp_s, DepthImage::new(8, 8), None) } else { room.frame(index) };
        scan.store.record(&frame, None, Some(&posed), crate::geometry::Diagnostics::unmeasured(at.stamp_s));
    }
    drop(scan);

    let mut scanner = reopen(folder.path());
    for _ in 0..2 {
        let errors = [scanner.mesh().err(), scanner.finish().err(), scanner.push(&room.frame(4)).err()];
        assert!(errors.iter().all(|error| error.as_ref().is_some_and(|error| error.to_string().contains("8×8"))));
        assert!(scanner.outputs(0).is_err() && scanner.rebuild_progress().is_some());
    }
    scanner.undo(0.05).unwrap();
    assert!(area_m2(&scanner.mesh().unwrap()) > 3.0);
}

#[test]
fn a_stamp_that_is_not_a_number_or_goes_back_is_refused_and_changes_nothing() {
    let room = small_room();
    let [mut scanner, mut undisturbed] = [(); 2].map(|()| scanner(&room, &QUICK));
    for step in 0..4 {
        push(&mut scanner, &room, step..step + 1);
        push(&mut undisturbed, &room, step..step + 1);
        let next = room.frame(3 * step + 1);
        for (stamp_s, colour_stamp_s) in [(f64::NAN, 9.0), (9.0, f64::NAN), (f64::INFINITY, 9.0), (-0.01, -0.01)] {
            let frame = Frame { stamp_s, colour_stamp_s, ..next.clone() };
            let errors = [scanner.push(&frame).err(), scanner.push_at(&frame, Pose::identity()).err()];
            assert!(errors.into_iter().all(|error| error.unwrap().to_string().contains("time stamp")));
        }
    }
    assert_eq!(
        (scanner.trajectory().clone(), scanner.report().unwrap().frames.read),
        (undisturbed.trajectory().clone(), 4)
    );
}

#[test]
fn a_scanner_can_be_moved_to_another_thread() {
    let mut scanner = scanner(&small_room(), &QUICK);
    assert!(std::thread::spawn(move || scanner.mesh().unwrap()).join().unwrap().triangles.is_empty());
}
