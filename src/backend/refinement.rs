//! Small changes to the sensor's calibration, and how they move what a frame has measured.

use std::array::from_fn;

use nalgebra::{SVector, Vector2, Vector3};
use serde::{Deserialize, Serialize};

use super::image::HostFrame;
use crate::geometry::{Calibration, Camera, DepthCorrection, Pinhole};

/// Where the depth correction's terms begin. The first is the same for the whole image.
pub const DEPTH_BIAS: usize = 7;
pub const TERMS: usize = DEPTH_BIAS + DepthCorrection::TERMS;

/// A change of calibration. In order: of both cameras' focal length, and of their centre's x and y, as shares of the
/// focal length; of the shutter's readout and of the colour image's lag, in seconds; of the colour camera's centre alone;
/// and of the [`DepthCorrection`].
pub type Refinement = SVector<f64, TERMS>;
/// How a residual changes with each term of a [`Refinement`].
pub type Sensitivity = SVector<f32, TERMS>;

/// How far each term is likely to be off in a factory's or a data set's calibration.
const PRIOR_SIGMA: Refinement = terms([0.03, 0.02, 0.02, 0.01, 0.01, 0.01, 0.01], 0.02, 0.01);
/// A term is changed only if the edges give it to within this. Their errors are not independent, so its true sigma
/// is several times larger.
const MAX_SIGMA: Refinement = terms([0.002, 0.0012, 0.0012, 0.001, 0.002, 0.001, 0.001], 0.001, 0.0005);
/// And only if the change is larger than this. It keeps a calibration that is right from wandering.
const LEAST_CHANGE: Refinement = terms([0.002, 0.002, 0.002, 0.002, 0.001, 0.001, 0.001], 0.003, 0.0004);
/// Depth that is too long with range looks much like a focal length that is too short. So the first is believed only if
/// it is this many times the second.
const BIAS_OVER_FOCAL_M: f64 = 3.0;
/// A bias of this many sigmas is taken, however coarsely it is known.
const SURE_SIGMAS: f64 = 8.0;
/// Turning a lens moves its rays by the square of their distance from the centre. Tangential distortion of this share
/// of the angle comes nearest to that.
const TANGENTIAL_SHARE: f64 = 0.34;
/// The prior sigma of a term that must stay at zero.
const HELD: f64 = 1e-7;

/// `across` serves each term by which the depth's bias varies over the image.
const fn terms([a, b, c, d, e, f, g]: [f64; DEPTH_BIAS], depth_bias: f64, across: f64) -> Refinement {
    let mut values = [across; TERMS];
    values.split_at_mut(DEPTH_BIAS + 1).0.copy_from_slice(&[a, b, c, d, e, f, g, depth_bias]);
    Refinement::from_array_storage(nalgebra::ArrayStorage([values]))
}

/// How many of the terms, from the first, an optimisation may change.
#[derive(Clone, Copy)]
pub enum FreeTerms {
    None = 0,
    AllButPattern = DEPTH_BIAS as isize + 1,
    All = TERMS as isize,
}

impl FreeTerms {
    pub fn prior_sigma(self) -> Refinement {
        Refinement::from_fn(|term, _| if term < self as usize { PRIOR_SIGMA[term] } else { HELD })
    }
}

/// Whether a trial has measured how the depth's error grows with range, be it to find that it does not.
pub fn observes_depth_bias(trial: &Refinement, sigma: &Refinement) -> bool {
    let is_apart = BIAS_OVER_FOCAL_M * trial[0].abs() < trial[DEPTH_BIAS].abs();
    let is_sure = sigma[DEPTH_BIAS] < MAX_SIGMA[DEPTH_BIAS].max(trial[DEPTH_BIAS].abs() / SURE_SIGMAS);
    is_free(sigma[DEPTH_BIAS]) && is_sure && (is_apart || trial[DEPTH_BIAS].abs() < LEAST_CHANGE[DEPTH_BIAS])
}

/// Whether a trial has measured how the depth's error varies over the image. Some of those terms without the others
/// would do harm.
pub fn observes_depth_pattern(sigma: &Refinement) -> bool {
    (DEPTH_BIAS + 1..TERMS).all(|term| is_free(sigma[term]) && sigma[term] < MAX_SIGMA[term])
}

