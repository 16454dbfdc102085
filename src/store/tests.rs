//! The journal by itself, on made-up frames.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use image::{Rgb, RgbImage};
use nalgebra::Vector3;
use tempfile::TempDir;

use super::*;
use crate::geometry::{
    Calibration, Camera, DepthImage, Diagnostics, Frame, Grade, MotionMask, Pose, PosedFrame, StampedPose, Trajectory,
    Vignette,
};

const SIZE: [u32; 2] = [45, 33];

fn calibration() -> Calibration {
    let mut calibration = Calibration::registered(Camera::pinhole(SIZE, [100.0 / 3.0, 40.1, 22.2, 16.3]), 5000.0);
    (calibration.colour_from_depth, calibration.colour_lag_s) = (pose(3).world_from_camera, -0.007);
    calibration.depth_correction.0[3] = -0.003;
    calibration.photometry.inverse_response = Some((0..=255u8).map(|level| f32::from(level) / 255.0).collect());
    calibration.photometry.vignette = Some(Vignette::from_pixel(SIZE[0], SIZE[1], [0.7].into()));
    calibration
}

fn pose(index: usize) -> StampedPose {
    let stamp_s = index as f64 / 3.0;
    StampedPose { stamp_s, world_from_camera: Pose::new(Vector3::x() * stamp_s, Vector3::z() * 0.1 * stamp_s) }
}

/// Its depth has runs, and steps of every size.
fn frame(index: usize) -> Frame {
    let (mut random, mut reading) = (fastrand::Rng::with_seed(index as u64), 0);
    let depth = DepthImage::from_fn(SIZE[0], SIZE[1], |_, _| {
        reading = [reading, reading, 0, u16::MAX, 0x8000, random.u16(..)][random.usize(..6)];
        [reading].into()
    });
    let colour = RgbImage::from_fn(SIZE[0], SIZE[1], |x, y| Rgb([3 * x as u8, 4 * y as u8, index as u8]));
    Frame {
        colour_stamp_s: pose(index).stamp_s + 0.01,
        exposure_s: index.is_multiple_of(4).then_some(0.02),
        up_in_camera: index.is_multiple_of(3).then(Vector3::y),
        moving: MotionMask::new([11, 7], (0..77).map(|_| random.bool()).collect()).filter(|_| index % 4 == 2),
        ..Frame::new(pose(index).stamp_s, depth, (index != 2).then_some(colour))
    }
}

fn diagnostics(index: usize) -> Diagnostics {
    let [sigma_m, step_sigma_m, step_sigma_rad, moving_share, depth_share] = [0.1, 0.2, 0.3, 0.4, index as f32];
    Diagnostics {
        stamp_s: pose(index).stamp_s,
        loss: None,
        sigma_m,
        step_sigma_m,
        step_sigma_rad,
        moving_share,
        depth_share,
        misfit: 0.5,
    }
}

fn create(folder: &Path) -> StoredScan {
    StoredScan::create(Folder::lock(folder).unwrap(), &calibration(), "a = 1".into(), Source::default()).unwrap()
}

fn open(folder: &Path) -> Option<StoredScan> {
    StoredScan::open(Folder::lock(folder).unwrap()).unwrap()
}

impl StoredScan {
    fn contents(&self) -> &Contents {
        self.store.contents()
    }

    fn add(&mut self, index: usize, grade: Grade, is_fused: bool) {
        let (id, StampedPose { stamp_s, world_from_camera }) = (self.contents().next_id(), pose(index));
        let posed = PosedFrame { id, stamp_s, piece: 0, world_from_camera, grade, is_fused };
        self.store.make_ready().unwrap();
        self.store.record(&frame(index), frame(index).moving.as_ref(), Some(&posed), diagnostics(index));
        self.estimate.frames.push(posed);
    }

    fn shift(&mut self, x_m: f64) {
        self.estimate.frames.iter_mut().for_each(|frame| frame.world_from_camera.translation.x += x_m);
        self.store.correct(&self.estimate);
    }

