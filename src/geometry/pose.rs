//! Rigid transforms.

use nalgebra::{Isometry3, Matrix3, Rotation3, Vector3};

/// A rigid transform. Values are named target-from-source, as in `world_from_camera * point_in_camera`.
pub type Pose = Isometry3<f64>;

/// The same motion, `factor` times as far. Rotation and translation scale apart, which suits small steps.
pub fn scale_motion(motion: &Pose, factor: f64) -> Pose {
    Velocity::of(motion, 1.0).over(factor)
}

/// A product of poses drifts from a unit quaternion. Where its inverse is then applied to itself, as in a correction,
/// the error doubles each time.
pub(crate) fn renormalised(mut pose: Pose) -> Pose {
    pose.rotation.renormalize();
    pose
}

/// How far a step of the camera shifts its view across a scene at `depth_m`.
pub(crate) fn view_shift_m(step: &Pose, depth_m: f64) -> f64 {
    step.translation.vector.norm() + step.rotation.angle() * depth_m
}

/// The rigid transform that brings the first point of each pair nearest to the second (Kabsch).
pub(crate) fn fit_rigid(pairs: impl Iterator<Item = (Vector3<f64>, Vector3<f64>)> + Clone) -> Option<Pose> {
    let count = pairs.clone().count() as f64;
    let from_centre = pairs.clone().map(|pair| pair.0).sum::<Vector3<f64>>() / count;
    let to_centre = pairs.clone().map(|pair| pair.1).sum::<Vector3<f64>>() / count;
    let covariance: Matrix3<f64> = pairs.map(|(from, to)| (to - to_centre) * (from - from_centre).transpose()).sum();
    let svd = covariance.try_svd(true, true, f64::EPSILON, 1000)?;
    let (u, v_t) = (svd.u?, svd.v_t?);
    let no_mirror = Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (u * v_t).determinant().signum()));
    let rotation = Rotation3::from_matrix_unchecked(u * no_mirror * v_t);
    Some(Pose::from_parts((to_centre - rotation * from_centre).into(), rotation.into()))
}

/// How a camera moves, in its own frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Velocity {
    pub linear_m_per_s: Vector3<f64>,
    /// The axis of rotation, times radians a second.
    pub angular_per_s: Vector3<f64>,
}

impl Velocity {
    /// The velocity that makes the step `earlier_from_later` in this time.
    pub fn of(earlier_from_later: &Pose, duration_s: f64) -> Self {
        Self {
            linear_m_per_s: earlier_from_later.translation.vector / duration_s,
            angular_per_s: earlier_from_later.rotation.scaled_axis() / duration_s,
        }
    }

    /// The earlier-from-later step after this time.
    pub fn over(&self, duration_s: f64) -> Pose {
        Pose::new(self.linear_m_per_s * duration_s, self.angular_per_s * duration_s)
    }
}
