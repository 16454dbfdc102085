//! Accuracy on the TUM recordings. Each limit is within 15% of what is measured.
//! These tests run when PLUMBLINE_DATA names the folder that holds them.

use std::path::{Path, PathBuf};

use crate::needs;
use crate::outcome::{CABINET, DESK, NOTEXTURE, Outcome, RPY};
use crate::thinned::{every_third, five_seconds_missing, one_second_blank, thinned};

pub fn recording(name: &str) -> PathBuf {
    needs::path_in("PLUMBLINE_DATA").join(name)
}

#[track_caller]
fn tracked_within(input: &Path, settings: &[&str], max_ate_cm: f64) -> Outcome {
    let outcome = Outcome::of(input, settings);
    println!("{} cm, against a limit of {max_ate_cm}", outcome.ate_cm);
    assert!(outcome.ate_cm <= max_ate_cm && outcome.posed >= 0.99, "{} cm, {} posed", outcome.ate_cm, outcome.posed);
    outcome
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn desk_is_accurate_and_compact_and_the_same_in_half_the_memory() {
    let desk = recording(DESK);
    let plain = tracked_within(&desk, &[], 1.25);
    assert_eq!(plain.verdict(), "good");
    assert!(plain.volume("storage_efficiency") >= 0.9998);
    assert!(plain.volume("allocated_bytes") <= 2.0 * plain.bytes_in_use());
    let budget = format!("volume.gpu_budget_mb={}", plain.bytes_in_use() / 2.0 / f64::from(1 << 20));
    let squeezed = Outcome::of(&desk, &[&budget]);
    assert!(squeezed.volume("blocks_swapped_out") > 0.0);
    assert!((squeezed.ate_cm - plain.ate_cm).abs() <= 0.1, "{} against {} cm", squeezed.ate_cm, plain.ate_cm);
    println!("{} triangles, against {}", squeezed.triangles, plain.triangles);
    assert!((squeezed.triangles / plain.triangles - 1.0).abs() <= 0.01);
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn fast_turns_and_wide_steps_are_tracked() {
    let [rpy, cabinet, desk] = [RPY, CABINET, DESK].map(recording);
    assert_eq!(tracked_within(&rpy, &[], 0.85).verdict(), "good");
    assert_eq!(tracked_within(&cabinet, &[], 1.21).verdict(), "good");
    tracked_within(thinned(&desk, every_third).path(), &[], 1.7);
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_second_without_depth_is_bridged() {
    let desk = recording(DESK);
    tracked_within(thinned(&desk, one_second_blank).path(), &[], 1.58);
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn the_camera_is_found_again_after_five_seconds() {
    let desk = recording(DESK);
    let outcome = tracked_within(thinned(&desk, five_seconds_missing).path(), &[], 1.48);
    assert!(outcome.report["relocalisations"].as_u64() >= Some(1));
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn bare_planes_are_tracked_and_stored_as_planes() {
    let planes = recording(NOTEXTURE);
    let (with, without) = (tracked_within(&planes, &[], 0.64), Outcome::of(&planes, &["volume.planes=false"]));
    assert!(with.bytes_in_use() <= 0.75 * without.bytes_in_use() && with.ate_cm <= without.ate_cm + 0.1);
    assert_eq!(with.verdict(), "good");
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn the_odometry_tracks_alone() {
    for (name, max_ate_cm) in [(DESK, 2.19), (NOTEXTURE, 1.13)] {
        tracked_within(&recording(name), &["tracking.dense=false", "global.enabled=false"], max_ate_cm);
    }
}
