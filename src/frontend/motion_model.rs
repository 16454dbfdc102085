//! The camera's recent motion, and where it leads.

use nalgebra::{Matrix6, UnitQuaternion, Vector2};

use crate::estimation::{inverse_of, isotropic, motion_of, twist_of};
use crate::geometry::{Pose, StampedPose, Velocity};

/// Stands in for the time between frames whose stamps do not advance.
const USUAL_INTERVAL_S: f64 = 1.0 / 30.0;
/// Sensors run on a steady clock but are stamped on arrival. An interval within this share of the usual one is jitter.
const JITTER: f64 = 0.4;
const FAR_AHEAD_S: f64 = 0.2;
/// How far a hand strays from constant velocity: in a second, and as a share of the step.
const STRAY_M_PER_S: f64 = 0.3;
const STRAY_RAD_PER_S: f64 = 0.6;
const STRAY_SHARE: f64 = 0.3;
/// ICP's colour term reads the same pixels as the odometry, and knows of the shutter. So a measured start holds it only
/// where colour says next to nothing, or across a step too long for colour to converge.
const PULL_SHARE: f64 = 0.01;
/// Across a scene a metre away.
const KNOWN_SIGMA_M: f64 = 0.001;

/// A constant-velocity model of the camera.
#[derive(Clone, Copy, Debug)]
pub struct MotionModel {
    last: StampedPose,
    /// Zero at the start and after a loss.
    velocity: Velocity,
    usual_interval_s: f64,
}

/// Where a frame is expected.
#[derive(Clone, Copy, Debug)]
pub struct PosePrediction {
    pub world_from_camera: Pose,
    /// The time since the last frame that had a pose.
    pub interval_s: f64,
    pub last_pose: Pose,
    /// False after a loss, when every frame would otherwise get the long search.
    was_moving: bool,
    /// If a pose prior gave the step: its error on each axis, in metres and radians.
    prior_sigmas: Option<Vector2<f64>>,
}

/// A pose to align a frame from.
#[derive(Clone, Copy, Debug)]
pub struct InitialPose {
    pub world_from_camera: Pose,
    /// Of a twist in the camera's frame, if it has been measured and is not a guess.
    pub information: Option<Matrix6<f64>>,
}

impl InitialPose {
    /// One that only shape may move.
    pub fn known(world_from_camera: Pose) -> Self {
        Self { world_from_camera, information: Some(Matrix6::from_diagonal_element(KNOWN_SIGMA_M.powi(-2))) }
    }
}

impl PosePrediction {
    pub fn with_prior_step(self, step: &Pose, sigmas: Vector2<f64>) -> Self {
        // Its error grows as a random walk's over the frames that a gap spans.
        let sigmas = sigmas * (self.interval_s / FAR_AHEAD_S).max(1.0).sqrt();
        Self { world_from_camera: self.last_pose * step, prior_sigmas: Some(sigmas), ..self }
    }

    /// With the rotation that a gyroscope has measured since the last pose.
    pub fn with_turn(mut self, turn: UnitQuaternion<f64>) -> Self {
        self.world_from_camera.rotation = self.last_pose.rotation * turn;
        self
    }

    pub fn is_from_prior(&self) -> bool {
        self.prior_sigmas.is_some()
    }

    /// The initial pose that needs no odometry. A prior's holds the camera wherever shape does not.
    pub fn guess(&self) -> InitialPose {
        InitialPose {
            world_from_camera: self.world_from_camera,
            information: self.is_from_prior().then(|| self.information()),
        }
    }

    /// The poses worth aligning from, the likeliest first.
    pub fn initial_poses(&self, measured: Option<InitialPose>) -> impl Iterator<Item = InitialPose> {
        let at_rest = Some(self.last_pose).filter(|pose| *pose != self.world_from_camera);
        let at_rest = at_rest.map(|world_from_camera| InitialPose { world_from_camera, information: None });
        [measured, Some(self.guess()), at_rest].into_iter().flatten()
    }

