//! Reads trajectories in TUM's text form.

use std::path::Path;

use anyhow::{Result, ensure};
use nalgebra::{Quaternion, Translation3, UnitQuaternion};

use super::text;
use crate::geometry::{Pose, StampedPose, Trajectory};

const COLUMNS: &str = "seconds tx ty tz qx qy qz qw";

/// Enough for a quaternion rounded to two places, and too little for most other four numbers.
const QUATERNION_NORM_TOLERANCE: f64 = 0.05;

/// Reads world-from-camera poses. Rows with `nan` or `inf`, which mark lost tracking, are left out.
pub(crate) fn read_poses(path: &Path) -> Result<Trajectory> {
    let rows = text::read_rows(path, &format!("`{COLUMNS}`, with a unit quaternion"), parse_row)?;
    let trajectory: Trajectory = rows.into_iter().flatten().collect();
    ensure!(!trajectory.poses().is_empty(), "{} holds no poses; each line should be `{COLUMNS}`", path.display());
    Ok(trajectory)
}

fn parse_row(line: &str) -> Option<Option<StampedPose>> {
    let row @ [stamp_s, tx, ty, tz, qx, qy, qz, qw] = text::numbers(line)?;
    if !row.iter().all(|value| value.is_finite()) {
        return Some(None);
    }
    let rotation = Quaternion::new(qw, qx, qy, qz);
    ((rotation.norm() - 1.0).abs() <= QUATERNION_NORM_TOLERANCE).then(|| {
        let world_from_camera =
            Pose::from_parts(Translation3::new(tx, ty, tz), UnitQuaternion::from_quaternion(rotation));
        Some(StampedPose { stamp_s, world_from_camera })
    })
}