/// [`PRIOR_SIGMA`], with those terms of the depth correction held that a trial has not observed. Left free, they would
/// take on the work of those that are held.
pub fn observed_prior(trial: &Refinement, sigma: &Refinement) -> Refinement {
    Refinement::from_fn(|term, _| match term {
        DEPTH_BIAS if !observes_depth_bias(trial, sigma) => HELD,
        _ if term > DEPTH_BIAS && !(observes_depth_pattern(sigma) && is_clear(trial, sigma, term)) => HELD,
        _ if is_free(sigma[term]) => PRIOR_SIGMA[term],
        _ => HELD,
    })
}

fn is_free(sigma: f64) -> bool {
    sigma > 2.0 * HELD
}

fn is_clear(trial: &Refinement, sigma: &Refinement, term: usize) -> bool {
    trial[term].abs() > LEAST_CHANGE[term].max(3.0 * sigma[term])
}

/// The turn of the camera about y and x that goes with a unit of each linear term of the depth correction.
fn turn_per_term(focal_px: [f64; 2], size: [u32; 2]) -> Vector2<f64> {
    Vector2::from_fn(|axis, _| DepthCorrection::PIVOT_M * 2.0 * focal_px[axis] / f64::from(size[axis]))
}

fn linear_terms(refinement: &Refinement) -> Vector2<f64> {
    DepthCorrection::LINEAR.map(|term| refinement[DEPTH_BIAS + term]).into()
}

/// [`PRIOR_SIGMA`] for the terms that a trial has shown the data to support. The others are held.
pub fn supported_prior(trial: &Refinement, sigma: &Refinement) -> Refinement {
    Refinement::from_fn(|term, _| {
        let is_sure = sigma[term] < MAX_SIGMA[term] || term == DEPTH_BIAS && observes_depth_bias(trial, sigma);
        let is_credible = trial[term].abs() < 4.0 * PRIOR_SIGMA[term];
        if is_sure && is_clear(trial, sigma, term) && is_credible { PRIOR_SIGMA[term] } else { HELD }
    })
}

/// A trial's change of the focal length, if it stands out from its own error, however coarse that is.
pub fn clear_focal_change(trial: &Refinement, sigma: &Refinement) -> Option<f64> {
    (trial[0].abs() > 5.0 * sigma[0]).then_some(trial[0])
}

/// With the held terms exactly zero.
pub fn without_held(refinement: &Refinement, prior_sigma: &Refinement) -> Refinement {
    refinement.zip_map(prior_sigma, |change, prior_sigma| if prior_sigma > HELD { change } else { 0.0 })
}

pub fn apply(refinement: &Refinement, calibration: &Calibration) -> Calibration {
    let [focal, centre_x, centre_y, readout_s, lag_s, colour_x, colour_y, depth_terms @ ..]: [f64; TERMS] =
        (*refinement).into();
    let Camera { fx, fy, .. } = calibration.depth;
    let turn = turn_per_term([fx, fy], calibration.depth.size()).component_mul(&linear_terms(refinement));
    let tangential = [0.0, 0.0, -TANGENTIAL_SHARE * turn.y, -TANGENTIAL_SHARE * turn.x, 0.0];
    let refined = |camera: Camera, right: f64, down: f64| Camera {
        fx: camera.fx * (1.0 + focal),
        fy: camera.fy * (1.0 + focal),
        cx: camera.cx + camera.fx * (right - turn.x),
        cy: camera.cy + camera.fy * (down - turn.y),
        distortion: from_fn(|term| camera.distortion[term] + tangential[term]),
        ..camera
    };
    let refined = Calibration {
        depth: refined(calibration.depth, centre_x, centre_y),
        colour: refined(calibration.colour, centre_x + colour_x, centre_y + colour_y),
        readout_s: (calibration.readout_s + readout_s).max(0.0),
        colour_lag_s: calibration.colour_lag_s + lag_s,
        depth_correction: DepthCorrection(from_fn(|term| calibration.depth_correction.0[term] + depth_terms[term])),
        ..calibration.clone()
    };
    if refined.validate().is_ok() { refined } else { calibration.clone() }
}

/// The figures of a calibration that a refinement changes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Intrinsics {
    /// Each camera's fx, fy, cx and cy.
    depth: [f64; 4],
    colour: [f64; 4],
    depth_size: [u32; 2],
    readout_s: f64,
    colour_lag_s: f64,
    depth_correction: DepthCorrection,
}

