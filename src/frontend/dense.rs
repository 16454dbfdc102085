//! The dense tracker: it aligns a frame with the map from one start or several, and masks what moves in it.

use anyhow::Result;

use super::icp::{Fit, Icp, TrackingSettings};
use super::motion::{MotionSegmenter, Suspect};
use super::motion_model::{InitialPose, PosePrediction};
use crate::geometry::{Camera, MotionMask, Pose, StampedPose};
use crate::gpu::{Commands, FrameImages, ModelView, Predictor, TimedQueue};
use crate::preprocess::Preprocessed;

/// The whole view has been dragged if the background, aligned alone, has under this share of its misfit with the recent
/// views. Where it fits only the model better, the model is warped or has drifted.
const DRAGGED_MISFIT_SHARE: f32 = 0.7;
const FOLLOWING_MISFIT_SHARE: f32 = 0.8;
const MISFIT_MARGIN: f32 = 0.03;
/// With more misfit than this, the pose has jumped, and everything seems to move.
const MAX_MISFIT: f32 = 0.6;
/// So it has if the misfit rises by this much from one frame to the next, as when the camera snaps on to a corrected map.
const JUMP_MISFIT_RISE: f32 = 0.4;
/// A pose is a lurch if it is this far from where it was expected, and this many times as far as is usual.
const MIN_LURCH_M: f64 = 0.015;
const LURCH_FACTOR: f64 = 5.0;
/// A hand does not lurch, so a background that is no worse at this share of the distance is believed.
const STEADY_SHARE: f64 = 0.3;
const USUAL_GAIN: f64 = 0.1;
const MIN_FOLLOWING_INLIER_RATIO: f64 = 0.5;

/// A pose of the background, and what seems to move as seen from it.
struct Segmentation {
    background: Fit,
    /// Of the background with the recent views, from 0 to 1, if they saw it.
    misfit: Option<f32>,
    suspect: Option<Suspect>,
    /// Whether it shows that the whole view has lurched and the background has not.
    refutes_lurch: bool,
}

impl Segmentation {
    fn read(icp: &mut Icp, segmenter: &mut MotionSegmenter, model: &ModelView) -> Result<Self> {
        let (misfit, suspect) = segmenter.outcome()?;
        Ok(Self { background: icp.background_fit(model)?, misfit, suspect, refutes_lurch: false })
    }

    fn misfit(&self) -> f32 {
        self.misfit.unwrap_or(1.0)
    }

    /// The background's distance from where it was expected.
    fn innovation_m(&self, expected: &PosePrediction) -> Option<f64> {
        Some(expected.world_from_camera.inv_mul(&self.background.world_from_camera?).translation.vector.norm())
    }
}

/// Where the background is taken to be: at a pose, or wherever it fits from a start.
#[derive(Clone, Copy)]
enum Background<'a> {
    At(Pose),
    From(&'a InitialPose),
}

/// What is known of moving things in the frame in hand.
enum Motion {
    Unknown,
    Still,
    Masked(Suspect),
}

impl Motion {
    fn masked(&self) -> Option<&Suspect> {
        if let Self::Masked(masked) = self { Some(masked) } else { None }
    }
}

pub(super) struct DenseTracker {
    queue: TimedQueue,
    icp: Icp,
    /// `None` if moving things are not looked for.
    segmenter: Option<MotionSegmenter>,
    motion: Motion,
    /// Of the frame in hand, if it has been segmented.
    misfit: Option<f32>,
    /// Of the frame before it.
    last_misfit: Option<f32>,
    /// The running mean of the poses' distances from where they were expected.
    usual_innovation_m: f64,
}

impl DenseTracker {
    pub fn new(queue: &TimedQueue, images: &FrameImages, model: &Camera, settings: &TrackingSettings) -> Result<Self> {
        let has_segmenter = settings.dense && settings.ignore_moving;
        Ok(Self {
            queue: queue.clone(),
            icp: Icp::new(queue.gpu(), images, model, settings)?,
            segmenter: has_segmenter.then(|| MotionSegmenter::new(queue.gpu(), images)).transpose()?,
            motion: Motion::Unknown,
            misfit: None,
            last_misfit: None,
            usual_innovation_m: MIN_LURCH_M,
        })
    }

    /// Before anything else is done with a frame. The camera may have drifted by `sigma_m` against the map.
    pub fn begin(&mut self, images: &Preprocessed, model: &ModelView, sigma_m: f64) -> Result<()> {
        (self.motion, self.last_misfit) = (Motion::Unknown, self.misfit.take());
        let Some(segmenter) = &mut self.segmenter else { return Ok(()) };
        let remember = |commands: &mut Commands| {
            segmenter.begin(commands.stage("motion"), images.on_gpu, images.frame.stamp_s, model, sigma_m);
            Ok(())
        };
        self.queue.submit(remember).map(drop)
    }

