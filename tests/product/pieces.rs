//! Pieces, `plumbline merge` and `plumbline localise`, in simulated rooms.

use std::fs;
use std::time::{Duration, Instant};

use nalgebra::{Matrix3, Point3, Vector3};
use plumbline::Pose;
use serde_json::Value;

use crate::excerpts::Footage;
use crate::reconstruct::{Scan, numbers, pose_of};
use crate::sandbox::{DEMO_ROOM, Sandbox};

const QUICK: &str = "--voxel 0.03 --set sensor.max_width_px=160";
const TWINS: &str = include_str!("../scenes/twins.toml");

pub fn report(sandbox: &Sandbox, scan: &str) -> Value {
    serde_json::from_slice(&fs::read(sandbox.path(scan).join("report.json")).unwrap()).unwrap()
}

/// The frames of each piece, the joined one first.
pub fn piece_sizes(sandbox: &Sandbox, scan: &str) -> Vec<u64> {
    let pieces = report(sandbox, scan)["pieces"].as_array().unwrap().clone();
    assert!(pieces.iter().enumerate().all(|(at, piece)| piece["joined"] == (at == 0)), "{pieces:?}");
    pieces.iter().map(|piece| piece["frames"].as_u64().unwrap()).collect()
}

/// Against the ground truth of these recordings, after a rigid fit.
pub fn ate_cm(sandbox: &Sandbox, scan: &str, recordings: &[&str]) -> f64 {
    let truth: Vec<_> =
        recordings.iter().flat_map(|name| numbers(sandbox, &format!("{name}/groundtruth.txt"))).collect();
    let place = |row: &[f64]| Vector3::from_row_slice(&row[1..4]);
    let with_truth = |row: &Vec<f64>| {
        [row, truth.iter().find(|other| (other[0] - row[0]).abs() < 1e-4).unwrap()].map(|row| place(row))
    };
    let pairs: Vec<_> = numbers(sandbox, &format!("{scan}/trajectory.txt")).iter().map(with_truth).collect();
    let centres = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).sum::<Vector3<f64>>() / pairs.len() as f64);
    let arms = || pairs.iter().map(|[ours, truly]| (ours - centres[0], truly - centres[1]));
    let svd = arms().map(|(ours, truly)| truly * ours.transpose()).sum::<Matrix3<f64>>().svd(true, true);
    let (u, v_t) = (svd.u.unwrap(), svd.v_t.unwrap());
    let rotation = u * Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (u * v_t).determinant().signum())) * v_t;
    100.0
        * (arms().map(|(ours, truly)| (rotation * ours - truly).norm_squared()).sum::<f64>() / pairs.len() as f64)
            .sqrt()
}

/// How far the last pose is from where it should be, seen from the first. Both are given by their frames of the demo.
#[track_caller]
fn assert_ends_agree(sandbox: &Sandbox, scan: &str, [first, last]: [usize; 2]) {
    let (ours, truth) = (numbers(sandbox, &format!("{scan}/trajectory.txt")), numbers(sandbox, "room/groundtruth.txt"));
    let step = |from: &[f64], to: &[f64]| pose_of(from).inv_mul(&pose_of(to));
    let error = step(&truth[first], &truth[last]).inv_mul(&step(&ours[0], ours.last().unwrap()));
    assert!(error.translation.vector.norm() < 0.02 && error.rotation.angle() < 0.01, "{error}");
}

/// `room` is the demo's turn round its room, as far as this frame.
fn demo(frame_count: usize) -> (Sandbox, Footage) {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("record demo:small.toml --frames ..{frame_count} --out room"));
    let footage = Footage::of_tum(&sandbox.path("room"));
    (sandbox, footage)
}

