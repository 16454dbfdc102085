//! Finds a local loop: aligns the active surfels with the inactive ones, as one camera sees both.

use nalgebra::{Isometry3, Matrix6, Point3, Vector2, Vector3};

use crate::estimation::{Accumulator, NormalEquations, cauchy_weight, motion_of, point_jacobian};
use crate::geometry::{Pinhole, Pixel, Pose, SensorModel, unpack_normal};
use crate::gpu::Hit;

/// Two passes that lie further apart than this are left to the back end's place recognition.
pub const MAX_DRIFT_M: f64 = 0.12;
const SAMPLE_COUNT: usize = 5000;
/// Each iteration allows for this much misalignment.
const SLACKS_M: [f32; 10] = [0.04, 0.04, 0.02, 0.02, 0.01, 0.01, 0.004, 0.004, 0.002, 0.002];
const MIN_NORMAL_COSINE: f32 = 0.7;
const INTENSITY_SIGMA: f32 = 0.08;
const ROBUST_SCALE: f32 = 2.0;
/// As a share of the Hessian's trace. It keeps still the directions that neither shape nor colour holds.
const DAMPING: f64 = 1e-4;
/// A pair is an inlier within this distance, plus the sensor's noise.
const INLIER_M: f32 = 0.008;
/// The least share of inliers: among the image's pixels, among those that have both parts, and among the pairs.
const MIN_INLIER_SHARES: [f64; 3] = [0.04, 0.5, 0.8];
const MIN_NCC: f32 = 0.6;
/// A bare wall's intensities spread this much by its lighting alone, and neither confirm nor deny.
const BLANK_CONTRAST: f32 = 0.06;

/// One part of the map, splatted.
pub struct SurfelImage {
    pub lens: Pinhole,
    pub hits: Vec<Hit>,
    pub intensities: Vec<f32>,
}

#[derive(Clone, Copy)]
struct RenderedPoint {
    vertex_m: Vector3<f32>,
    normal: Vector3<f32>,
    intensity: f32,
}

/// An active point that has been moved, and the inactive surface along its ray.
struct RenderedPair {
    unmoved_m: Vector3<f32>,
    active: RenderedPoint,
    inactive: RenderedPoint,
    /// How the inactive intensity changes as the active point moves.
    intensity_per_m: Vector3<f32>,
}

/// In the camera's frame.
pub struct Registration {
    pub inactive_from_active: Pose,
    /// The active points that this lays on the inactive surface.
    pub inliers_m: Vec<Point3<f64>>,
}

impl Registration {
    /// By point-to-plane distance and intensity. None unless the two parts then agree.
    pub fn of(active: &SurfelImage, inactive: &SurfelImage, sensor: &SensorModel) -> Option<Self> {
        let (stride, Pinhole { width, height, .. }) = ((active.hits.len() / SAMPLE_COUNT).isqrt().max(1), active.lens);
        let grid = (0..height).step_by(stride).flat_map(|row| (0..width).step_by(stride).map(move |x| [x, row]));
        let points: Vec<_> = grid.clone().filter_map(|[column, row]| active.point(column, row)).collect();
        let overlap = |pose: &Pose| -> Vec<_> {
            let pose = pose.cast();
            points.iter().filter_map(|point| inactive.pair(point, &pose)).collect()
        };
        let mut pose = Pose::identity();
        for slack_m in SLACKS_M {
            let pairs: Vec<_> = overlap(&pose).into_iter().filter(RenderedPair::is_one_surface).collect();
            pose = step(&pairs, sensor, slack_m)? * pose;
        }

        let mut pairs = overlap(&pose);
        let overlap_count = pairs.len();
        pairs.retain(RenderedPair::is_one_surface);
        let totals = [grid.count(), overlap_count, pairs.len()];
        pairs.retain(|pair| pair.distance_m().abs() < INLIER_M + sensor.sigma_m(pair.active.vertex_m.z));
        let is_enough =
            totals.iter().zip(MIN_INLIER_SHARES).all(|(all, share)| pairs.len() as f64 > share * *all as f64);
        let found = Self {
            inactive_from_active: pose,
            inliers_m: pairs.iter().map(|pair| pair.unmoved_m.cast().into()).collect(),
        };
        (is_enough && ncc(&pairs) >= MIN_NCC && found.mean_shift_m() < MAX_DRIFT_M).then_some(found)
    }

    pub fn mean_shift_m(&self) -> f64 {
        let shifts_m = self.inliers_m.iter().map(|point_m| (self.inactive_from_active * point_m - point_m).norm());
        shifts_m.sum::<f64>() / self.inliers_m.len() as f64
    }
}

