//! The residuals between a keyframe and a frame at hand: dense ones of shape and colour, and sparse ones of features.

use nalgebra::{Matrix3, Vector3};

use super::image::{HostFrame, HostImage};
use super::matching::Correspondence;
use super::samples::{LEVELS, NORMAL_LEVEL, OrientedPoint, PhotometricPoint, Samples};
use crate::estimation::cauchy_weight;
use crate::geometry::Pose;

const MIN_NORMAL_COSINE: f32 = 0.7;
const INTENSITY_SIGMA: f32 = 0.03;
/// How far an edge in the colour image, and a surface, may lie from where the calibration puts them.
const EDGE_SIGMA_PX: f32 = 0.3;
const SHAPE_SIGMA_PX: f32 = 0.2;
/// What a colour term counts beside a shape term of the same error, in standard deviations.
const COLOUR_WEIGHT: f32 = 1.5;
/// Residuals beyond this many standard deviations count less and less.
const ROBUST_SCALE: f32 = 2.0;
/// Images with less contrast than this say nothing about the gain.
const MIN_CONTRAST: f32 = 0.01;

/// One residual. It grows along `direction` as the source's `sample`, now at `point` in the target's frame, moves.
pub struct PointResidual {
    pub sample: OrientedPoint,
    pub point: Vector3<f32>,
    pub direction: Vector3<f32>,
    pub residual: f32,
    pub weight: f32,
}

/// The target's intensity is `gain` times the source's, plus `offset`.
#[derive(Clone, Copy)]
pub struct AffineBrightness {
    pub gain: f32,
    pub offset: f32,
}

/// A source's samples, looked at from a target, on one level of its pyramid.
pub struct Linearisation<'a> {
    source: &'a Samples,
    pub rotation: Matrix3<f32>,
    translation: Vector3<f32>,
    image: HostImage<'a>,
    normals: HostImage<'a>,
    level: usize,
}

impl<'a> Linearisation<'a> {
    pub fn new(source: &'a Samples, target: &'a HostFrame, target_from_source: &Pose, level: usize) -> Self {
        let level = level.max(target.pyramid.missing_count).min(LEVELS - 1);
        Self {
            source,
            rotation: target_from_source.rotation.to_rotation_matrix().into_inner().cast(),
            translation: target_from_source.translation.vector.cast(),
            image: target.level(level),
            normals: target.level(NORMAL_LEVEL),
            level,
        }
    }

    /// Point-to-plane distances, each with the source's own normal in the target's frame.
    pub fn shape(&self, stride: usize) -> impl Iterator<Item = (PointResidual, Vector3<f32>)> {
        self.source.shape.iter().step_by(stride).filter_map(|&sample| {
            let point = self.moved(sample.point);
            let depth_m = self.image.depth_m(self.image.find(point)?)?;
            let normal = self.normals.nearest(self.normals.find(point)?).normal()?;
            let own_normal = self.rotation * sample.normal;
            if normal.dot(&own_normal) < MIN_NORMAL_COSINE || (point.z - depth_m).abs() > self.reach_m(depth_m) {
                return None;
            }
            let residual = normal.dot(&point) * (1.0 - depth_m / point.z);
            let sigma_m =
                self.image.sensor.sigma_m(depth_m) + self.source.sensor.sigma_m(sample.point.z) + self.slack_m(depth_m);
            Some((
                PointResidual { sample, point, direction: normal, residual, weight: robust(residual, sigma_m) },
                own_normal,
            ))
        })
    }

    /// Differences of intensity.
    pub fn colour(
        &self,
        stride: usize,
        AffineBrightness { gain, offset }: AffineBrightness,
    ) -> impl Iterator<Item = PointResidual> {
        self.visible_points(stride).map(move |(source, point, intensity)| {
            let lens = self.image.lens;
            let gradient = self.image.gradient(lens.project(point));
            let (along_x, along_y) = (gradient.x * lens.fx / point.z, gradient.y * lens.fy / point.z);
            let direction = Vector3::new(along_x, along_y, -(along_x * point.x + along_y * point.y) / point.z);
            let residual = intensity - (gain * source.intensity[self.level] + offset);
            let sigma = INTENSITY_SIGMA + EDGE_SIGMA_PX * gradient.norm();
            let weight = COLOUR_WEIGHT * robust(residual, sigma);
            PointResidual { sample: source.sample, point, direction, residual, weight }
        })
    }

    /// Three distances for each pair of features: along the target's ray, where depth is unsure, and across it.
    pub fn features(&self, pairs: &[Correspondence]) -> impl Iterator<Item = PointResidual> {
        pairs.iter().flat_map(|pair| {
            let (point, sample) =
                (self.moved(pair.source), OrientedPoint { point: pair.source, normal: -Vector3::z() });
            pair.axes().map(|(direction, sigma_m)| {
                let residual = direction.dot(&(point - pair.target));
                PointResidual { sample, point, direction, residual, weight: robust(residual, sigma_m) }
            })
        })
    }

    /// Matches the two sides' means and spreads. A regression would shrink the gain while they are misaligned.
    pub fn brightness(&self) -> AffineBrightness {
        let (mut count, mut sums, mut squares) = (0.0_f32, [0.0; 2], [0.0; 2]);
        for (source, _, seen) in self.visible_points(2) {
            count += 1.0;
            for (side, intensity) in [source.intensity[self.level], seen].into_iter().enumerate() {
                sums[side] += intensity;
                squares[side] += intensity * intensity;
            }
        }
        let means = sums.map(|sum| sum / count.max(1.0));
        let variance = |side: usize| squares[side] / count.max(1.0) - means[side].powi(2) + MIN_CONTRAST.powi(2);
        let gain = (variance(1) / variance(0)).sqrt().clamp(0.5, 2.0);
        AffineBrightness { gain, offset: means[1] - gain * means[0] }
    }

    /// The photometric points that are not hidden, each with its point and intensity in the target.
    fn visible_points(&self, stride: usize) -> impl Iterator<Item = (&PhotometricPoint, Vector3<f32>, f32)> {
        self.source.photometric.iter().step_by(stride).filter_map(|source| {
            let point = self.moved(source.sample.point);
            let pixel = self.image.find(point)?;
            let is_hidden = (point.z - self.image.nearest(pixel).depth_m).abs() > self.reach_m(point.z);
            Some((source, point, self.image.intensity(pixel).filter(|_| !is_hidden)?))
        })
    }

    fn moved(&self, point: Vector3<f32>) -> Vector3<f32> {
        self.rotation * point + self.translation
    }

    /// Depths further apart than this belong to different surfaces.
    fn reach_m(&self, depth_m: f32) -> f32 {
        0.02 + 3.0 * self.image.sensor.sigma_m(depth_m) + 6.0 * depth_m / self.image.lens.fx
    }

    fn slack_m(&self, depth_m: f32) -> f32 {
        SHAPE_SIGMA_PX * depth_m / self.image.lens.fx
    }
}

fn robust(residual: f32, sigma: f32) -> f32 {
    cauchy_weight(residual, sigma, ROBUST_SCALE)
}
