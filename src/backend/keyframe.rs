//! What is kept in memory of a keyframe, and how another view is matched with it.

use nalgebra::{Point3, Vector3};
use serde::{Deserialize, Serialize};

use super::align::PairAlignment;
use super::edge::UNKNOWNS;
use super::ferns::FernCode;
use super::image::{HostFrame, Thumbnail};
use super::matching::{self, Correspondence};
use super::orb::{self, OrbFeature};
use super::samples::{LEVELS, Samples};
use super::verify::DenseCheck;
use crate::estimation::NormalEquations;
use crate::geometry::Pose;

/// How many samples serve to guess an overlap.
const PROBES: usize = 48;
const OVERLAP_SLACK_M: f32 = 0.3;

/// For views that are known to be near each other.
pub const NEAR: MatchThresholds = MatchThresholds { overlap: 0.15, inlier_ratio: 0.85, ncc: 0.6 };
/// For matches that nothing else vouches for.
pub const STRICT: MatchThresholds = MatchThresholds { overlap: 0.25, inlier_ratio: 0.92, ncc: 0.85 };

/// About 100 kB, whatever the sensor's resolution.
#[derive(Clone, Serialize, Deserialize)]
pub struct Keyframe {
    pub samples: Samples,
    pub code: FernCode,
    pub thumbnail: Thumbnail,
    pub features: Vec<OrbFeature>,
    /// By the accelerometer.
    pub up: Option<Vector3<f64>>,
}

/// The least [`DenseCheck`] that a match needs.
#[derive(Clone, Copy)]
pub struct MatchThresholds {
    pub overlap: f32,
    pub inlier_ratio: f32,
    pub ncc: f32,
}

/// An aligned pair of views that has passed the dense check.
pub struct PairMatch {
    pub target_from_source: Pose,
    pub cost: NormalEquations<UNKNOWNS>,
    pub is_depth_corrected: bool,
}

impl Keyframe {
    pub fn of(frame: &HostFrame) -> Self {
        let ((samples, thumbnail), features) =
            rayon::join(|| (Samples::of(frame), Thumbnail::of(frame)), || orb::detect(frame));
        Self { samples, code: FernCode::of(&thumbnail.image()), thumbnail, features, up: frame.up }
    }

    /// Takes the dense terms from a better image of the same frame.
    pub fn resample(&mut self, frame: &HostFrame) {
        (self.samples, self.thumbnail) = (Samples::of(frame), Thumbnail::of(frame));
    }

    pub fn is_consistent(&self) -> bool {
        self.thumbnail.is_consistent()
    }

    /// The share of this keyframe that would lie on the surfaces of a frame, give or take some drift.
    pub fn overlap(&self, frame: &HostFrame, frame_from_keyframe: &Pose, drift_m: f64) -> f32 {
        let (image, pose) = (frame.coarsest(), frame_from_keyframe.cast::<f32>());
        let (shape, slack_m) = (&self.samples.shape, OVERLAP_SLACK_M.max(drift_m as f32));
        let is_seen = |probe: &usize| {
            let Some(sample) = shape.get(probe * shape.len() / PROBES) else { return false };
            let point = (pose * Point3::from(sample.point)).coords;
            let is_there = |pixel| (image.nearest(pixel).depth_m - point.z).abs() < slack_m;
            (pose * sample.normal).dot(&point) < 0.0 && image.find(point).is_some_and(is_there)
        };
        (0..PROBES).filter(is_seen).count() as f32 / PROBES as f32
    }

    /// Matches a frame from a guess of the pose that is good to a few centimetres.
    pub fn match_near(&self, frame: &HostFrame, guess: Pose, thresholds: MatchThresholds) -> Option<PairMatch> {
        self.align(frame, guess, &[], thresholds)
    }

    /// Matches a frame, of which `seen` was made, by features, wherever it was taken.
    pub fn match_anywhere(&self, frame: &HostFrame, seen: &Self, thresholds: MatchThresholds) -> Option<PairMatch> {
        let (guess, pairs) = matching::register(&self.features, &seen.features)?;
        self.align(frame, guess, &pairs, thresholds)
    }

    fn align(
        &self,
        frame: &HostFrame,
        guess: Pose,
        features: &[Correspondence],
        thresholds: MatchThresholds,
    ) -> Option<PairMatch> {
        let alignment = PairAlignment { source: &self.samples, target: frame, features };
        let target_from_source = alignment.solve(guess, LEVELS - 1)?;
        let check = DenseCheck::on(&self.thumbnail.image(), &frame.coarsest(), &target_from_source);
        let passes = check.overlap() >= thresholds.overlap
            && check.inlier_ratio() >= thresholds.inlier_ratio
            && check.ncc() >= thresholds.ncc;
        passes.then(|| {
            Some(PairMatch {
                target_from_source,
                cost: alignment.cost(&target_from_source)?,
                is_depth_corrected: frame.is_depth_corrected,
            })
        })?
    }
}

impl PairMatch {
    /// Whether the pose is known to within a centimetre in every direction.
    pub fn is_precise(&self) -> bool {
        self.cost.hessian.fixed_view::<6, 6>(0, 0).symmetric_eigenvalues().min() > 0.01_f64.powi(-2)
    }
}