#[test]
fn a_piece_is_kept_as_a_scan_until_the_walk_joins_it() {
    let (sandbox, footage) = demo(480);
    footage.cut(&sandbox.path("walk"), (0..140).chain(300..480).step_by(2));
    let printed = sandbox.fails(&format!("reconstruct walk --frames ..105 {QUICK} --strict --out scan"), 3, "");
    assert!(printed.stdout.contains("were not joined, and are in scan/pieces/1"), "{}", printed.stdout);
    assert_eq!(piece_sizes(&sandbox, "scan"), [70, 30]);
    assert_eq!(numbers(&sandbox, "scan/trajectory.txt").len(), 70);
    let table = fs::read_to_string(sandbox.path("scan/frames.csv")).unwrap();
    let column: String =
        table.lines().skip(1).map(|row| row.split(',').nth(2).unwrap().chars().next().unwrap_or('-')).collect();
    assert_eq!(column, ["0".repeat(70), "-".repeat(5), "1".repeat(30)].concat());

    let piece = Scan::read(&sandbox, "scan/pieces/1");
    assert!(
        piece.trajectory.len() == 30
            && piece.triangle_count > 5000
            && ate_cm(&sandbox, "scan/pieces/1", &["walk"]) < 1.0
    );
    sandbox.succeeds("export scan/pieces/1 --to piece.glb");
    // Named beside its scan, it comes in once.
    sandbox.succeeds("merge scan scan/pieces/1 --out both");
    assert_eq!(piece_sizes(&sandbox, "both"), [70, 30]);
    sandbox.succeeds("reconstruct --resume --out both/pieces/1");

    sandbox.succeeds("reconstruct walk --resume --out scan");
    assert_eq!(piece_sizes(&sandbox, "scan"), [155]);
    assert!(!sandbox.path("scan/pieces").exists());
    assert_ends_agree(&sandbox, "scan", [0, 478]);

    sandbox.succeeds(&format!("reconstruct walk --frames ..105 {QUICK} --set global.pieces=false --out waiting"));
    assert_eq!(piece_sizes(&sandbox, "waiting"), [70]);
}

#[test]
fn scans_of_two_cameras_merge_into_one_that_is_a_scan_like_any_other() {
    let (sandbox, footage) = demo(300);
    footage.cut(&sandbox.path("monday"), (0..130).step_by(2));
    footage.cut(&sandbox.path("friday"), (220..300).step_by(2));
    let other_camera = "[sensor]\nsize_px = [256, 160]\ncolour_zoom = 1.1\ncolour_offset_m = 0.03\nseed = 2";
    sandbox.write("other.toml", format!("{DEMO_ROOM}\n{other_camera}"));
    sandbox.succeeds(&format!("reconstruct monday {QUICK} --out a"));
    sandbox.succeeds("reconstruct demo:other.toml --frames 132..218 --voxel 0.03 --out b");
    sandbox.succeeds(&format!("reconstruct friday --poses recorded {QUICK} --out c"));
    let sources = ["a", "b"].map(|scan| sandbox.snapshot(scan));

    sandbox.succeeds("merge b a --out ab --strict --set sensor.max_width_px=160");
    assert_eq!(piece_sizes(&sandbox, "ab"), [65 + 86]);
    assert_ends_agree(&sandbox, "ab", [0, 217]);
    sandbox.succeeds("merge ab c --out abc --strict");
    sandbox.succeeds("reconstruct --resume --voxel 0.04 --out abc --strict");
    sandbox.succeeds("export abc --to room.glb");
    assert_ends_agree(&sandbox, "abc", [0, 298]);
    assert!(ate_cm(&sandbox, "abc", &["room"]) < 1.0, "each frame has kept its stamp, and its place");

    sandbox.fails("merge a --out one", 2, "SCAN");
    sandbox.fails("merge a ./a --out twice", 1, "named twice");
    sandbox.fails("merge a monday --out none", 1, "there is no scan in monday");
    sandbox.fails("merge a b --out b --overwrite", 1, "is the input itself");
    sandbox.fails("merge a b --out a/pieces/1", 1, "lies in the scan a");
    sandbox.fails("merge a b --out . --overwrite", 1, "holds the input");
    assert!(sources == ["a", "b"].map(|scan| sandbox.snapshot(scan)) && !sandbox.path("none").exists());
}

