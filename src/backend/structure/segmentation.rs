//! The planes that one keyframe sees, found by growing regions in its thumbnail.

use std::f64::consts::{SQRT_2, TAU};

use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use crate::backend::factor::CalibrationCoupling;
use crate::backend::image::HostImage;
use crate::backend::keyframe::Keyframe;
use crate::backend::refinement::{FrameKinematics, Refinement, TERMS};
use crate::estimation::{Accumulator, NormalEquations, cauchy_weight};
use crate::geometry::Plane;

const MIN_NORMAL_COSINE: f64 = 0.94;
/// A pixel belongs to a plane within this distance, plus the sensor's noise.
const REACH_M: f64 = 0.006;
/// Seeds are this many pixels apart.
const SEED_STRIDE_PX: usize = 3;
const GROWTHS: usize = 3;
const MIN_PIXELS: usize = 50;
/// The standard deviation of a segment's points in its narrowest direction. A strip 25 cm wide has this.
const MIN_SPREAD_M: f64 = 0.07;
/// No wall is flatter than this, however many pixels see it.
const MIN_SIGMA_M: f64 = 0.002;
/// The share of a pixel's noise that a whole segment has in common.
const SHARED_NOISE: f64 = 0.5;
/// Heights beyond this many standard deviations count less and less.
const ROBUST_SCALE: f64 = 2.0;

/// A flat part of a keyframe, in its frame.
pub struct PlaneSegment {
    /// They have the mean and the covariance of all its points, so their squared heights above any plane are as large.
    pub points: [Vector3<f64>; 3],
    pub normal: Vector3<f64>,
    /// Of each one's height.
    pub sigma_m: f64,
    pub calibration: CalibrationCoupling,
}

impl PlaneSegment {
    pub fn centre(&self) -> Vector3<f64> {
        self.points.iter().sum::<Vector3<f64>>() / 3.0
    }
}

#[derive(Clone, Copy)]
struct SurfacePixel {
    point: Vector3<f64>,
    normal: Vector3<f64>,
    sigma_m: f64,
}

/// A least-squares plane.
struct PlaneFit {
    centre: Vector3<f64>,
    normal: Vector3<f64>,
    /// The two principal axes within it, each as long as the standard deviation along it.
    spreads: [Vector3<f64>; 2],
}

pub fn planes_in(keyframe: &Keyframe, sampled_at: &Refinement) -> Vec<PlaneSegment> {
    let image = keyframe.thumbnail.image();
    let (mut free, width) = (surface_pixels(&image), image.lens.width);
    let mut is_tried = vec![false; free.len()];
    let mut segments = Vec::new();
    for seed in (0..free.len()).filter(|at| [at % width, at / width].iter().all(|along| along % SEED_STRIDE_PX == 1)) {
        let Some(SurfacePixel { point, normal, .. }) = free[seed].filter(|_| !is_tried[seed]) else { continue };
        let mut region = grow(&free, width, seed, &Plane { normal, offset_m: normal.dot(&point) });
        let members = |region: &[usize]| -> Vec<_> { region.iter().filter_map(|at| free[*at]).collect() };
        for _ in 0..GROWTHS {
            let Some(fit) = PlaneFit::of(&members(&region)) else { break };
            region = grow(&free, width, seed, &fit.plane());
        }
        region.iter().for_each(|at| is_tried[*at] = true);
        let members = members(&region);
        let is_large = |fit: &PlaneFit| {
            members.len() >= MIN_PIXELS && fit.spreads.iter().all(|spread| spread.norm() >= MIN_SPREAD_M)
        };
        if let Some(fit) = PlaneFit::of(&members).filter(is_large) {
            segments.extend(fit.segment(&members, &keyframe.samples.kinematics, sampled_at));
            region.iter().for_each(|at| free[*at] = None);
        }
    }
    segments
}

/// Row by row.
fn surface_pixels(image: &HostImage) -> Vec<Option<SurfacePixel>> {
    let pixel = |index: usize| {
        let (column, row) = (index % image.lens.width, index / image.lens.width);
        let (texel, point) = (image.at(column, row), image.vertex(column, row)?);
        let normal = texel.normal().filter(|_| texel.is_within_surface())?;
        Some(SurfacePixel { point: point.cast(), normal: normal.cast(), sigma_m: image.sensor.sigma_m(point.z).into() })
    };
    (0..image.texels.len()).map(pixel).collect()
}

