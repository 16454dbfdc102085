//! Cuts and corrupts each format at seeded places.

use std::fs;
use std::path::Path;

use plumbline::{Input, InputOptions};

use super::clip::{self, Clip, put};
use super::{files_below, open, warns_of};
use crate::sandbox::Sandbox;

/// Far above what the tests' images take, and below what a corrupt 32-bit size would.
const MAX_PEAK_KB: u64 = 1 << 20;

/// Cuts off the last third of a container.
#[track_caller]
pub fn assert_partial_when_cut(clip: &Clip, path: &Path) {
    let (whole, name) = (fs::read(path).unwrap(), path.display());
    fs::write(path, &whole[..whole.len() * 2 / 3]).unwrap();
    let mut input = open(path);
    let (frames, units_per_m) = (input.by_ref().flatten().collect::<Vec<_>>(), input.calibration().depth_units_per_m);
    assert!(warns_of(&input, "partial") && (2..clip.frames.len()).contains(&frames.len()), "{name}: {}", frames.len());
    // The last may have lost its colour image.
    let mut whole_frames = frames[..frames.len() - 1].iter().enumerate();
    assert!(whole_frames.all(|(index, frame)| clip.matches(frame, units_per_m, index)), "{name}");
    fs::write(path, whole).unwrap();
}

/// Damages one file of the recording at a time. Whatever opens must be read to its end.
pub fn assert_survives_damage(recording: &Path, rounds: usize) {
    let mut files = if recording.is_dir() { files_below(recording) } else { vec![recording.into()] };
    let (mut rng, mut opened) = (fastrand::Rng::with_seed(7), 0);
    rng.shuffle(&mut files);
    for path in files.iter().cycle().take(rounds) {
        let whole = fs::read(path).unwrap();
        let mut damaged = whole[..if rng.u8(..3) > 0 { whole.len() } else { rng.usize(1..whole.len()) }].to_vec();
        for _ in 0..rng.usize(..5) {
            // Headers are near the front, and do the most harm.
            let reach = damaged.len().min(rng.choice([64, 512, 8192, usize::MAX]).unwrap());
            let (at, run) = (rng.usize(..reach), rng.choice([1, 1, 4, 8]).unwrap());
            let byte = if rng.bool() { rng.u8(..) } else { *rng.choice(b"\0\x7F\xFF9e-.,#\n[").unwrap() };
            damaged.iter_mut().skip(at).take(run).for_each(|old| *old = byte);
        }
        fs::write(path, damaged).unwrap();
        if let Ok(mut input) = Input::open(recording, &InputOptions::default()) {
            opened += 1;
            assert_eq!(Some(input.by_ref().count()), input.frame_count());
            assert!(!warns_of(&input, "decoder stopped"), "{}", path.display());
            assert!(input.recorded_poses().is_none_or(|poses| !poses.poses().is_empty()));
        }
        fs::write(path, whole).unwrap();
    }
    assert!(opened > rounds / 10, "{} opened {opened} times", recording.display());
    if let Ok(status) = fs::read_to_string("/proc/self/status") {
        let peak_kb = status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1).unwrap();
        assert!(peak_kb.parse::<u64>().unwrap() < MAX_PEAK_KB, "{peak_kb} kB after {}", recording.display());
    }
}

#[test]
fn no_damage_causes_a_panic_a_hang_or_runaway_memory() {
    let sandbox = Sandbox::new();
    let clip = Clip::simulated(&sandbox, "size_px = [48, 36]", 20..23);
    let names = clip.write_all(&sandbox.path(""));
    put(&sandbox.path("logs"), "packed.klg", clip.klg(true));
    sandbox.write("timed.sens", clip.sens(true, Some([0.0, 0.0, 1.0])));
    sandbox.write("plain.tar", clip::tar(&sandbox.path("open3d")));
    for (kind, name) in ["tiff", "npy", "pfm"].into_iter().enumerate() {
        clip.write_plain(&sandbox.path(name), |depth| super::troubles::float_files(depth)[kind].clone());
    }
    for name in names.into_iter().chain(["logs/packed.klg", "timed.sens", "plain.tar", "tiff", "npy", "pfm"]) {
        assert_survives_damage(&sandbox.path(name), 200);
    }
}
