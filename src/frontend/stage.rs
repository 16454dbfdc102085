//! The front end as the frame loop sees it: odometry and ICP behind one state.

use anyhow::Result;

use super::dense::DenseTracker;
use super::first_pose::first_pose;
use super::guidance::Guidance;
use super::icp::{Fit, TrackingSettings};
use super::motion_model::{InitialPose, MotionModel, PosePrediction};
use super::odometry::OdometrySettings;
use super::odometry_link::{OdometryLink, OdometryPose};
use super::state::TrackingState;
use super::uncertainty::{Support, Uncertainty};
use crate::estimation::{Covariance, sigmas, view_sigma_m};
use crate::geometry::{
    Diagnostics, Frame, FrameId, Grade, Localisation, LossReason, MotionMask, PieceId, Pose, PosedFrame, StampedPose,
    Tracking, UpAxis, Velocity, is_reading, view_shift_m,
};
use crate::gpu::{FrameImages, ModelView, Predictor, TimedQueue};
use crate::preprocess::Preprocessed;

/// A still camera is fused this often, to average its noise away and to notice what moves.
const MAX_FUSION_GAP_S: f64 = 0.25;
/// Turns rotation into a shift across the scene, until tracking has measured its depth.
const USUAL_DEPTH_M: f64 = 1.5;
/// How long after the last good frame the odometry may overrule a map that disagrees.
const MAX_OVERRULE_S: f64 = 0.5;
/// How far the view may have drifted, as one standard deviation, before a place must be recognised: while the odometry
/// alone carries the camera, while the map holds it in some directions, and once nothing does.
const MAX_COASTING_SIGMA_M: f64 = 0.08;
const MAX_SLIDING_SIGMA_M: f64 = 0.3;
const MAX_LOST_SIGMA_M: f64 = 0.03;

#[derive(Clone)]
pub(crate) struct FrontendOptions {
    pub tracking: TrackingSettings,
    pub odometry: OdometrySettings,
    /// A frame is fused once the view has shifted this far.
    pub fuse_every_m: f64,
    pub up: UpAxis,
}

pub(crate) struct Frontend {
    options: FrontendOptions,
    dense: DenseTracker,
    odometry: Option<OdometryLink>,
    state: TrackingState,
    guidance: Guidance,
    /// Of the last pose, and of the one that the frame in hand would get.
    uncertainty: Uncertainty,
    tentative: Uncertainty,
    last_fit: Option<Fit>,
    last_fused_s: Option<f64>,
    /// Whether the map's prediction has been moved off the last fused frame, to a pose that is in doubt.
    is_prediction_astray: bool,
}

impl Frontend {
    pub fn new(
        queue: &TimedQueue,
        images: &FrameImages,
        map: &dyn Predictor,
        options: FrontendOptions,
    ) -> Result<Self> {
        Ok(Self {
            odometry: OdometryLink::start(queue, images, &options.odometry, !options.tracking.dense)?,
            dense: DenseTracker::new(queue, images, &map.prediction().camera, &options.tracking)?,
            options,
            state: TrackingState::Starting,
            guidance: Guidance::new(),
            uncertainty: Uncertainty::default(),
            tentative: Uncertainty::default(),
            last_fit: None,
            last_fused_s: None,
            is_prediction_astray: false,
        })
    }

    /// Forgets all that it has seen, and goes on from the last of these frames.
    pub fn restart(&mut self, frames: &[PosedFrame]) -> Result<()> {
        self.odometry.iter_mut().try_for_each(OdometryLink::restart)?;
        (self.state, self.last_fit, self.is_prediction_astray) = (TrackingState::after(frames), None, false);
        self.dense.forget_views();
        (self.uncertainty, self.guidance) = (Uncertainty::default(), Guidance::new());
        self.last_fused_s = frames.iter().rfind(|frame| frame.is_fused).map(|frame| frame.stamp_s);
        Ok(())
    }

    /// From now on it aligns no more pixels, and fuses no more often, than this.
    pub fn step_down(&mut self, max_pixels: u32, fuse_every_m: f64) {
        self.dense.thin(max_pixels);
        self.options.fuse_every_m = self.options.fuse_every_m.max(fuse_every_m);
    }

    /// With which to undo the next frame's rolling shutter. The odometry has no model of the shutter, so images warped
    /// by its own velocity would feed its errors back.
    pub fn shutter_velocity(&self) -> Velocity {
        let is_aligned = self.options.tracking.dense && self.last_fit.is_none_or(|fit| fit.grade().pose().is_some());
        if is_aligned { self.state.velocity() } else { Velocity::default() }
    }

    /// In radians a second.
    pub fn turn_rate(&self) -> f64 {
        self.state.velocity().angular_per_s.norm()
    }