impl Intrinsics {
    pub fn of(&Calibration { depth, colour, readout_s, colour_lag_s, depth_correction, .. }: &Calibration) -> Self {
        let depth_size = depth.size();
        let [depth, colour] = [depth, colour].map(|Camera { fx, fy, cx, cy, .. }| [fx, fy, cx, cy]);
        Self { depth, colour, depth_size, readout_s, colour_lag_s, depth_correction }
    }

    /// What [`apply`] would need to make `refined` of these.
    pub fn refinement_to(&self, refined: &Self) -> Refinement {
        let shift = |[fx, fy, cx, cy]: [f64; 4], [_, _, x, y]: [f64; 4]| [(x - cx) / fx, (y - cy) / fy];
        let ([x, y], [colour_x, colour_y]) = (shift(self.depth, refined.depth), shift(self.colour, refined.colour));
        let (readout_s, lag_s) = (refined.readout_s - self.readout_s, refined.colour_lag_s - self.colour_lag_s);
        let optics = [refined.depth[0] / self.depth[0] - 1.0, x, y, readout_s, lag_s, colour_x - x, colour_y - y];
        let depth_terms = refined.depth_correction.0.iter().zip(self.depth_correction.0).map(|(new, old)| new - old);
        let mut refinement = Refinement::from_iterator(optics.into_iter().chain(depth_terms));
        let turn =
            turn_per_term([self.depth[0], self.depth[1]], self.depth_size).component_mul(&linear_terms(&refinement));
        refinement.fixed_rows_mut::<2>(1).axpy(1.0, &turn, 1.0);
        refinement
    }
}

/// What decides how a refinement moves a frame's points.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct FrameKinematics {
    lens: Pinhole,
    linear_m_per_s: Vector3<f32>,
    angular_per_s: Vector3<f32>,
}

impl FrameKinematics {
    pub fn of(frame: &HostFrame) -> Self {
        let (lens, velocity) = (frame.level(0).lens, frame.velocity);
        Self { lens, linear_m_per_s: velocity.linear_m_per_s.cast(), angular_per_s: velocity.angular_per_s.cast() }
    }

    /// How far a point of the depth image moves along `direction`.
    pub fn of_depth(&self, point: Vector3<f32>, direction: Vector3<f32>) -> Sensitivity {
        let (pixel, Pinhole { width, height, .. }) = (self.lens.project(point), self.lens);
        let row_share = pixel.y / height as f32 - 0.5;
        let [focal, centre] = [-direction.xy().dot(&point.xy()), -point.z];
        let readout = row_share * direction.dot(&self.flow(point));
        let optics = [focal, centre * direction.x, centre * direction.y, readout, 0.0, 0.0, 0.0];
        let (size, along_ray) = ([width as u32, height as u32], direction.dot(&point));
        let basis = DepthCorrection::basis(pixel.cast(), size).map(|term| term as f32);
        let mut sensitivity =
            Sensitivity::from_iterator(optics.into_iter().chain(basis.map(|term| along_ray * point.z * term)));
        let (ray, turns) =
            (point.xy() / point.z, turn_per_term([self.lens.fx.into(), self.lens.fy.into()], size).cast::<f32>());
        for (axis, term) in DepthCorrection::LINEAR.into_iter().enumerate() {
            let tangential = direction[axis] * ray.norm_squared() + 2.0 * ray[axis] * direction.xy().dot(&ray);
            let turned = point.z * turns[axis] * (direction[axis] + TANGENTIAL_SHARE as f32 * tangential);
            sensitivity[DEPTH_BIAS + term] += turned - along_ray * DepthCorrection::PIVOT_M as f32 * basis[term];
        }
        sensitivity
    }

    /// How far a point of the colour image moves along `direction`. Where the colour camera alone changes, it slides over its surface.
    pub fn of_colour(&self, point: Vector3<f32>, normal: Vector3<f32>, direction: Vector3<f32>) -> Sensitivity {
        let facing_m = normal.dot(&point).min(-0.2 * point.z);
        let sliding = direction - normal * (direction.dot(&point) / facing_m);
        let lag = sliding.dot(&self.flow(point));
        let own = [0.0, 0.0, 0.0, 0.0, lag, -point.z * sliding.x, -point.z * sliding.y];
        self.of_depth(point, direction) + Sensitivity::from_fn(|term, _| own.get(term).copied().unwrap_or(0.0))
    }

    /// The velocity of a point that is fixed to the camera.
    fn flow(&self, point: Vector3<f32>) -> Vector3<f32> {
        self.linear_m_per_s + self.angular_per_s.cross(&point)
    }
}