    /// How far it can be trusted, as the inverse covariance of a twist in the camera's frame.
    pub fn information(&self) -> Matrix6<f64> {
        if let Some(sigmas) = self.prior_sigmas {
            return isotropic(sigmas.x.recip(), sigmas.y.recip());
        }
        let step = self.last_pose.inv_mul(&self.world_from_camera);
        let stray = |size: f64, per_s: f64| per_s * self.interval_s.min(1.0) + STRAY_SHARE * size;
        let sigma_m = stray(step.translation.vector.norm(), STRAY_M_PER_S);
        isotropic(sigma_m.recip(), stray(step.rotation.angle(), STRAY_RAD_PER_S).recip())
    }

    /// Weighs it against a measurement. Before a blank surface, the odometry can hardly tell a turn from a shift, and
    /// may be off by decimetres along the one direction that its normal matrix says it does not know.
    pub fn updated(&self, measured: &Pose, information: &Matrix6<f64>) -> InitialPose {
        let (prior, innovation) = (self.information(), twist_of(&measured.inv_mul(&self.world_from_camera)));
        let both = prior + information;
        let world_from_camera = measured * motion_of(&(inverse_of(&both, 1e-6) * prior * innovation));
        let share = if self.is_far_ahead() { 1.0 } else { PULL_SHARE };
        InitialPose { world_from_camera, information: Some(both * share) }
    }

    /// Whether so much time has passed that the camera may be anywhere nearby.
    pub fn is_far_ahead(&self) -> bool {
        self.interval_s > FAR_AHEAD_S && self.was_moving && !self.is_from_prior()
    }
}

impl MotionModel {
    pub fn at_rest(last: StampedPose) -> Self {
        Self { last, velocity: Velocity::default(), usual_interval_s: USUAL_INTERVAL_S }
    }

    pub fn last(&self) -> StampedPose {
        self.last
    }

    pub fn velocity(&self) -> Velocity {
        self.velocity
    }

    /// After a step to this pose.
    pub fn advanced(self, pose: StampedPose) -> Self {
        let step = self.last.world_from_camera.inv_mul(&pose.world_from_camera);
        let stamped_s = self.stamped_interval_s(pose.stamp_s);
        let gain = if self.is_jitter(stamped_s) { 0.05 } else { 0.2 };
        Self {
            last: pose,
            velocity: Velocity::of(&step, self.interval_s(pose.stamp_s)),
            usual_interval_s: self.usual_interval_s + (stamped_s - self.usual_interval_s) * gain,
        }
    }

    /// After a jump to this pose, which says nothing of the velocity.
    pub fn stopped_at(self, last: StampedPose) -> Self {
        Self { last, velocity: Velocity::default(), ..self }
    }

    /// The world around the camera has been corrected.
    pub fn shift(&mut self, new_from_old: &Pose) {
        self.last.world_from_camera = new_from_old * self.last.world_from_camera;
    }

    /// Where the camera should be at `stamp_s`. A hand changes course, so a gap counts as at most two frames.
    pub fn predict(&self, stamp_s: f64, was_moving: bool) -> PosePrediction {
        let (interval_s, last_pose) = (self.interval_s(stamp_s), self.last.world_from_camera);
        let step = self.velocity.over(interval_s.min(2.0 * self.usual_interval_s));
        PosePrediction { world_from_camera: last_pose * step, interval_s, last_pose, was_moving, prior_sigmas: None }
    }

    fn interval_s(&self, stamp_s: f64) -> f64 {
        Some(self.stamped_interval_s(stamp_s))
            .filter(|stamped_s| !self.is_jitter(*stamped_s))
            .unwrap_or(self.usual_interval_s)
    }

    fn stamped_interval_s(&self, stamp_s: f64) -> f64 {
        Some(stamp_s - self.last.stamp_s)
            .filter(|interval_s| (1e-3..1e3).contains(interval_s))
            .unwrap_or(USUAL_INTERVAL_S)
    }

    fn is_jitter(&self, interval_s: f64) -> bool {
        (interval_s / self.usual_interval_s - 1.0).abs() < JITTER
    }
}
