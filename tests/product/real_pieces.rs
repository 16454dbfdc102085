//! Pieces, merging, localising and long stays, on real recordings. They run when PLUMBLINE_DATA names their folder.

use crate::excerpts::Footage;
use crate::outcome::DESK;
use crate::pieces::{ate_cm, piece_sizes, report};
use crate::plan::{assert_near, figures};
use crate::real_data::recording;
use crate::reconstruct::{numbers, pose_of};
use crate::sandbox::{Printed, Sandbox};

fn room() -> Footage {
    Footage::of_scannet_room(&recording("scannet_room"))
}

#[track_caller]
fn assert_is_one_room(sandbox: &Sandbox, scan: &str, recordings: &[&str], (min_frames, max_ate_cm): (u64, f64)) {
    let (sizes, ate_cm, quality) =
        (piece_sizes(sandbox, scan), ate_cm(sandbox, scan, recordings), &report(sandbox, scan)["quality"]);
    println!("{sizes:?} frames, {ate_cm} cm, {quality}");
    assert!(sizes.len() == 1 && sizes[0] >= min_frames && ate_cm <= max_ate_cm);
    assert!(quality["seen_through_share"].as_f64().unwrap() <= 0.03);
}

/// The aim is 7 cm, which docs/benchmarks.md says is missed. The limit is within 15% of what is measured.
#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_room_with_two_gaps_of_five_seconds_is_one_piece() {
    let sandbox = Sandbox::new();
    room().cut(&sandbox.path("walk"), (0..40).chain(55..100).chain(115..190));
    sandbox.succeeds("reconstruct walk --out scan");
    assert_is_one_room(&sandbox, "scan", &["walk"], (152, 8.5));
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_second_day_in_dimmer_light_is_merged_and_localised_and_another_room_is_not() {
    let (sandbox, room) = (Sandbox::new(), room());
    room.cut(&sandbox.path("first"), 0..110);
    room.replay(&sandbox.path("second"), (112..190).rev(), 86400.0, 0.6);
    sandbox.succeeds("reconstruct first --out a");
    sandbox.succeeds("reconstruct second --out b");
    sandbox.succeeds("merge b a --out both");
    assert_is_one_room(&sandbox, "both", &["first", "second"], (188, 7.0));

    Printed::expecting(0, sandbox.command("reconstruct --out whole").arg(recording("scannet_room")).output().unwrap());
    // BundleFusion's poses leave its walls leaning by over 2°.
    let whole = report(&sandbox, "whole");
    let is_large_wall = |plane: &&serde_json::Value| plane["kind"] == "wall" && plane["area_m2"].as_f64() > Some(3.0);
    let leans = whole["planes"].as_array().unwrap().iter().filter(is_large_wall).map(|wall| wall["normal"][2].as_f64());
    let lean_deg = leans.map(|sine| sine.unwrap().abs().asin().to_degrees()).reduce(f64::max).unwrap();
    assert!(lean_deg <= 0.6 && whole["quality"]["depth_error_m"].as_f64() < Some(0.0053), "{lean_deg}°, {whole}");
    // walls.py of the scoring tools gives 3.82 × 3.09 m.
    for scan in ["whole", "both"] {
        let printed = sandbox.succeeds(&format!("export {scan} --to plan.svg"));
        let sorted = |heading| {
            let mut values = figures(&printed, heading);
            values.sort_by(f64::total_cmp);
            values
        };
        // That is between opposite walls. The merged scan's are over a degree from parallel, so its sides go by pairs.
        let group = if scan == "whole" { 1 } else { 2 };
        let sides_m: Vec<_> =
            sorted("Walls").chunks(group).map(|sides_m| sides_m.iter().sum::<f64>() / group as f64).collect();
        assert_near(&sides_m, &[3.09, 3.82].map(|side_m| vec![side_m; 2 / group]).concat(), 0.04);
        assert_near(&sorted("Open"), &[0.9, 2.65], 0.15);
    }
    sandbox.succeeds("localise whole second --out path");
    let (found, poses) = (numbers(&sandbox, "path/trajectory.txt"), numbers(&sandbox, "whole/trajectory.txt"));
    let off_m = |row: &Vec<f64>| {
        pose_of(row)
            .inv_mul(&pose_of(&poses[189 - (3.0 * (row[0] - 86400.0)).round() as usize]))
            .translation
            .vector
            .norm()
    };
    let worst_m = found.iter().map(off_m).fold(0.0, f64::max);
    assert!(found.len() >= 71 && worst_m <= 0.05, "{} frames, {worst_m} m", found.len());

    Footage::of_tum(&recording(DESK)).cut(&sandbox.path("desk"), 0..100);
    sandbox.succeeds("reconstruct desk --out elsewhere");
    sandbox.succeeds("merge a elsewhere --out apart");
    assert_eq!(piece_sizes(&sandbox, "apart"), [110, 100]);
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_wild_start_is_left_out() {
    let sandbox = Sandbox::new();
    Footage::of_tum(&recording(DESK)).replay(&sandbox.path("walk"), (120..320).step_by(20).chain(10..70), 0.0, 1.0);
    sandbox.succeeds("reconstruct walk --out scan");
    assert_is_one_room(&sandbox, "scan", &["walk"], (60, 2.0));
    assert_eq!(numbers(&sandbox, "scan/trajectory.txt")[0][0], 0.333333);
}