    fn undo_to(&mut self, count: usize) -> StoreCheckpoint {
        self.store.undo(&self.estimate.frames.split_off(count)[0])
    }

    fn save(&mut self, folder: &Path, outcome: anyhow::Result<()>) -> anyhow::Result<()> {
        let poses = (&self.estimate, &moved(self, 5.0));
        self.store.save_with(folder, poses, Some((3, "graph")), |fault| fault.map_or(outcome, Err))
    }
}

/// Every second frame is kept.
fn add(scan: &mut StoredScan, indices: std::ops::Range<usize>) {
    indices.for_each(|index| scan.add(index, Grade::Good, index.is_multiple_of(2)));
}

fn moved(scan: &StoredScan, x_m: f64) -> crate::geometry::ScanEstimate {
    let mut estimate = scan.estimate.clone();
    estimate.frames.iter_mut().for_each(|frame| frame.world_from_camera.translation.x += x_m);
    estimate
}

fn read_all(contents: &Contents) -> Vec<Frame> {
    read_ahead(contents.kept.values().cloned().collect()).unwrap().map(Result::unwrap).collect()
}

fn files_in(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder.join("journal")).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[test]
fn everything_comes_back_and_a_queued_frame_reads_as_it_will_from_the_disk() {
    let folder = TempDir::new().unwrap();
    let mut scan = create(folder.path());
    let given_poses = Some(Trajectory { poses: vec![pose(1), pose(2)], lost_stamps_s: vec![0.5] });
    let source =
        Source { input: "a \"b\"".into(), first_frame: 7, end_frame: Some(30), given_poses, ..Source::default() };
    scan.store.set_source(source.clone());
    let mut early = Vec::new();
    for index in (0..12).step_by(2) {
        add(&mut scan, index..index + 1);
        early.push(scan.contents().kept.values().last().unwrap().read().unwrap());
        scan.add(index + 1, Grade::Poor, false);
    }
    scan.store.record_miss(Miss::Skipped, None).unwrap();
    scan.store.record_dropped(4).unwrap();
    let expected = scan.estimate.clone();
    drop(scan);

    let scan = open(folder.path()).unwrap();
    let contents = scan.contents();
    assert_eq!((&scan.estimate, &contents.source, &*contents.settings), (&expected, &source, "a = 1"));
    assert_eq!((expected.trajectory(), expected.calibration), ((0..12).map(pose).collect(), calibration()));
    assert_eq!(
        (contents.frames_left(), contents.missed_count(Miss::Skipped), contents.dropped_count),
        (Some(10), 1, 4)
    );
    assert_eq!(read_all(contents), early);
    assert!(contents.diagnostics.values().copied().eq((0..12).map(diagnostics)));
    for (read, id) in early.into_iter().zip(contents.kept.keys()) {
        let given = frame(id.index - source.first_frame);
        let levels = read.colour.iter().zip(&given.colour).flat_map(|(ours, theirs)| ours.iter().zip(theirs.iter()));
        assert!(levels.map(|(ours, theirs)| ours.abs_diff(*theirs)).all(|error| error < 12));
        assert_eq!(read.colour.is_some(), given.colour.is_some());
        assert_eq!(Frame { colour: None, ..read }, Frame { colour: None, ..given });
    }
}

#[test]
fn every_outcome_of_a_frame_comes_back() {
    let grades = [Grade::Good, Grade::Poor, Grade::Given, Grade::Found];
    let misses = [Miss::Lost, Miss::Unposed, Miss::Skipped];
    let folder = TempDir::new().unwrap();
    let mut scan = create(folder.path());
    (0..).zip(grades).for_each(|(index, grade)| scan.add(index, grade, true));
    misses.into_iter().for_each(|miss| scan.store.record_miss(miss, None).unwrap());
    drop(scan);

    let scan = open(folder.path()).unwrap();
    assert!(scan.estimate.frames.iter().map(|frame| frame.grade).eq(grades));
    assert_eq!(misses.map(|miss| scan.contents().missed_count(miss)), [1; 3]);
}

