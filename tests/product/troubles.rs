//! Real recordings on which a scanner can go wrong: it must stay right, or say that it is not.

use std::ops::Range;

use crate::outcome::{DESK, Outcome};
use crate::real_data::recording;
use crate::troubled::{Figure, Trouble, troubled};

fn desk_with(part: Range<usize>, trouble: &Trouble) -> Outcome {
    let outcome = Outcome::of(troubled(&recording(DESK), part, trouble).path(), &[]);
    println!("{} cm, {} posed, {}", outcome.ate_cm, outcome.posed, outcome.report["quality"]);
    outcome
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_passer_by_changes_neither_the_path_nor_the_model() {
    let absent = desk_with(0..120, &Trouble::None);
    for speed_m_per_s in [0.9, 0.35] {
        let crossed = desk_with(0..120, &Figure::crossing(0.85, speed_m_per_s, 0.2));
        assert!(crossed.ate_cm <= absent.ate_cm + 0.5 && crossed.posed >= 0.95);
        assert!(crossed.seen_through_share() <= absent.seen_through_share() + 0.01);
    }
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_long_gap_in_the_depth_is_reported_and_leaves_no_wrong_pose() {
    let outcome = desk_with(280..420, &Trouble::DepthGap(20..100));
    assert!(outcome.ate_cm <= 5.0 && outcome.seen_through_share() <= 0.02 && outcome.verdict() != "good");
    assert!(outcome.report["quality"]["reasons"].to_string().contains("gap in the depth between 0:00 and 0:04"));
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_wrong_focal_length_is_not_good() {
    assert_ne!(desk_with(0..150, &Trouble::FocalLength(0.6)).verdict(), "good");
    for (scale, fault) in [(0.9, "focal length seems too short"), (1.15, "focal length seems too long")] {
        assert!(desk_with(0..150, &Trouble::FocalLength(scale)).report["quality"].to_string().contains(fault));
    }
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_phones_poses_carry_a_scan_down_a_corridor_and_are_improved() {
    let scan =
        |flags: &[&str]| Outcome::with_flags(&recording("stray_corridor"), &[&["--voxel", "0.02"], flags].concat());
    let (guided, as_recorded, unguided) = (scan(&[]), scan(&["--poses", "recorded"]), scan(&["--pose-prior", "none"]));
    assert!(
        guided.posed >= 0.99 && guided.seen_through_share() <= 0.05 && guided.verdict() != "bad",
        "{}",
        guided.report
    );
    assert!(guided.depth_error_m() < 0.7 * as_recorded.depth_error_m() && guided.floor_tilt_deg() < 3.0);
    assert!(unguided.posed >= 0.99 || unguided.verdict() != "good");

    let boards = Outcome::of(&recording("scanner_app_boards"), &[]);
    assert!(
        boards.posed == 1.0 && boards.floor_tilt_deg() < 3.0 && boards.report["warnings"][0].is_null(),
        "{}",
        boards.report
    );
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn stereo_is_known_by_its_noise_and_fits_its_own_model_better() {
    let [own, kinects] = [&[][..], &["--sensor", "structured-light"]]
        .map(|flags| Outcome::with_flags(&recording("realsense_ceiling"), flags));
    assert_eq!([&own.report["sensor"], &kinects.report["sensor"]], ["active-stereo", "structured-light"]);
    assert!(own.depth_error_m() < kinects.depth_error_m(), "{} m, {} m", own.depth_error_m(), kinects.depth_error_m());
}

/// A slip there is chaotic, so one start proves nothing.
#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_look_at_a_blank_ceiling_builds_no_second_room() {
    for first in [0, 3, 7, 12, 20] {
        let outcome = Outcome::with_flags(&recording("realsense_ceiling"), &["--frames", &format!("{first}..")]);
        let (posed, seen_through) = (outcome.posed, outcome.seen_through_share());
        assert!(posed >= 0.9 && seen_through <= 0.02, "from {first}: {posed} posed, {seen_through} seen through");
    }
}
