//! What the odometry, its lines and the search for matches each add: the table of docs/benchmarks.md.
//! Loop closure is off, since finishing would hide what the tracker did.
//!
//!     cargo bench --bench ablation -- FOLDER_OF_TUM_RECORDINGS

use std::path::PathBuf;

#[expect(dead_code, reason = "the tests use its other figures")]
#[path = "../tests/product/outcome.rs"]
mod outcome;
#[expect(dead_code, reason = "the tests use its other versions")]
#[path = "../tests/product/thinned.rs"]
mod thinned;

use outcome::{CABINET, DESK, NOTEXTURE, Outcome, RPY};

const ROWS: [(&str, &[&str]); 8] = [
    ("Lines, search on (the default)", &[]),
    ("Lines, search off", &["tracking.search_levels=0"]),
    ("Points, search on", &["odometry.mode=points"]),
    ("Points, search off", &["odometry.mode=points", "tracking.search_levels=0"]),
    ("Odometry off, search on", &["odometry.mode=off"]),
    ("Odometry off, search off", &["odometry.mode=off", "tracking.search_levels=0"]),
    ("Odometry alone, lines", &["tracking.dense=false"]),
    ("Odometry alone, points", &["tracking.dense=false", "odometry.mode=points"]),
];

fn main() {
    let Some(data) = std::env::args().skip(1).find(|argument| argument != "--bench").map(PathBuf::from) else {
        return println!("Name the folder that holds {DESK} and the other recordings.");
    };
    let third = thinned::thinned(&data.join(DESK), thinned::every_third);
    let inputs = [data.join(DESK), third.path().into(), data.join(RPY), data.join(NOTEXTURE), data.join(CABINET)];
    println!("| ATE in cm | desk | desk, every third | rpy | notexture_far | cabinet |\n|---|---|---|---|---|---|");
    for (name, settings) in ROWS {
        let cells =
            inputs.each_ref().map(|input| match Outcome::of(input, &[settings, &["global.enabled=false"]].concat()) {
                Outcome { ate_cm, posed, .. } if posed < 0.98 => format!("{ate_cm:.2} ({:.0}% posed)", 100.0 * posed),
                Outcome { ate_cm, .. } => format!("{ate_cm:.2}"),
            });
        println!("| {name} | {} |", cells.join(" | "));
    }
}