    pub fn thin(&mut self, max_pixels: u32) {
        self.icp.thin(self.queue.gpu(), max_pixels);
    }

    /// Of the frame in hand.
    pub fn mask(&self) -> Option<&MotionMask> {
        self.motion.masked().map(|masked| &masked.mask)
    }

    /// How badly the frame's background fits the recent views, from 0 to 1.
    pub fn misfit(&self) -> Option<f32> {
        self.misfit
    }

    /// Whether something moved in the last frame.
    pub fn is_following(&self) -> bool {
        self.segmenter.as_ref().is_some_and(MotionSegmenter::is_following)
    }

    pub fn align(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        expected: &PosePrediction,
        start: &InitialPose,
    ) -> Result<Fit> {
        map.with_prediction(&mut |commands, view| {
            self.icp.align(commands.stage("track"), images.on_gpu, view, expected, start);
        })?;
        self.fit(images, map)
    }

    /// Aligns the frame from where it is expected, and looks for moving things within the same wait. If it masks any,
    /// it aligns the frame again.
    pub fn align_and_mask(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        expected: &PosePrediction,
    ) -> Result<Fit> {
        // A start that is far off may end at a wrong pose, from which everything seems to move.
        let Some(segmenter) = self.segmenter.as_mut().filter(|_| !expected.is_far_ahead()) else {
            return self.align(images, map, expected, &expected.guess());
        };
        map.with_prediction(&mut |commands, view| {
            self.icp.align(commands.stage("track"), images.on_gpu, view, expected, &expected.guess());
            let background = self.icp.align_background(commands.stage("motion"), images.on_gpu, view, false);
            segmenter.segment(commands, images.on_gpu, view, background);
        })?;
        let held = Segmentation::read(&mut self.icp, segmenter, map.prediction())?;
        let whole = self.fit(images, map)?;
        let found = self.undragged(images, map, expected, held)?;
        let steady = found.background.world_from_camera.filter(|_| found.refutes_lurch);
        if self.settle(images, found)? {
            return self.align(images, map, expected, &expected.guess());
        }
        // What has only begun to move drags the view before it has gone far enough to be masked.
        Ok(Fit { world_from_camera: steady.or(whole.world_from_camera), ..whole })
    }

    /// Looks for moving things in a frame that has been aligned, unless that is settled. Returns whether it has masked any.
    pub fn mask_after(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        expected: &PosePrediction,
        whole: &Fit,
    ) -> Result<bool> {
        let Some(pose) = whole.world_from_camera.filter(|_| whole.has_depth()) else { return Ok(false) };
        let Some(held) = self.segment_from(images, map, expected, Background::At(pose), whole.mean_depth_m)? else {
            return Ok(false);
        };
        let found = self.undragged(images, map, expected, held)?;
        self.settle(images, found)
    }

    /// The same for a frame that is known to be where it is expected. Nothing can drag that, so all of it is background.
    pub fn mask_at(&mut self, images: &Preprocessed, map: &mut dyn Predictor, known: &PosePrediction) -> Result<bool> {
        let found = self.segment_from(images, map, known, Background::At(known.world_from_camera), 0.0)?;
        found.map_or(Ok(false), |found| self.settle(images, found))
    }

    /// Aligns the frame from the likeliest initial pose, and from the others until a fit is beyond doubt. `unaided` is
    /// the fit from the expected pose, if that has been tried.
    pub fn best_fit(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        expected: &PosePrediction,
        measured: Option<InitialPose>,
        mut unaided: Option<Fit>,
    ) -> Result<Fit> {
        let mut best: Option<Fit> = None;
        for initial in expected.initial_poses(measured) {
            let fit = match unaided.take_if(|_| initial.information.is_none()) {
                Some(fit) => fit,
                None => self.align(images, map, expected, &initial)?,
            };
            let best = best.insert(best.filter(|best| best.score >= fit.score).unwrap_or(fit));
            if best.is_final(expected) {
                break;
            }
        }
        Ok(best.unwrap_or_default())
    }

    /// Adds the frame in hand, whose pose is good, to the record of free space.
    pub fn keep_view(&mut self, pose: StampedPose) {
        if self.has_jumped() && self.mask().is_none() {
            self.forget_views();
        }
        self.segmenter.iter_mut().for_each(|segmenter| segmenter.keep(self.queue.gpu(), pose, self.motion.masked()));
    }

    /// Empties that record.
    pub fn forget_views(&mut self) {
        self.segmenter.iter_mut().for_each(MotionSegmenter::forget);
    }

    /// The world around the camera has been corrected.
    pub fn shift(&mut self, new_from_old: &Pose) {
        self.segmenter.iter_mut().for_each(|segmenter| segmenter.shift(new_from_old));
    }

    /// The map has been predicted from where this frame was taken, so its intensities go with that prediction.
    pub fn set_reference(&mut self, images: &Preprocessed) -> Result<()> {
        let copy = |commands: &mut Commands| {
            self.icp.set_reference(commands, images.on_gpu);
            Ok(())
        };
        self.queue.submit(copy).map(drop)
    }

