//! Takes each frame through the odometry, and ties its motions to the scan's world.

use anyhow::Result;
use nalgebra::Matrix6;

use super::icp::Fit;
use super::odometry::{
    BegunFrame, Odometry, OdometryCounts, OdometryFrame, OdometryOutcome, OdometrySettings, Overlay,
};
use crate::estimation::{cauchy_factor, inverse_of, isotropic, motion_of, twist_of};
use crate::geometry::{Frame, Pose};
use crate::gpu::{FrameImages, TimedQueue};
use crate::preprocess::Preprocessed;

/// Neighbouring pixels share their errors, so the odometry's normal matrix counts this much.
const INFORMATION_SHARE: f64 = 0.01;
/// Beside a dense fit, whose colour term has read the same image, it counts this much of that.
const FUSED_SHARE: f64 = 0.3;
/// The colour image's timing and shutter move all of it by this much, across a scene a metre away.
const TIMING_SIGMA_M: f64 = 0.003;
/// Where the two disagree by more, the odometry counts less and less.
const ROBUST_CHI2: f64 = 2.0;

/// How far the frame in hand has come.
enum OdometryPhase {
    Idle,
    Aligning(Box<BegunFrame>),
    Tracked(Box<OdometryOutcome>),
}

#[derive(Clone, Copy)]
pub(super) struct OdometryPose {
    pub world_from_camera: Pose,
    /// Of the step to it.
    pub information: Matrix6<f64>,
}

impl OdometryPose {
    /// Moves a good dense fit towards this pose, each weighed by its information matrix.
    pub fn fused_with(&self, fit: Fit) -> Fit {
        let Some(aligned) = fit.world_from_camera else { return fit };
        let dense = inverse_of(&(fit.depth_information + fit.colour_information), 1e-6);
        let sparse = inverse_of(&(self.information * FUSED_SHARE), 1e-6) + isotropic(TIMING_SIGMA_M, TIMING_SIGMA_M);
        let innovation = twist_of(&aligned.inv_mul(&self.world_from_camera));
        let chi2 = innovation.dot(&(inverse_of(&(dense + sparse), 1e-12) * innovation));
        let gain = dense * inverse_of(&(dense + sparse / cauchy_factor(chi2, ROBUST_CHI2)), 1e-12);
        Fit { world_from_camera: Some(aligned * motion_of(&(gain * innovation))), ..fit }
    }
}

pub(crate) struct OdometryLink {
    odometry: Odometry,
    phase: OdometryPhase,
    /// The scan's pose for the frame that the odometry measures from.
    anchor: Option<Pose>,
    /// The scan's motion into that frame.
    last_motion: Option<Pose>,
    pub overlay: Overlay,
    pub counts: OdometryCounts,
    pub mapping_ms: f64,
}

impl OdometryLink {
    /// `None` if the odometry is off.
    pub(super) fn start(
        queue: &TimedQueue,
        images: &FrameImages,
        settings: &OdometrySettings,
        is_alone: bool,
    ) -> Result<Option<Self>> {
        let Some(odometry) = Odometry::start(queue, images, settings, is_alone)? else { return Ok(None) };
        Ok(Some(Self {
            odometry,
            phase: OdometryPhase::Idle,
            anchor: None,
            last_motion: None,
            overlay: Overlay::default(),
            counts: OdometryCounts::default(),
            mapping_ms: 0.0,
        }))
    }

    /// Forgets its points and keyframes.
    pub(super) fn restart(&mut self) -> Result<()> {
        (self.phase, self.overlay) = (OdometryPhase::Idle, Overlay::default());
        self.lose_anchor();
        self.odometry.restart()
    }

    /// Begins a frame, on the GPU.
    pub(super) fn begin(&mut self, images: &Preprocessed) -> Result<()> {
        if !matches!(self.phase, OdometryPhase::Idle) {
            // An error has cut the last frame short.
            self.anchor_at(None)?;
        }
        let (&Frame { stamp_s, exposure_s, .. }, last_motion) = (images.frame, self.last_motion.take());
        let begun = self.odometry.begin(OdometryFrame { stamp_s, exposure_s, last_motion }, images.on_gpu)?;
        self.phase = OdometryPhase::Aligning(Box::new(begun));
        Ok(())
    }

    /// For a pyramid that has been masked since, unless the frame has its outcome already.
    pub(super) fn begin_again(&mut self, images: &Preprocessed) -> Result<()> {
        let OdometryPhase::Aligning(begun) = &mut self.phase else { return Ok(()) };
        self.odometry.begin_again(begun, images.on_gpu)
    }

    /// Waits for the frame's pose by the odometry alone, if it has one.
    pub(super) fn pose(&mut self) -> Result<Option<OdometryPose>> {
        let anchor = self.anchor;
        let Some(OdometryOutcome::Tracked(motion)) = self.outcome()? else { return Ok(None) };
        Ok(anchor.map(|anchor| OdometryPose {
            world_from_camera: anchor * motion.previous_from_current,
            information: motion.information * INFORMATION_SHARE,
        }))
    }

    /// Ends the frame, with the pose that the scan has given it.
    pub(super) fn anchor_at(&mut self, world_from_camera: Option<Pose>) -> Result<()> {
        if self.outcome()?.is_some_and(|outcome| *outcome != OdometryOutcome::Lost) {
            self.last_motion = self.anchor.zip(world_from_camera).map(|(anchor, pose)| anchor.inv_mul(&pose));
            self.anchor = world_from_camera;
        }
        self.phase = OdometryPhase::Idle;
        Ok(())
    }

    /// The scan has moved on without the odometry.
    pub(super) fn lose_anchor(&mut self) {
        (self.anchor, self.last_motion) = (None, None);
    }

    /// The world around the camera has been corrected.
    pub(super) fn shift(&mut self, new_from_old: &Pose) {
        self.anchor = self.anchor.map(|anchor| new_from_old * anchor);
    }

    /// `None` if no frame has been begun.
    fn outcome(&mut self) -> Result<Option<&OdometryOutcome>> {
        self.phase = match std::mem::replace(&mut self.phase, OdometryPhase::Idle) {
            OdometryPhase::Aligning(begun) => {
                let estimate = self.odometry.finish(*begun)?;
                (self.overlay, self.counts, self.mapping_ms) = (estimate.overlay, estimate.counts, estimate.mapping_ms);
                OdometryPhase::Tracked(Box::new(estimate.outcome))
            }
            other => other,
        };
        Ok(if let OdometryPhase::Tracked(outcome) = &self.phase { Some(outcome) } else { None })
    }
}