/// The pixels on a plane that are connected with the seed. The image's border has no normals, so no row runs into the next.
fn grow(pixels: &[Option<SurfacePixel>], width: usize, seed: usize, plane: &Plane) -> Vec<usize> {
    let lies_on = |pixel: &SurfacePixel| {
        pixel.normal.dot(&plane.normal) > MIN_NORMAL_COSINE
            && plane.height_m(&pixel.point).abs() < REACH_M + pixel.sigma_m
    };
    let (mut region, mut waiting, mut is_seen) = (Vec::new(), vec![seed], vec![false; pixels.len()]);
    while let Some(at) = waiting.pop() {
        if pixels.get(at).and_then(Option::as_ref).is_some_and(lies_on) && !std::mem::replace(&mut is_seen[at], true) {
            region.push(at);
            waiting.extend([at.wrapping_sub(1), at + 1, at.wrapping_sub(width), at + width]);
        }
    }
    region
}

impl SurfacePixel {
    fn weight(&self) -> f64 {
        (MIN_SIGMA_M + self.sigma_m).powi(-2)
    }
}

impl PlaneFit {
    fn of(pixels: &[SurfacePixel]) -> Option<Self> {
        let total = Some(pixels.iter().map(SurfacePixel::weight).sum::<f64>()).filter(|_| pixels.len() >= 6)?;
        let centre = pixels.iter().map(|pixel| pixel.point * pixel.weight()).sum::<Vector3<f64>>() / total;
        let scatter =
            |pixel: &SurfacePixel| (pixel.point - centre) * (pixel.point - centre).transpose() * pixel.weight();
        let eigen =
            (pixels.iter().map(scatter).sum::<Matrix3<f64>>() / total).try_symmetric_eigen(f64::EPSILON, 100)?;
        let least = eigen.eigenvalues.imin();
        let normal = eigen.eigenvectors.column(least).into_owned();
        let spread = |axis: usize| eigen.eigenvectors.column(axis) * eigen.eigenvalues[axis].max(0.0).sqrt();
        Some(Self {
            centre,
            normal: -normal * normal.dot(&centre).signum(),
            spreads: [1, 2].map(|next| spread((least + next) % 3)),
        })
    }

    fn plane(&self) -> Plane {
        Plane { normal: self.normal, offset_m: self.normal.dot(&self.centre) }
    }

    /// A change of calibration moves and tilts the plane, which its three points follow, and bends it, which costs.
    fn segment(
        &self,
        pixels: &[SurfacePixel],
        kinematics: &FrameKinematics,
        measured_at: &Refinement,
    ) -> Option<PlaneSegment> {
        let mut sums = Accumulator::<{ 3 + TERMS }>::default();
        for SurfacePixel { point, sigma_m, .. } in pixels {
            let [s, t] = self.spreads.map(|spread| (spread.dot(&(point - self.centre)) / spread.norm_squared()) as f32);
            let sensitivity = kinematics.of_depth(point.cast(), self.normal.cast());
            let row = SVector::from_iterator([1.0, s, t].into_iter().chain(sensitivity.iter().copied()));
            let height_m = self.plane().height_m(point);
            sums.add(row, height_m as f32, cauchy_weight(height_m, MIN_SIGMA_M + sigma_m, ROBUST_SCALE) as f32);
        }
        let NormalEquations { hessian, gradient } = sums.finish()?;
        let coupling = hessian.fixed_view::<3, TERMS>(0, 3);
        let tilt_per_term = hessian.fixed_view::<3, 3>(0, 0).try_inverse()? * coupling;
        let bending = NormalEquations {
            hessian: hessian.fixed_view::<TERMS, TERMS>(3, 3) - coupling.tr_mul(&tilt_per_term),
            gradient: gradient.fixed_rows::<TERMS>(3) - tilt_per_term.tr_mul(&gradient.fixed_rows::<3>(0)),
        };
        let corners =
            [0.0, 1.0, 2.0].map(|third| (third * TAU / 3.0).sin_cos()).map(|(s, t)| [1.0, SQRT_2 * s, SQRT_2 * t]);
        let at_corners = SMatrix::<f64, 6, 3>::from_fn(|row, column| corners.get(row).map_or(0.0, |it| it[column]));
        let noise_m = pixels.iter().map(|pixel| pixel.sigma_m).sum::<f64>() / pixels.len() as f64;
        Some(PlaneSegment {
            points: corners.map(|[_, s, t]| self.centre + self.spreads[0] * s + self.spreads[1] * t),
            normal: self.normal,
            sigma_m: MIN_SIGMA_M + SHARED_NOISE * noise_m,
            calibration: CalibrationCoupling {
                measured_at: *measured_at,
                shift_per_term: -at_corners * tilt_per_term,
                cost: Some(bending.into()),
            },
        })
    }
}
