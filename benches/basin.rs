//! How large a step the dense tracker recovers by itself, with and without its search by normals.
//!
//!     cargo bench --bench basin -- RECORDING_WITH_GROUND_TRUTH

use anyhow::{Context, Result};
use plumbline::{Frame, Input, InputOptions, Pose, Scanner, Settings};

const ROWS: [(&str, &str); 3] = [
    ("Projection alone", "tracking.search_levels=0"),
    ("And depth edges", "tracking.search_by_normals=false"),
    ("And the search by normals", "tracking.search_by_normals=true"),
];
/// A pair of frames begins at one frame in so many, and its second is this many later.
const STRIDE: usize = 40;
const GAPS: [usize; 4] = [3, 6, 9, 13];
/// The upper ends of the table's columns: how far the view shifts, across a scene a metre away.
const SHIFTS_M: [f64; 4] = [0.1, 0.2, 0.3, f64::INFINITY];
const RECOVERED_M: f64 = 0.06;

fn shift_m(motion: &Pose) -> f64 {
    motion.translation.vector.norm() + motion.rotation.angle()
}

fn main() -> Result<()> {
    let Some(path) = std::env::args().skip(1).find(|argument| argument != "--bench") else {
        println!("Name a recording that has ground truth.");
        return Ok(());
    };
    let input = Input::open(path, &InputOptions::default())?;
    let (calibration, truth) = (input.calibration().clone(), input.recorded_poses().context("no poses")?.clone());
    let (mut first, mut pairs) = (None, Vec::<(Frame, Frame, Pose)>::new());
    for (index, frame) in input.enumerate() {
        let mut frame = frame?;
        let Some(pose) = truth.pose_at(frame.stamp_s) else { continue };
        if index % STRIDE == 0 {
            first = Some((frame, pose));
        } else if let Some((first, first_pose)) = first.as_ref().filter(|_| GAPS.contains(&(index % STRIDE))) {
            // As the very next frame, it gets one start, from rest.
            let early_s = frame.stamp_s - first.stamp_s - 1.0 / 30.0;
            (frame.stamp_s, frame.colour_stamp_s) = (frame.stamp_s - early_s, frame.colour_stamp_s - early_s);
            pairs.push((first.clone(), frame, first_pose.inv_mul(&pose)));
        }
    }
    println!("| Steps recovered | Under 10 cm | 10 to 20 | 20 to 30 | Over 30 |\n|---|---|---|---|---|");
    for (name, setting) in ROWS {
        let settings = Settings::load(None, &[setting, "odometry.mode=off", "global.enabled=false"].map(String::from))?;
        let mut counts = [[0; 2]; SHIFTS_M.len()];
        for (first, second, step) in &pairs {
            let mut scanner = Scanner::new(&calibration, &settings)?;
            scanner.push_at(first, Pose::identity())?;
            let is_recovered =
                scanner.push(second)?.pose().is_some_and(|found| shift_m(&found.inv_mul(step)) < RECOVERED_M);
            let [recovered, all] = &mut counts[SHIFTS_M.partition_point(|end_m| *end_m < shift_m(step))];
            (*recovered, *all) = (*recovered + usize::from(is_recovered), *all + 1);
        }
        println!("| {name} | {} |", counts.map(|[recovered, all]| format!("{recovered} of {all}")).join(" | "));
    }
    Ok(())
}