impl SurfelImage {
    fn point(&self, column: usize, row: usize) -> Option<RenderedPoint> {
        let at = row * self.lens.width + column;
        let Hit { depth_m, normal } = Some(self.hits[at]).filter(|hit| hit.depth_m > 0.0)?;
        let vertex_m = self.lens.ray(Pixel::new(column as f32, row as f32)) * depth_m;
        Some(RenderedPoint { vertex_m, normal: unpack_normal(normal)?, intensity: self.intensities[at] })
    }

    fn pair(&self, point: &RenderedPoint, pose: &Isometry3<f32>) -> Option<RenderedPair> {
        let vertex_m = (pose * Point3::from(point.vertex_m)).coords;
        let pixel =
            Some(self.lens.project(vertex_m)).filter(|pixel| vertex_m.z > 0.0 && self.lens.contains(*pixel, 1.0))?;
        let (column, row) = (pixel.x.round() as usize, pixel.y.round() as usize);
        let (mut inactive, middle, width) = (self.point(column, row)?, row * self.lens.width + column, self.lens.width);
        let slope = |step: usize| {
            let is_whole = self.hits[middle - step].depth_m > 0.0 && self.hits[middle + step].depth_m > 0.0;
            if is_whole { (self.intensities[middle + step] - self.intensities[middle - step]) / 2.0 } else { 0.0 }
        };
        let per_px = Vector2::new(slope(1), slope(width));
        inactive.intensity += per_px.dot(&(pixel - pixel.map(f32::round)));
        let across = Vector2::new(per_px.x * self.lens.fx, per_px.y * self.lens.fy) / vertex_m.z;
        Some(RenderedPair {
            unmoved_m: point.vertex_m,
            active: RenderedPoint { vertex_m, normal: pose * point.normal, ..*point },
            inactive,
            intensity_per_m: across.push(-across.dot(&vertex_m.xy()) / vertex_m.z),
        })
    }
}

impl RenderedPair {
    fn is_one_surface(&self) -> bool {
        self.distance_m().abs() < MAX_DRIFT_M as f32
            && self.active.normal.dot(&self.inactive.normal) > MIN_NORMAL_COSINE
    }

    fn distance_m(&self) -> f32 {
        self.inactive.normal.dot(&(self.active.vertex_m - self.inactive.vertex_m))
    }

    fn intensities(&self) -> Vector2<f32> {
        Vector2::new(self.active.intensity, self.inactive.intensity)
    }
}

/// One step of Gauss-Newton. The camera's exposure may have changed between the passes.
fn step(pairs: &[RenderedPair], sensor: &SensorModel, slack_m: f32) -> Option<Pose> {
    let (mut sums, means) = (Accumulator::<6>::default(), mean_intensities(pairs));
    for pair in pairs {
        let (point_m, distance_m) = (pair.active.vertex_m, pair.distance_m());
        let weight = cauchy_weight(distance_m, sensor.sigma_m(point_m.z) + slack_m, ROBUST_SCALE);
        sums.add(point_jacobian(point_m, pair.inactive.normal), distance_m, weight);
        let difference = pair.inactive.intensity - pair.active.intensity * means.y / means.x.max(BLANK_CONTRAST);
        let weight = cauchy_weight(difference, INTENSITY_SIGMA + slack_m * pair.intensity_per_m.norm(), ROBUST_SCALE);
        sums.add(point_jacobian(point_m, pair.intensity_per_m), difference, weight);
    }
    let NormalEquations { hessian, gradient } = sums.finish()?;
    let damped = hessian + Matrix6::from_diagonal_element(DAMPING * hessian.trace());
    Some(motion_of(&NormalEquations { hessian: damped, gradient }.solve()?))
}

fn mean_intensities(pairs: &[RenderedPair]) -> Vector2<f32> {
    pairs.iter().map(RenderedPair::intensities).sum::<Vector2<f32>>() / pairs.len().max(1) as f32
}

/// The normalised cross-correlation of the intensities, which is near 1 where both are blank.
fn ncc(pairs: &[RenderedPair]) -> f32 {
    let means = mean_intensities(pairs);
    let products = pairs.iter().map(|pair| (pair.intensities() - means) * (pair.intensities() - means).transpose());
    let covariance = (products.sum::<nalgebra::Matrix2<f32>>() / pairs.len() as f32).add_scalar(BLANK_CONTRAST.powi(2));
    covariance.m12 / (covariance.m11 * covariance.m22).sqrt()
}