#[test]
fn a_source_jpeg_is_kept_as_it_is_unless_the_image_was_changed() {
    let mut jpeg = std::io::Cursor::new(Vec::new());
    let mut random = fastrand::Rng::with_seed(1);
    let noise = RgbImage::from_fn(SIZE[0], SIZE[1], |_, _| Rgb([random.u8(..), random.u8(..), 9]));
    noise.write_to(&mut jpeg, image::ImageFormat::Jpeg).unwrap();
    let (colour, source_jpeg) = crate::files::images::decode(jpeg.get_ref()).unwrap().into_colour().unwrap();
    let mut frame = Frame { colour: Some(colour), source_jpeg, ..frame(0) };
    let round_trip = |frame: &Frame| images::decode(&images::encode(frame).unwrap()).unwrap();
    assert_eq!(round_trip(&frame), frame);
    frame.colour.as_mut().unwrap().fill(0);
    assert_eq!(round_trip(&frame), frame);
}

#[test]
fn a_log_cut_anywhere_opens_with_its_whole_frames_and_goes_on() {
    let folder = TempDir::new().unwrap();
    add(&mut create(folder.path()), 0..7);
    let path = folder.path().join("journal/1.frames");
    let (bytes, mut counts) = (fs::read(&path).unwrap(), Vec::new());
    for len in (0..bytes.len()).step_by(97).chain([bytes.len() - 1, bytes.len()]) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, &bytes[..len]).unwrap();
        let Some(mut scan) = open(folder.path()) else { continue };
        let count = scan.contents().posed_count();
        add(&mut scan, count..9);
        drop(scan);
        let scan = open(folder.path()).unwrap();
        assert_eq!((scan.store.damage_count(), read_all(scan.contents()).len()), (0, 5));
        assert_eq!(scan.estimate.trajectory(), (0..9).map(pose).collect());
        counts.push(count);
    }
    assert!(counts.is_sorted() && counts.starts_with(&[0]) && counts.ends_with(&[6, 7]), "{counts:?}");
}

#[test]
fn a_damaged_byte_costs_one_frame_at_most() {
    let folder = TempDir::new().unwrap();
    add(&mut create(folder.path()), 0..9);
    let path = folder.path().join("journal/1.frames");
    let bytes = fs::read(&path).unwrap();
    let starts: Vec<_> = (0..bytes.len()).filter(|at| bytes[*at..].starts_with(b"\xF0REC")).collect();
    // After the calibration, the settings and the source, and short of the last record.
    for at in starts[3..starts.len() - 1].iter().flat_map(|start| (*start..start + 120).step_by(3)) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x40;
        fs::write(&path, damaged).unwrap();
        let contents = peek(folder.path()).unwrap();
        let unreadable = contents.kept.values().filter(|images| images.read().is_err()).count();
        assert_eq!(9 - contents.posed_count() + unreadable, 1, "{at}");
    }
    fs::write(&path, [&bytes[..12], &[2, 0, 0, 0], &bytes[16..]].concat()).unwrap();
    assert!(format!("{:#}", peek(folder.path()).err().unwrap()).contains("version 2"));
    assert!(holds_live_scan(folder.path()), "what cannot be read is not overwritten unasked");
}