    /// Of the last frame that was aligned.
    pub fn last_fit(&self) -> Option<Fit> {
        self.last_fit
    }

    pub fn odometry(&self) -> Option<&OdometryLink> {
        self.odometry.as_ref()
    }

    /// Of the last frame that had a pose.
    pub fn uncertainty(&self) -> &Uncertainty {
        &self.uncertainty
    }

    /// What moved in the last frame.
    pub fn motion_mask(&self) -> Option<&MotionMask> {
        self.dense.mask()
    }

    /// Whether the camera may be so far off that ICP could settle on the wrong surface. Only a place that is recognised
    /// can then give it a pose. Without ICP, the map never anchors the camera, and cannot mislead it.
    pub fn is_adrift(&self) -> bool {
        let is_lost = matches!(self.state, TrackingState::Lost { .. });
        self.options.tracking.dense
            && self.sigma_m(&self.uncertainty.unanchored) > if is_lost { MAX_LOST_SIGMA_M } else { MAX_SLIDING_SIGMA_M }
    }

    /// Finds a frame's pose from the frame before, and masks what moves in it.
    pub fn track(&mut self, images: &Preprocessed, map: &mut dyn Predictor) -> Result<Localisation> {
        self.odometry.iter_mut().try_for_each(|odometry| odometry.begin(images))?;
        self.dense.begin(images, map.prediction(), self.sigma_m(&self.uncertainty.unanchored))?;
        let stamp_s = images.frame.stamp_s;
        let Some((expected, last_good)) = self.state.predict(stamp_s).zip(self.state.last_good()) else {
            return Ok(first_pose(images, self.options.up)?.into());
        };
        let (expected, since_good_s) = (self.guidance.steer(images.frame, expected), stamp_s - last_good.stamp_s);
        let (fit, measured) = if self.options.tracking.dense {
            self.align(images, map, &expected).map(|(fit, measured)| (Some(fit), measured))?
        } else {
            (None, self.odometry_pose()?)
        };
        self.last_fit = fit;
        let by_prior = expected.is_from_prior().then_some(expected.world_from_camera);
        let measured_pose = measured.map(|measured| measured.world_from_camera).or(by_prior);
        let tracking = match fit {
            Some(fit) => or_by_odometry(fit.grade(), measured_pose, since_good_s),
            None => by_odometry_alone(measured_pose, &expected, since_good_s),
        };
        let Some(pose) = tracking.pose() else { return Ok(tracking.into()) };
        self.tentative = self.uncertainty.advanced(&Support {
            world_from_camera: pose,
            expected: &expected,
            fit: fit.as_ref().filter(|fit| fit.grade().pose().is_some()),
            odometry: measured.map(|measured| measured.information),
        });
        if let Some(Tracking::Lost(reason)) = fit.map(|fit| fit.grade())
            && self.sigma_m(&self.tentative.unanchored) > MAX_COASTING_SIGMA_M
        {
            self.uncertainty = self.tentative;
            return Ok(Localisation::Lost(reason));
        }
        Ok(tracking.into())
    }

    /// Masks what moves in a frame whose pose is known.
    pub fn follow(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        world_from_camera: Pose,
    ) -> Result<Localisation> {
        self.dense.begin(images, map.prediction(), self.sigma_m(&self.uncertainty.unanchored))?;
        self.dense.mask_at(images, map, &at_rest(images, world_from_camera))?;
        Ok(Localisation::Posed { world_from_camera, grade: Grade::Given })
    }

    /// Aligns a frame with the map where place recognition has put it. Returns the result if that is good.
    pub fn verify(&mut self, images: &Preprocessed, map: &mut dyn Predictor, guess: Pose) -> Result<Option<Pose>> {
        self.dense.forget_reference();
        map.predict(&guess)?;
        self.is_prediction_astray = true;
        let expected = at_rest(images, guess);
        let fit = self.dense.align(images, map, &expected, &InitialPose::known(guess))?;
        let Tracking::Good(found) = fit.grade() else { return Ok(None) };
        let support = Support { world_from_camera: found, expected: &expected, fit: Some(&fit), odometry: None };
        (self.last_fit, self.tentative) = (Some(fit), Uncertainty::default().advanced(&support));
        Ok(Some(found))
    }

    /// Makes a lost frame the origin of a new world, unless it shows too little. The map must then be cleared.
    pub fn begin_piece(&mut self, images: &Preprocessed) -> Result<Option<Localisation>> {
        let Some(world_from_camera) = first_pose(images, UpAxis::Auto)?.pose() else {
            return Ok(None);
        };
        (self.last_fit, self.tentative) = (None, Uncertainty::default());
        Ok(Some(Localisation::Posed { world_from_camera, grade: Grade::NewPiece }))
    }

