//! Tests that drive the real program, as one binary so that it is linked once.

mod calibrate;
#[cfg(all(target_os = "linux", feature = "camera"))]
mod camera;
mod compatibility;
#[cfg(all(target_os = "linux", feature = "window"))]
mod desktop;
mod excerpts;
mod export;
mod formats;
mod layers;
mod link;
mod needs;
mod old_scans;
mod outcome;
mod overwrite;
mod pieces;
mod plan;
mod real_data;
mod real_pieces;
mod reconstruct;
mod record;
mod resume;
mod review;
mod sandbox;
#[cfg(all(target_os = "linux", feature = "camera"))]
#[path = "../stand_in/mod.rs"]
mod stand_in;
mod structure;
mod surfels;
mod thinned;
mod troubled;
mod troubles;
mod usage;
mod verdict;
#[cfg(all(target_os = "linux", feature = "window"))]
mod window;