    /// The images on the GPU are about to be another frame's.
    pub fn forget_mask(&mut self) {
        self.motion = Motion::Unknown;
    }

    pub fn forget_reference(&mut self) {
        self.icp.forget_reference();
    }

    fn has_jumped(&self) -> bool {
        self.misfit.zip(self.last_misfit).is_some_and(|(misfit, last)| misfit - last > JUMP_MISFIT_RISE)
    }

    fn fit(&mut self, images: &Preprocessed, map: &dyn Predictor) -> Result<Fit> {
        let fit = self.icp.fit(map.prediction())?;
        let is_changing = |segmenter: &MotionSegmenter| segmenter.has_seen_motion_lately(images.frame.stamp_s);
        let may_have_left = self.mask().is_some() || self.segmenter.as_ref().is_some_and(is_changing);
        Ok(if may_have_left { fit.without_seen_through() } else { fit })
    }

    /// Something that is in the model too takes the whole view along as it moves. This tries whether the background
    /// belongs elsewhere than where that has `held` it.
    fn undragged(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        expected: &PosePrediction,
        held: Segmentation,
    ) -> Result<Segmentation> {
        let Fit { world_from_camera, leaves_start, mean_depth_m, .. } = held.background;
        let (held_misfit, innovation_m) = (held.misfit(), held.innovation_m(expected).unwrap_or(0.0));
        let lurch_m = MIN_LURCH_M.max(LURCH_FACTOR * self.usual_innovation_m);
        let is_lurch = innovation_m > lurch_m;
        self.usual_innovation_m += USUAL_GAIN * (innovation_m.min(lurch_m) - self.usual_innovation_m);
        if !leaves_start && !is_lurch && !self.is_following() {
            return Ok(held);
        }
        let share = if self.is_following() { FOLLOWING_MISFIT_SHARE } else { DRAGGED_MISFIT_SHARE };
        let (mut bar, mut best) = (share * held.misfit() - MISFIT_MARGIN, held);
        let is_steady = |found: &Segmentation| {
            let is_near = found.innovation_m(expected).is_some_and(|found_m| found_m < STEADY_SHARE * innovation_m);
            is_lurch && is_near && found.misfit() <= held_misfit
        };
        let guess = (!expected.is_far_ahead()).then(|| expected.guess());
        for start in [guess, world_from_camera.map(InitialPose::known)].into_iter().flatten() {
            let found = self.segment_from(images, map, expected, Background::From(&start), mean_depth_m)?;
            if let Some(found) = found.filter(|found| found.misfit() < bar || is_steady(found)) {
                (bar, best) = (bar.min(found.misfit()), Segmentation { refutes_lurch: is_steady(&found), ..found });
            }
        }
        Ok(best)
    }

    /// `None` if moving things are not looked for, or have been.
    fn segment_from(
        &mut self,
        images: &Preprocessed,
        map: &mut dyn Predictor,
        expected: &PosePrediction,
        background: Background,
        mean_depth_m: f64,
    ) -> Result<Option<Segmentation>> {
        let (Motion::Unknown, Some(segmenter)) = (&self.motion, &mut self.segmenter) else { return Ok(None) };
        let (start, may_move) = match background {
            Background::At(world_from_camera) => (InitialPose::known(world_from_camera), false),
            Background::From(start) => (*start, true),
        };
        map.with_prediction(&mut |commands, view| {
            self.icp.start_at(commands.gpu(), images.on_gpu, view, expected, &start, mean_depth_m);
            let background = self.icp.align_background(commands.stage("motion"), images.on_gpu, view, may_move);
            segmenter.segment(commands, images.on_gpu, view, background);
        })?;
        Segmentation::read(&mut self.icp, segmenter, map.prediction()).map(Some)
    }

    /// A segmentation counts only if its background fits. Returns whether it has masked anything.
    fn settle(
        &mut self,
        images: &Preprocessed,
        Segmentation { background, misfit, suspect, .. }: Segmentation,
    ) -> Result<bool> {
        self.misfit = misfit;
        // What is followed may hide much of the background, or be part of it.
        let fits = if self.is_following() {
            background.inlier_ratio >= MIN_FOLLOWING_INLIER_RATIO
        } else {
            background.is_sure() && misfit.is_none_or(|misfit| misfit < MAX_MISFIT) && !self.has_jumped()
        };
        if fits {
            let needs_proof = self.segmenter.as_ref().is_some_and(|it| it.needs_proof(images.frame.stamp_s));
            self.motion =
                suspect.filter(|suspect| suspect.is_proven || !needs_proof).map_or(Motion::Still, Motion::Masked);
        }
        self.mask().map(|mask| images.ignore(mask)).transpose().map(|masked| masked.is_some())
    }
}