    /// Moves the state on by a frame, and decides whether to fuse it. `None` if it is lost.
    pub fn accept(
        &mut self,
        (id, piece): (FrameId, PieceId),
        frame: &Frame,
        located: Localisation,
        view: &ModelView,
    ) -> Option<PosedFrame> {
        let stamp_s = frame.stamp_s;
        let Localisation::Posed { world_from_camera, grade } = located else {
            self.state = self.state.lost();
            self.guidance.advance(frame, None);
            return None;
        };
        let pose = StampedPose { stamp_s, world_from_camera };
        let is_fused =
            grade.follows_jump() || grade != Grade::Poor && (frame.has_rare_colour || self.has_moved_on(&pose, view));
        self.guidance.advance(frame, Some(grade));
        self.state = self.state.advanced(pose, grade);
        self.uncertainty =
            if grade == Grade::Given { Uncertainty::default() } else { std::mem::take(&mut self.tentative) };
        if is_fused {
            self.last_fused_s = Some(stamp_s);
        }
        if grade.follows_jump() || grade == Grade::Given {
            self.odometry.iter_mut().for_each(OdometryLink::lose_anchor);
        }
        if grade.follows_jump() {
            self.dense.forget_views();
        }
        if grade != Grade::Poor {
            self.dense.keep_view(pose);
        }
        Some(PosedFrame { id, stamp_s, piece, world_from_camera, grade, is_fused })
    }

    /// Of the frame that has just been accepted.
    pub fn diagnostics(&self, frame: &Frame, located: Localisation) -> Diagnostics {
        let mut diagnostics = Diagnostics::unmeasured(frame.stamp_s);
        diagnostics.moving_share = self.motion_mask().map_or(0.0, MotionMask::share);
        diagnostics.misfit = self.dense.misfit().unwrap_or(f32::NAN);
        match located {
            Localisation::Posed { grade: Grade::Given, .. } => {
                return Diagnostics { depth_share: share_of_readings(frame), ..diagnostics };
            }
            Localisation::Posed { .. } => {
                diagnostics.sigma_m = self.sigma_m(&self.uncertainty.pose) as f32;
                [diagnostics.step_sigma_m, diagnostics.step_sigma_rad] =
                    sigmas(&self.uncertainty.step).map(|sigma| sigma as f32);
            }
            Localisation::Lost(reason) => diagnostics.loss = Some(reason),
        }
        diagnostics.depth_share = self.last_fit.map_or_else(|| share_of_readings(frame), |fit| fit.depth_share as f32);
        diagnostics
    }

    /// Makes ready for the frame after one that has been accepted, and fused if it was to be.
    pub fn prepare_next(
        &mut self,
        images: &Preprocessed,
        posed: Option<&PosedFrame>,
        map: &mut dyn Predictor,
    ) -> Result<()> {
        match (posed, self.state.last_good()) {
            (Some(posed), _) if posed.is_fused => self.set_reference(images)?,
            (Some(posed), _) if self.has_moved_on(&posed.stamped(), map.prediction()) => {
                map.predict_for_tracking(&posed.world_from_camera)?;
                self.set_reference(images)?;
                self.is_prediction_astray = true;
            }
            (None, Some(last_good)) if self.is_prediction_astray => {
                self.dense.forget_reference();
                map.predict_for_tracking(&last_good.world_from_camera)?;
                self.is_prediction_astray = false;
            }
            _ => {}
        }
        self.odometry.iter_mut().try_for_each(|odometry| odometry.anchor_at(posed.map(|posed| posed.world_from_camera)))
    }

    /// The map has been predicted from where this frame was taken, so its intensities go with that prediction.
    pub fn set_reference(&mut self, images: &Preprocessed) -> Result<()> {
        self.is_prediction_astray = false;
        self.dense.set_reference(images)
    }

    /// The map's prediction is about to move to where no frame is at hand.
    pub fn forget_reference(&mut self) {
        self.dense.forget_mask();
        self.dense.forget_reference();
    }

    /// The world around the camera has been corrected.
    pub fn shift(&mut self, new_from_old: &Pose) {
        self.state.shift(new_from_old);
        self.dense.shift(new_from_old);
        self.odometry.iter_mut().for_each(|odometry| odometry.shift(new_from_old));
    }

    /// Whether a frame shows enough that is new to be worth a fusion and a ray cast.
    fn has_moved_on(&self, StampedPose { stamp_s, world_from_camera }: &StampedPose, view: &ModelView) -> bool {
        let step = view.world_from_camera.inv_mul(world_from_camera);
        let is_recent = self.last_fused_s.is_some_and(|fused_s| stamp_s - fused_s < MAX_FUSION_GAP_S);
        !(view_shift_m(&step, self.depth_m()) < self.options.fuse_every_m && is_recent)
    }

