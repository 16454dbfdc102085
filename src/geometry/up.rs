//! Which way is up, from the normals of a room's surfaces.

use std::f64::consts::PI;

use nalgebra::{UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

/// People hold a scanner about level and aim a little downwards.
const USUAL_PITCH_DEG: f64 = 20.0;
/// How far a surface may lean and still count as level or upright, as a sine.
const LEAN: f64 = 0.15;
const MAX_NORMALS: usize = 1200;
/// Spread over the sphere, they are about 7° apart.
const CANDIDATES: u32 = 800;

/// The setting `sensor.up`: an axis of the first frame's camera.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum UpAxis {
    Auto,
    #[serde(alias = "+x")]
    X,
    #[serde(alias = "+y")]
    Y,
    #[serde(alias = "+z")]
    Z,
    #[serde(rename = "-x")]
    MinusX,
    #[serde(rename = "-y")]
    MinusY,
    #[serde(rename = "-z")]
    MinusZ,
}

impl UpAxis {
    pub fn direction(self) -> Option<Vector3<f64>> {
        Some(match self {
            Self::Auto => return None,
            Self::X => Vector3::x(),
            Self::Y => Vector3::y(),
            Self::Z => Vector3::z(),
            Self::MinusX => -Vector3::x(),
            Self::MinusY => -Vector3::y(),
            Self::MinusZ => -Vector3::z(),
        })
    }
}

/// Up in the frame of a camera that is held as usual, with this axis of it on top.
pub(crate) fn usual_up(top: &Vector3<f64>) -> Vector3<f64> {
    (top - Vector3::z() * USUAL_PITCH_DEG.to_radians().tan()).normalize()
}

/// The direction to which most surfaces are level or upright. A room has six such directions, and a lone wall a whole
/// circle of them, so `plausibility` is added to the share of the surfaces that agree.
pub(crate) fn up_from_normals(normals: &[Vector3<f64>], plausibility: impl Fn(&Vector3<f64>) -> f64) -> Vector3<f64> {
    let normals: Vec<_> = normals.iter().copied().step_by(normals.len() / MAX_NORMALS + 1).collect();
    let scored = |up: Vector3<f64>| {
        let squared_sine = |normal: &Vector3<f64>| normal.dot(&up).powi(2).min(normal.cross(&up).norm_squared());
        let support: f64 = normals.iter().map(|normal| (-squared_sine(normal) / (LEAN * LEAN)).exp()).sum();
        (support / normals.len().max(1) as f64 + plausibility(&up), up)
    };
    let better = |a: (f64, Vector3<f64>), b: (f64, Vector3<f64>)| if b.0 > a.0 { b } else { a };
    let climb = |start| {
        (0..16).fold(start, |best: (f64, Vector3<f64>), round| {
            let step_rad = 0.06 * 0.7_f64.powi(round);
            let turns = (0..6).map(|way| Vector3::ith(way / 2, if way % 2 == 0 { step_rad } else { -step_rad }));
            turns.map(|turn| scored(UnitQuaternion::new(turn) * best.1)).fold(best, better)
        })
    };
    // The grid is too coarse to rank the peaks, so the best candidate near each axis is climbed.
    let mut starts = [(f64::NEG_INFINITY, Vector3::z()); 6];
    for up in (0..CANDIDATES).map(on_fibonacci_sphere) {
        let start = &mut starts[2 * up.iamax() + usize::from(up[up.iamax()] < 0.0)];
        *start = better(*start, scored(up));
    }
    starts.into_iter().map(climb).fold(starts[0], better).1
}

fn on_fibonacci_sphere(index: u32) -> Vector3<f64> {
    let z = 1.0 - (2.0 * f64::from(index) + 1.0) / f64::from(CANDIDATES);
    let (sine, cosine) = (f64::from(index) * PI * (3.0 - 5.0_f64.sqrt())).sin_cos();
    Vector3::new(cosine * (1.0 - z * z).sqrt(), sine * (1.0 - z * z).sqrt(), z)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn up_when_held(pitch_down_deg: f64, roll_deg: f64) -> Vector3<f64> {
        let (pitch, roll) = (pitch_down_deg.to_radians(), roll_deg.to_radians());
        Vector3::new(pitch.cos() * roll.sin(), -pitch.cos() * roll.cos(), -pitch.sin())
    }

    fn near_usual(up: &Vector3<f64>) -> f64 {
        0.5 * up.dot(&usual_up(&-Vector3::y()))
    }

    #[test]
    fn finds_up_from_floor_or_walls() {
        for (pitch_deg, roll_deg) in [(0.0, 0.0), (33.0, 9.0), (55.0, -14.0), (-15.0, 5.0)] {
            let up = up_when_held(pitch_deg, roll_deg);
            let wall = up.cross(&Vector3::new(1.0, 0.0, 0.4)).normalize();
            let other_wall = up.cross(&wall);
            for surfaces in [vec![up], vec![up, wall], vec![wall, other_wall]] {
                let normals: Vec<_> = surfaces.iter().cycle().take(600).copied().collect();
                let error_deg = up_from_normals(&normals, near_usual).angle(&up).to_degrees();
                assert!(error_deg < 0.5, "{error_deg}° off at pitch {pitch_deg} with {} surfaces", surfaces.len());
            }
        }
    }

    #[test]
    fn with_no_surfaces_the_camera_is_held_as_usual() {
        assert!(up_from_normals(&[], near_usual).angle(&up_when_held(USUAL_PITCH_DEG, 0.0)) < 1e-3);
    }
}