#[test]
fn scans_without_colour_merge_by_shape_and_colliding_stamps_move() {
    let sandbox = Sandbox::new();
    for (name, at_m, heading_deg) in [("west", [-1.0, -0.6], [40, 100]), ("east", [1.2, -0.4], [150, 90])] {
        let waypoint = |time_s: u32, heading_deg: u32| {
            format!(
                "{{ time_s = {time_s}, at_m = [{}, {}, 1.45], heading_deg = {heading_deg}, pitch_deg = -25 }}",
                at_m[0], at_m[1]
            )
        };
        let (room, _) = DEMO_ROOM.split_once("[walk]").unwrap();
        let walk = format!("[walk]\nwaypoints = [{}, {}]", waypoint(0, heading_deg[0]), waypoint(2, heading_deg[1]));
        sandbox.write("dark.toml", format!("{room}{walk}\n[sensor]\nsize_px = [320, 240]\ncolour = false"));
        sandbox.succeeds(&format!("record demo:dark.toml --out {name}"));
        sandbox.succeeds(&format!("reconstruct {name} {QUICK} --out {name}-scan"));
    }
    sandbox.succeeds("merge west-scan east-scan --out both");
    assert_eq!(piece_sizes(&sandbox, "both"), [120]);
    let ours = numbers(&sandbox, "both/trajectory.txt");
    assert!(ours.is_sorted_by(|a, b| a[0] < b[0]) && ours[59][0] < 2.0 && ours[60][0] == 3.0);
    let [west, east] = ["west", "east"].map(|name| pose_of(&numbers(&sandbox, &format!("{name}/groundtruth.txt"))[0]));
    let error = west.inv_mul(&east).inv_mul(&pose_of(&ours[0]).inv_mul(&pose_of(&ours[60])));
    assert!(error.translation.vector.norm() < 0.02 && error.rotation.angle() < 0.01, "{error}");
}

#[test]
fn twin_rooms_are_not_merged() {
    let sandbox = Sandbox::new();
    sandbox.write("twins.toml", TWINS);
    // Each has one twin, and the wall between them. So either the twins or that wall could be the same place.
    sandbox.succeeds(&format!("reconstruct demo:twins.toml --frames ..85 {QUICK} --out left"));
    sandbox.succeeds(&format!("reconstruct demo:twins.toml --frames 70.. {QUICK} --out right"));
    let printed = sandbox.fails("merge left right --out both --strict", 3, "Not all of the scans were joined");
    assert!(printed.stdout.contains("not joined to the rest") && piece_sizes(&sandbox, "both").len() == 2);

    // The same view in both, but one has a wardrobe beside it.
    let (shapes, rest) = DEMO_ROOM.split_once("shapes = [").unwrap();
    let wardrobe = "{ at_m = [-1.3, -1.0, 1.0], size_m = [0.9, 1.0, 2.0], material = 'oak' },";
    sandbox.write("other.toml", format!("{shapes}shapes = [{wardrobe}{rest}\n[sensor]\nsize_px = [320, 240]"));
    for scene in ["small", "other"] {
        sandbox.succeeds(&format!("reconstruct demo:{scene}.toml --frames 90..230 {QUICK} --out {scene}"));
    }
    sandbox.succeeds("merge small other --out both");
    assert_eq!(piece_sizes(&sandbox, "both"), [140, 140]);
}

#[test]
fn scans_that_share_no_view_are_joined_by_three_points() {
    let (sandbox, footage) = demo(300);
    footage.cut(&sandbox.path("north"), (0..40).step_by(2));
    footage.cut(&sandbox.path("south"), (260..300).step_by(2));
    let truth = numbers(&sandbox, "room/groundtruth.txt");
    let [north, south]: [Pose; 2] = [("north", 0), ("south", 260)].map(|(name, first)| {
        sandbox.succeeds(&format!("reconstruct {name} {QUICK} --out {name}-scan"));
        pose_of(&numbers(&sandbox, &format!("{name}-scan/trajectory.txt"))[0]) * pose_of(&truth[first]).inverse()
    });
    let matches = |south: Pose, spots_m: [[f64; 3]; 3]| {
        let text = |point_m: Point3<f64>| format!("{},{},{}", point_m.x, point_m.y, point_m.z);
        spots_m
            .map(Point3::from)
            .map(|spot_m| format!("--match {}={}", text(north * spot_m), text(south * spot_m)))
            .join(" ")
    };
    let spots_m = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 1.0]];
    let merge = |flags: &str| format!("merge north-scan south-scan --out both {flags}");
    sandbox.fails(&merge("--match 1,2,3=4,5"), 2, "three numbers");
    sandbox.fails(&merge("--match 1,2,3=4,5,6"), 1, "three or more");
    sandbox.fails(&merge(&matches(south, [[0.0; 3], [1.0; 3], [2.0; 3]])), 1, "one line");
    sandbox.fails(&merge(&matches(south * Pose::translation(0.0, -2.8, 0.0), spots_m)), 1, "saw empty space");
    assert!(!sandbox.path("both").exists());

    sandbox.succeeds(&merge(""));
    assert_eq!(piece_sizes(&sandbox, "both"), [20, 20]);
    sandbox.succeeds(&merge(&matches(south, spots_m)));
    assert!(piece_sizes(&sandbox, "both") == [40] && !sandbox.path("both/pieces").exists());
    assert_ends_agree(&sandbox, "both", [0, 298]);
}