    /// How far away the scene is.
    fn depth_m(&self) -> f64 {
        self.last_fit.filter(Fit::has_depth).map_or(USUAL_DEPTH_M, |fit| fit.mean_depth_m)
    }

    fn sigma_m(&self, covariance: &Covariance) -> f64 {
        view_sigma_m(covariance, self.depth_m())
    }

    /// ICP, fused with the odometry. Where shape alone does not fix the pose, that is also its start and its prior.
    fn align(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        expected: &PosePrediction,
    ) -> Result<(Fit, Option<OdometryPose>)> {
        if expected.is_from_prior() {
            return self.align_from_prior(images, map, expected).map(|fit| (fit, None));
        }
        // Most frames need no such help, and then the host waits only once, for both. While
        // something moves, it is masked before the odometry sees it.
        let mut unaided = None;
        if self.odometry.is_none()
            || self.dense.is_following()
            || self.last_fit.is_none_or(|fit| fit.is_well_conditioned())
        {
            let fit = *unaided.insert(self.dense.align_and_mask(images, map, expected)?);
            if self.dense.mask().is_some() {
                self.odometry.iter_mut().try_for_each(|odometry| odometry.begin_again(images))?;
            }
            if fit.is_well_conditioned() && fit.is_final(expected) {
                let fused = self.odometry_pose()?.map_or(fit, |measured| measured.fused_with(fit));
                return Ok((fused, None));
            }
        }
        let measured = self.odometry_pose()?;
        let start = measured.map(|measured| expected.updated(&measured.world_from_camera, &measured.information));
        let mut fit = self.dense.best_fit(images, map, expected, start, unaided)?;
        if self.dense.mask_after(images, map, expected, &fit)? {
            fit = self.dense.best_fit(images, map, expected, start, None)?;
        }
        Ok((fit, measured))
    }

    /// A pose prior takes the odometry's place. One that has jumped is outdone by a start from the last pose.
    fn align_from_prior(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        expected: &PosePrediction,
    ) -> Result<Fit> {
        let mut fit = self.dense.align_and_mask(images, map, expected)?;
        self.odometry_pose()?;
        if let Tracking::Good(found) = fit.grade() {
            if fit.is_well_conditioned() {
                self.guidance.compare(expected, &found);
            }
        } else if fit.has_depth() {
            let at_rest = InitialPose { world_from_camera: expected.last_pose, information: None };
            let other = self.dense.align(images, map, expected, &at_rest)?;
            if other.is_good() && other.is_well_conditioned() {
                fit = other;
            }
        }
        Ok(fit)
    }

    fn odometry_pose(&mut self) -> Result<Option<OdometryPose>> {
        self.odometry.as_mut().map_or(Ok(None), OdometryLink::pose)
    }
}

/// From a sample of the pixels, for a frame that ICP has not counted.
fn share_of_readings(frame: &Frame) -> f32 {
    let sample = frame.depth.iter().step_by(37);
    sample.clone().filter(|units| is_reading(**units)).count() as f32 / sample.len() as f32
}

/// For a frame that is thought to be at this pose, however it came there.
fn at_rest(images: &Preprocessed, world_from_camera: Pose) -> PosePrediction {
    let stamp_s = images.frame.stamp_s;
    MotionModel::at_rest(StampedPose { stamp_s, world_from_camera }).predict(stamp_s, true)
}

/// Lets the odometry's pose, or a prior's, carry the camera where ICP has none.
fn or_by_odometry(aligned: Tracking, measured: Option<Pose>, since_good_s: f64) -> Tracking {
    match (aligned, measured) {
        (Tracking::Lost(LossReason::NoDepth), Some(pose)) => Tracking::Poor(pose),
        (Tracking::Lost(LossReason::NoOverlap), Some(pose)) => Tracking::Good(pose),
        (Tracking::Lost(LossReason::Mismatch), Some(pose)) if since_good_s < MAX_OVERRULE_S => Tracking::Poor(pose),
        _ => aligned,
    }
}

/// Without ICP, the camera coasts over the frames where the odometry starts afresh.
fn by_odometry_alone(measured: Option<Pose>, expected: &PosePrediction, since_good_s: f64) -> Tracking {
    let is_first_gap = expected.is_far_ahead() && since_good_s < 1.5 * expected.interval_s;
    match measured {
        Some(pose) => Tracking::Good(pose),
        None if since_good_s < MAX_OVERRULE_S || is_first_gap => Tracking::Poor(expected.world_from_camera),
        None => Tracking::Lost(LossReason::Mismatch),
    }
}