#[test]
fn corrections_and_undos_come_back_in_their_order_and_take_no_room() {
    let folder = TempDir::new().unwrap();
    let mut scan = create(folder.path());
    add(&mut scan, 0..60);
    let refined = Calibration { colour_lag_s: 0.003, ..calibration() };
    scan.estimate.calibration = refined.clone();
    (0..10).for_each(|_| scan.shift(0.1));
    scan.store.record_miss(Miss::Lost, None).unwrap();
    scan.undo_to(30);
    assert_eq!((scan.contents().frame_count(), scan.contents().next_input_index), (30, 30));
    // These have the stamps of frames that were corrected, and must not take their poses.
    add(&mut scan, 30..40);
    let expected = scan.estimate.trajectory();
    assert!(expected.poses[29] != pose(29) && expected.poses[30] == pose(30));
    drop(scan);

    let scan = open(folder.path()).unwrap();
    assert_eq!((&scan.estimate.trajectory(), &scan.estimate.calibration), (&expected, &refined));
    assert_eq!((read_all(scan.contents()).len(), scan.contents().lost_count()), (20, 0));
    // One copy of the calibration and the poses, and 12 bytes for each pose's id.
    assert!(folder.path().join("journal/1.corrected").metadata().unwrap().len() < 12_000 + 60 * 12);
}

#[test]
fn a_saved_scan_stays_as_it_was_saved_until_another_is() {
    let [folder, other] = [(); 2].map(|()| TempDir::new().unwrap());
    let mut scan = create(folder.path());
    add(&mut scan, 0..6);
    assert!(SavedScan::open(folder.path()).err().unwrap().to_string().contains("--resume"));
    assert!(Folder::lock(folder.path()).err().unwrap().to_string().contains("another plumbline"));
    let levelled = moved(&scan, 5.0).trajectory();
    for place in [&folder, &other] {
        scan.save(place.path(), Ok(())).unwrap();
    }
    scan.undo_to(3);
    scan.shift(1.0);
    add(&mut scan, 6..20);
    drop(scan);
    let mut next = create(folder.path());
    add(&mut next, 0..1);
    assert!(next.save(folder.path(), Err(anyhow::anyhow!("no"))).is_err());

    for place in [&folder, &other] {
        let saved = SavedScan::open(place.path()).unwrap();
        assert_eq!((&saved.trajectory, saved.frames.len()), (&levelled, 3));
        let SavedFrame { world_from_camera, velocity, images, .. } = &saved.frames[1];
        assert_eq!(
            (*world_from_camera, images.read().unwrap().depth),
            (levelled.poses[2].world_from_camera, frame(2).depth)
        );
        assert!((world_from_camera * velocity.linear_m_per_s - Vector3::x()).norm() < 1e-9);
        assert!((velocity.angular_per_s - Vector3::new(0.0, 0.0, 0.1)).norm() < 1e-9);
    }
    assert_eq!(open(other.path()).unwrap().estimate.trajectory(), (0..6).map(pose).collect());
    next.save(folder.path(), Ok(())).unwrap();
    assert!(
        SavedScan::open(folder.path()).unwrap().frames.len() == 1 && !folder.path().join("journal/1.frames").exists()
    );
}

#[test]
fn the_workspace_offers_what_nobody_is_writing_and_keeps_one_replay_of_a_recording() {
    let folder = TempDir::new().unwrap();
    let workspace = Workspace(folder.path().join("scans"));
    let scan = |input: &str| {
        let source = Source { input: input.into(), is_live: input == "astra", ..Source::default() };
        let mut scan =
            StoredScan::create(workspace.claim(input).unwrap(), &calibration(), String::new(), source).unwrap();
        add(&mut scan, 0..3);
        scan
    };
    ["astra", "hall", "astra", "hall"].into_iter().for_each(|input| drop(scan(input)));
    let mut open = scan("astra");
    let mut inputs: Vec<_> = workspace.unfinished().into_iter().map(|scan| scan.input).collect();
    inputs.sort();
    assert_eq!(inputs, ["astra", "astra", "hall"]);
    open.store.discard();
    drop(open);
    assert_eq!(fs::read_dir(&workspace.0).unwrap().count(), 3);
}

