//! How well each frame of a saved scan was tracked, from frames.csv.

use super::saved_result::SavedResult;
use crate::files::{read_text, result};

/// From the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FrameState {
    Good,
    Poor,
    /// Or of another piece.
    Lost,
}

/// Each frame's stamp, as trajectory.txt has it.
pub(crate) struct ScanTimeline(pub Vec<(f64, FrameState)>);

impl SavedResult {
    /// A scan from before there was frames.csv has its posed frames, all as good.
    pub fn timeline(&self) -> ScanTimeline {
        let row = |line: &str| {
            let [_, stamp, piece, grade, ..] = line.split(',').collect::<Vec<_>>()[..] else { return None };
            let state = match (piece, grade) {
                ("0", "poor") => FrameState::Poor,
                ("0", _) => FrameState::Good,
                _ => FrameState::Lost,
            };
            Some((stamp.parse().ok().filter(|stamp: &f64| stamp.is_finite())?, state))
        };
        let table = read_text(&self.folder.join(result::FRAMES_FILE)).unwrap_or_default();
        let mut frames: Vec<_> = table.lines().filter_map(row).collect();
        if frames.is_empty() {
            frames.extend(self.trajectory.poses().iter().map(|pose| (pose.stamp_s, FrameState::Good)));
        }
        ScanTimeline(frames)
    }
}
