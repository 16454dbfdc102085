//! Tries poses against a recording's depth before they may guide the tracker.

use clap::ValueEnum;

use super::playback::Playback;
use super::pose_check::{FRAMES_APART, PoseCheck};
use crate::geometry::{Calibration, PoseAxes, Trajectory};

const PAIRS: usize = 12;

/// The poses, which have been turned from the `given` axes, as the depth agrees with them. None if it does not.
pub(super) fn checked(
    poses: Trajectory,
    given: Option<PoseAxes>,
    (playback, calibration): (&Playback, &Calibration),
    warnings: &mut Vec<String>,
) -> Option<Trajectory> {
    let mut check = PoseCheck::new(calibration, given.unwrap_or_default());
    let posed = |index: usize| {
        let frame = (playback.load_frame)(index).ok()?;
        Some((poses.pose_at(frame.stamp_s)?, frame.depth))
    };
    let firsts = (0..playback.frame_count.saturating_sub(FRAMES_APART)).step_by(playback.frame_count.div_ceil(PAIRS));
    for ((before, earlier), (after, later)) in firsts.filter_map(|first| posed(first).zip(posed(first + FRAMES_APART)))
    {
        check.add_pair((&earlier, before), (&later, after));
    }
    match (check.remedy(), check.better_axes().filter(|_| given.is_none())) {
        (None, _) => Some(poses),
        (_, Some(axes)) => {
            let name = axes.to_possible_value()?;
            warnings.push(format!(
                "the pose prior agrees with the depth as if with --pose-axes {}, so it is taken so",
                name.get_name()
            ));
            Some(axes.path_to_ours(poses))
        }
        (Some(remedy), None) => {
            warnings.push(format!("the poses of the prior disagree with the depth, so they are not used; {remedy}"));
            None
        }
    }
}