#[test]
fn an_undo_changes_nothing_that_was_saved_until_the_scan_is_saved_again() {
    let [folder, other] = [(); 2].map(|()| TempDir::new().unwrap());
    let mut scan = create(folder.path());
    add(&mut scan, 0..20);
    scan.save(folder.path(), Ok(())).unwrap();
    drop(scan);
    let saved = files_in(folder.path());

    let goings_on: [&dyn Fn(&mut StoredScan); 4] =
        [&|_| (), &|scan| add(scan, 30..34), &|scan| scan.save(other.path(), Ok(())).unwrap(), &|scan| {
            assert!(scan.save(folder.path(), Err(anyhow::anyhow!("no room"))).is_err())
        }];
    for go_on in goings_on {
        let mut scan = open(folder.path()).unwrap();
        scan.undo_to(8);
        scan.shift(0.5);
        go_on(&mut scan);
        assert!(saved.iter().all(|(path, bytes)| fs::read(path).unwrap() == *bytes));
        drop(scan);
        assert!(files_in(folder.path()) == saved);
    }
    let copy = open(other.path()).unwrap();
    assert_eq!((copy.estimate.frames.len(), copy.estimate.frames[0].world_from_camera.translation.x), (8, 0.5));

    let mut scan = open(folder.path()).unwrap();
    scan.undo_to(8);
    scan.shift(0.5);
    scan.save(folder.path(), Ok(())).unwrap();
    assert!(!scan.store.can_redo());
    drop(scan);
    let reopened = open(folder.path()).unwrap();
    assert!(reopened.estimate == copy.estimate && reopened.is_saved_whole);
}

#[test]
fn live_frames_after_an_undo_outlast_a_crash_and_discarding_them_brings_the_saved_scan_back() {
    let folder = TempDir::new().unwrap();
    let camera = || Source { is_live: true, ..Source::default() };
    let mut scan = create(folder.path());
    scan.store.set_source(camera());
    add(&mut scan, 0..20);
    scan.save(folder.path(), Ok(())).unwrap();
    let saved = files_in(folder.path());
    scan.store.set_source(camera());
    scan.undo_to(8);
    add(&mut scan, 30..34);
    let expected = scan.estimate.clone();
    assert_eq!([7, 8].map(|at| expected.frames[at].id.session), [0, 1]);
    drop(scan);

    let mut scan = open(folder.path()).unwrap();
    assert_eq!((&scan.estimate, read_all(scan.contents()).len()), (&expected, 6));
    scan.store.discard();
    drop(scan);
    assert!(files_in(folder.path()) == saved);
}

#[test]
fn a_redo_leaves_no_trace_and_frames_of_one_stamp_are_told_apart() {
    let folder = TempDir::new().unwrap();
    let mut scan = create(folder.path());
    (0..6).for_each(|_| scan.add(4, Grade::Good, true));
    scan.estimate.frames.iter_mut().for_each(|frame| frame.world_from_camera.translation.y = frame.id.index as f64);
    scan.shift(0.0);
    let whole = scan.estimate.clone();
    let checkpoint = scan.undo_to(1);
    scan.shift(9.0);
    assert!(scan.store.can_redo() && scan.contents().kept.len() == 1);
    scan.store.redo(checkpoint);
    scan.estimate = whole;
    assert!(!scan.store.can_redo() && scan.contents().kept.len() == 6);
    scan.undo_to(4);
    scan.add(5, Grade::Poor, false);
    let expected = scan.estimate.clone();
    drop(scan);
    assert_eq!(open(folder.path()).unwrap().estimate, expected);
}

#[test]
fn a_graph_comes_back_unless_it_is_damaged_or_of_another_version() {
    let folder = TempDir::new().unwrap();
    let mut scan = create(folder.path());
    add(&mut scan, 0..2);
    scan.save(folder.path(), Ok(())).unwrap();
    assert_eq!([3, 4].map(|version| scan.store.graph::<String>(version)), [Some("graph".into()), None]);
    let path = folder.path().join("journal/1.graph");
    let bytes = fs::read(&path).unwrap();
    for at in 0..bytes.len() {
        fs::write(&path, [&bytes[..at], &[!bytes[at]], &bytes[at + 1..]].concat()).unwrap();
        assert_eq!(scan.store.graph::<String>(3), None, "{at}");
    }
}
