//! What a recording's time stamps count.

use crate::geometry::Trajectory;

const FRAMES_PER_S: f64 = 30.0;

/// Inside the program every stamp is in seconds, since motion is predicted from them. A recording without times is
/// taken to run at 30 Hz, and its frames get their numbers back in whatever is written.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Clock {
    #[default]
    Seconds,
    FrameNumbers,
}

impl Clock {
    /// Times that are absent show as zeros, perhaps with stray values among them. A few faults are forgiven.
    pub(super) fn of(stamps_s: &[f64]) -> Self {
        let faults = stamps_s.windows(2).filter(|pair| !is_step(pair[1] - pair[0])).count();
        if faults * 4 < stamps_s.len() { Self::Seconds } else { Self::FrameNumbers }
    }

    /// A stamp as the recording writes it, in seconds.
    pub(crate) fn seconds(self, stamp: f64) -> f64 {
        if self == Self::FrameNumbers { stamp / FRAMES_PER_S } else { stamp }
    }

    /// The time of frame `index` in a container whose order is certain. A stamp that does not advance is replaced.
    pub(super) fn in_file_order(self, index: usize, stamp_s: f64, previous_s: Option<f64>) -> f64 {
        match (self, previous_s) {
            (Self::FrameNumbers, _) => self.seconds(index as f64),
            (Self::Seconds, Some(previous_s)) if !is_step(stamp_s - previous_s) => previous_s + 1.0 / FRAMES_PER_S,
            (Self::Seconds, _) => stamp_s,
        }
    }

    /// The trajectory with stamps as the recording writes them.
    pub(crate) fn as_written(self, trajectory: &Trajectory) -> Trajectory {
        let mut written = trajectory.clone();
        written.poses.iter_mut().for_each(|pose| pose.stamp_s = self.stamp(pose.stamp_s));
        written
    }

    /// A time as the recording writes it.
    pub(crate) fn stamp(self, stamp_s: f64) -> f64 {
        if self == Self::FrameNumbers { (stamp_s * FRAMES_PER_S).round() } else { stamp_s }
    }
}

/// Whether this could be the time from one frame to the next.
fn is_step(step_s: f64) -> bool {
    (1e-4..3600.0).contains(&step_s)
}
