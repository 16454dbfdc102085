//! The sliding window: recent keyframes and their active features, optimised together.

use std::sync::Arc;

use anyhow::Result;
use nalgebra::DVector;

use super::equations::WindowEquations;
use super::features::{Features, INVERSE_DEPTHS};
use super::frame_pool::PooledFrame;
use super::lineariser::{Lineariser, PosedKeyframe};
use super::photometric_pose::{BrightnessPrior, PhotometricPose};
use super::warp::Warp;
use crate::estimation::NormalEquations;

/// The most iterations, and the step of any keyframe, in metres or radians, below which they end.
const STOPPING_RULE: (usize, f64) = (3, 1e-3);
/// The same without a dense tracker to mend what is left.
const STOPPING_RULE_ALONE: (usize, f64) = (10, 5e-5);
/// Ties each keyframe loosely to the one before, for the directions in which the images say nothing.
const CHAIN_PRECISION: f64 = 1e4;

pub(super) struct WindowKeyframe {
    pub frame: Arc<PooledFrame>,
    pub exposure_s: Option<f64>,
    pub keyframe_from_world: PhotometricPose,
    /// The pose that the prior's steps are measured from.
    first_estimate: PhotometricPose,
    /// Features that wait for a good depth, or for room among the active ones.
    pub immature: Features,
    pub active: Features,
}

impl WindowKeyframe {
    pub fn new(
        frame: Arc<PooledFrame>,
        exposure_s: Option<f64>,
        keyframe_from_world: PhotometricPose,
        immature: Features,
    ) -> Self {
        let active = Features::default();
        Self { frame, exposure_s, keyframe_from_world, first_estimate: keyframe_from_world, immature, active }
    }

    pub fn warp_to(&self, target_from_world: &PhotometricPose) -> Warp {
        Warp::new(&(*target_from_world * self.keyframe_from_world.inverse()))
    }
}

pub(super) struct SlidingWindow {
    /// Whether the odometry is the only tracker.
    pub is_alone: bool,
    /// The oldest first.
    pub keyframes: Vec<WindowKeyframe>,
    /// All that marginalised features and keyframes said about the keyframes that remain.
    prior: WindowEquations,
    pub lineariser: Lineariser,
}

impl SlidingWindow {
    pub fn new(lineariser: Lineariser) -> Self {
        Self { is_alone: false, keyframes: Vec::new(), prior: WindowEquations::zeros(0), lineariser }
    }

    pub fn clear(&mut self) {
        (self.keyframes, self.prior) = (Vec::new(), WindowEquations::zeros(0));
    }

    pub fn push(&mut self, keyframe: WindowKeyframe) {
        self.prior.push_keyframe();
        if let Some(last) = self.keyframes.last() {
            let new_from_last = keyframe.keyframe_from_world * last.keyframe_from_world.inverse();
            let (expected, precision) = BrightnessPrior::between(keyframe.exposure_s, last.exposure_s)
                .with_pose(new_from_last.pose, CHAIN_PRECISION);
            let at_first = keyframe.first_estimate * last.first_estimate.inverse();
            let cost = NormalEquations { hessian: precision, gradient: precision * at_first.step_from(&expected) };
            self.prior.add_relative([self.keyframes.len() - 1, self.keyframes.len()], &at_first.adjoint(), cost);
        }
        self.keyframes.push(keyframe);
    }

    /// Gauss-Newton over every keyframe's pose and every active inverse depth. Features that fail are dropped.
    pub fn optimise(&mut self) -> Result<()> {
        self.lineariser.load(self.keyframes.iter().map(|keyframe| &keyframe.active));
        let mut last_steps = None;
        let (max_iterations, converged_step) = if self.is_alone { STOPPING_RULE_ALONE } else { STOPPING_RULE };
        for _ in 0..max_iterations {
            last_steps = self.equations(last_steps.as_ref())?.solve();
            if last_steps.as_ref().is_none_or(|steps| self.take_steps(steps) < converged_step) {
                break;
            }
        }
        self.lineariser.unload(self.keyframes.iter_mut().map(|keyframe| &mut keyframe.active), last_steps.as_ref())?;
        for keyframe in &mut self.keyframes {
            keyframe.active.retain(|point| {
                point.mismatches <= point.matches + 1 && INVERSE_DEPTHS.contains(&point.inverse_depth.mean)
            });
        }
        Ok(())
    }

    /// The cost of the prior and of the lineariser's features, once those have followed the keyframes' last steps.
    pub fn equations(&mut self, last_steps: Option<&DVector<f64>>) -> Result<WindowEquations> {
        let posed = self.keyframes.iter().map(|keyframe| PosedKeyframe {
            frame: &keyframe.frame,
            keyframe_from_world: keyframe.keyframe_from_world,
            first_estimate: keyframe.first_estimate,
        });
        let mut equations = self.lineariser.equations(&posed.collect::<Vec<_>>(), last_steps)?;
        equations.add(&self.prior.about(&self.steps_taken()));
        Ok(equations)
    }

    /// Returns the largest motion.
    fn take_steps(&mut self, steps: &DVector<f64>) -> f64 {
        let mut largest = 0.0;
        for (index, keyframe) in self.keyframes.iter_mut().enumerate() {
            let step = steps.fixed_rows::<8>(8 * index).into_owned();
            keyframe.keyframe_from_world = keyframe.keyframe_from_world.stepped(&step);
            largest = step.fixed_rows::<6>(0).amax().max(largest);
        }
        largest
    }

    /// Folds what features say about the keyframes into the prior. There is one set for each host keyframe.
    pub fn marginalise_features(&mut self, features: &[Features]) -> Result<()> {
        self.lineariser.load(features.iter());
        self.prior = self.equations(None)?.about(&-self.steps_taken());
        Ok(())
    }

    /// Removes a keyframe whose own features have been marginalised. Other points lose their residuals in it, which
    /// keeps the inverse depths independent of each other.
    pub fn marginalise_keyframe(&mut self, index: usize) {
        self.prior.marginalise(index);
        self.keyframes.remove(index);
    }

    /// How far each keyframe is from its first estimate.
    fn steps_taken(&self) -> DVector<f64> {
        let step =
            |keyframe: &WindowKeyframe| keyframe.keyframe_from_world.step_from(&keyframe.first_estimate).data.0[0];
        DVector::from_vec(self.keyframes.iter().flat_map(step).collect())
    }
}