#[test]
fn another_camera_is_localised_from_anywhere_and_the_scan_is_left_alone() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("reconstruct demo:small.toml --frames ..200 {QUICK} --out scan"));
    let (before, poses) = (sandbox.snapshot("scan"), numbers(&sandbox, "scan/trajectory.txt"));
    sandbox.write("other.toml", format!("{DEMO_ROOM}\n[sensor]\nsize_px = [256, 160]\nseed = 2"));
    for (command, input) in [("localise", "small"), ("localize", "other")] {
        sandbox.succeeds(&format!("{command} scan demo:{input}.toml --frames 90..140 --out path"));
        let found = numbers(&sandbox, "path/trajectory.txt");
        assert_eq!(found.len(), 50);
        for (ours, theirs) in found.iter().zip(&poses[90..]) {
            assert!(
                ours[0] == theirs[0] && pose_of(ours).inv_mul(&pose_of(theirs)).translation.vector.norm() < 0.02,
                "{ours:?}"
            );
        }
    }
    sandbox.fails("localise scan demo:small.toml --frames 330..340 --out nowhere", 1, "none of the 10 frames");
    sandbox.fails("localise scan demo:small.toml --out scan --overwrite", 1, "holds a scan");
    sandbox.fails("localise path demo:small.toml --out nowhere", 1, "path");
    assert!(sandbox.snapshot("scan") == before && !sandbox.path("nowhere").exists());
}

/// Three pieces of 30, 55 and 40 frames; the last is welded to the first as it ends.
#[cfg(unix)]
#[test]
fn twenty_kills_lose_no_piece() {
    let (sandbox, footage) = demo(480);
    footage.cut(&sandbox.path("walk"), (0..60).chain(170..290).chain(390..480).step_by(2));
    let run = |out: &str| format!("reconstruct walk --voxel 0.04 --set sensor.max_width_px=160 --resume --out {out}");
    sandbox.succeeds(&run("whole"));
    let (images, mut random) = (sandbox.rows("walk/depth.txt"), fastrand::Rng::with_seed(17));
    let mut moments: Vec<_> = (0..20).map(|_| random.usize(45..images.len())).collect();
    // Some fall while the camera is sought, however far ahead the frames are decoded.
    moments[..4].copy_from_slice(&[36, 38, 40, 42]);
    moments.sort_unstable();
    for frame in moments {
        let image = sandbox.path("walk").join(&images[frame][1]);
        let bytes = fs::read(&image).unwrap();
        assert_eq!(sandbox.signal_at_frame(&run("scan"), "walk", frame, "KILL").status.code(), None);
        fs::remove_file(&image).and_then(|()| fs::write(&image, bytes)).unwrap();
    }
    sandbox.succeeds(&run("scan"));
    let [whole, killed] = ["whole", "scan"].map(|scan| piece_sizes(&sandbox, scan));
    assert!(
        whole == [70, 55]
            && killed.len() == 2
            && killed.iter().zip(&whole).all(|(ours, all)| (all - 5..=*all).contains(ours)),
        "{whole:?} {killed:?}"
    );
    assert!(ate_cm(&sandbox, "scan", &["walk"]) < 1.5 && ate_cm(&sandbox, "scan/pieces/1", &["walk"]) < 1.5);
}

#[test]
fn a_killed_merge_is_resumed() {
    let sandbox = Sandbox::new();
    for (name, frames) in [("a", "..60"), ("b", "60..120")] {
        sandbox.succeeds(&format!("reconstruct demo:small.toml --frames {frames} {QUICK} --out {name}"));
    }
    let sources = ["a", "b"].map(|scan| sandbox.snapshot(scan));
    let (mut merge, start) = (sandbox.command("merge a b --out both").spawn().unwrap(), Instant::now());
    while !sandbox.path("both/journal/1.frames").exists() {
        assert!(start.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(5));
    }
    merge.kill().and_then(|()| merge.wait()).unwrap();
    assert!(sources == ["a", "b"].map(|scan| sandbox.snapshot(scan)) && !sandbox.path("both/mesh.ply").exists());
    sandbox.succeeds("reconstruct --resume --out both");
    assert_eq!(piece_sizes(&sandbox, "both"), [120]);
}
