//! Which way is up in a whole scan, by its surfaces and by how the camera was carried through it.

use std::f64::consts::PI;

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::facets::Facet;
use super::surfaces::Surfaces;
use crate::estimation::cauchy_factor;
use crate::geometry::{Trajectory, up_from_normals, usual_up};

const MAX_FACETS: usize = 1000;
/// The weights of the evidence, beside 1 for all surfaces being level or upright. A camera is aimed a little downwards,
/// and hardly rolls, whichever side of it is on top.
const AIM_WEIGHT: f64 = 0.5;
const ROLL_WEIGHT: f64 = 2.0;
/// Each side of the image that may be on top, and how much that counts against it.
const HOLDS: [([f64; 2], f64); 4] = [([0.0, -1.0], 0.0), ([1.0, 0.0], 0.15), ([-1.0, 0.0], 0.15), ([0.0, 1.0], 0.2)];
/// Table tops face up. A surface that faces down, this far below the top of the scan, counts against a direction by this
/// many times its share of all surfaces, up to a limit.
const BELOW_TOP_M: f64 = 0.4;
const OVERHANG_WEIGHT: f64 = 5.0;
const MAX_OVERHANG_COST: f64 = 0.4;
const GRAVITY_WEIGHT: f64 = 3.0;
/// A hand's own acceleration tilts an accelerometer's reading by up to this much.
const MAX_GRAVITY_ERROR_DEG: f64 = 8.0;
/// A given axis is taken to be within about 70° of up.
const MIN_GIVEN_COSINE: f64 = 0.3;
/// A plane that is further from level or upright than this was built so.
const PLANE_SCALE_DEG: f64 = 1.5;
const FACET_SCALE_DEG: f64 = 5.0;
const START_WEIGHT: f64 = 0.01;

/// What is known besides, in the scan's world.
pub enum UpHint {
    None,
    /// By an accelerometer, so good to a few degrees.
    Measured(Vector3<f64>),
    /// The camera's axis that a person has named.
    Given(Vector3<f64>),
}

/// The least turn that makes z up.
pub fn upright_turn(surfaces: &Surfaces, trajectory: &Trajectory, hint: &UpHint) -> UnitQuaternion<f64> {
    let facets: Vec<_> = surfaces.facets.iter().step_by(surfaces.facets.len() / MAX_FACETS + 1).collect();
    let normals: Vec<_> = facets.iter().map(|facet| facet.normal).collect();
    let holds = HOLDS.map(|([x, y], cost)| (Hold::of(trajectory, Vector3::new(x, y, 0.0)), cost));
    let by_scan = |up: &Vector3<f64>, hold_weight: f64| {
        let held = holds.iter().map(|(hold, cost)| hold.plausibility(up) - hold_weight * cost);
        held.fold(f64::NEG_INFINITY, f64::max) - (OVERHANG_WEIGHT * overhang_share(&facets, up)).min(MAX_OVERHANG_COST)
    };
    let rough = up_from_normals(&normals, |up| match hint {
        UpHint::None => by_scan(up, 1.0),
        UpHint::Measured(measured) if up.angle(measured) > MAX_GRAVITY_ERROR_DEG.to_radians() => f64::MIN,
        UpHint::Measured(measured) => GRAVITY_WEIGHT * up.dot(measured),
        UpHint::Given(axis) if up.dot(axis) < MIN_GIVEN_COSINE => f64::MIN,
        UpHint::Given(axis) => by_scan(up, 0.0) + up.dot(axis),
    });
    let by_facets = fitted_to(&Vec::from_iter(normals.iter().map(|normal| (*normal, 1.0))), rough, FACET_SCALE_DEG);
    // A plane's normal is the surer by the square of its area.
    let planes: Vec<_> = surfaces.planes.iter().map(|(plane, area_m2)| (plane.normal, area_m2.powi(2))).collect();
    let up = fitted_to(&planes, by_facets, PLANE_SCALE_DEG);
    UnitQuaternion::rotation_between(&up, &Vector3::z()).unwrap_or(UnitQuaternion::new(Vector3::y() * PI))
}

/// The means over a scan that tell how well a direction suits one way of holding the camera.
struct Hold {
    usual_up: Vector3<f64>,
    /// Of the axis that then stays level.
    level_scatter: Matrix3<f64>,
}

impl Hold {
    fn of(trajectory: &Trajectory, top: Vector3<f64>) -> Self {
        let (poses, level) = (trajectory.poses(), top.cross(&Vector3::z()));
        let in_world = |axis: Vector3<f64>| poses.iter().map(move |pose| pose.world_from_camera * axis);
        let count = poses.len().max(1) as f64;
        Self {
            usual_up: in_world(usual_up(&top)).sum::<Vector3<f64>>() / count,
            level_scatter: in_world(level).map(|axis| axis * axis.transpose()).sum::<Matrix3<f64>>() / count,
        }
    }

    fn plausibility(&self, up: &Vector3<f64>) -> f64 {
        AIM_WEIGHT * up.dot(&self.usual_up) - ROLL_WEIGHT * up.dot(&(self.level_scatter * up))
    }
}

fn overhang_share(facets: &[&Facet], up: &Vector3<f64>) -> f64 {
    let mut heights_m: Vec<_> = facets.iter().map(|facet| facet.centre_m.dot(up)).collect();
    let Some(last) = heights_m.len().checked_sub(1) else { return 0.0 };
    let top_m = *heights_m.select_nth_unstable_by(last * 9 / 10, f64::total_cmp).1;
    let hangs = |facet: &&&Facet| facet.normal.dot(up) < -0.8 && facet.centre_m.dot(up) < top_m - BELOW_TOP_M;
    facets.iter().filter(hangs).count() as f64 / facets.len() as f64
}

/// The direction near `start` that lies along the level normals and across the upright ones, each with its weight. The
/// start holds what they leave free.
fn fitted_to(normals: &[(Vector3<f64>, f64)], start: Vector3<f64>, scale_deg: f64) -> Vector3<f64> {
    let total: f64 = normals.iter().map(|(_, weight)| weight).sum();
    (0..5).fold(start, |up, _| {
        let mut cost = -START_WEIGHT * start * start.transpose();
        for (normal, weight) in normals {
            let is_level = normal.dot(&up).abs() > normal.cross(&up).norm();
            let (sine, sign) = if is_level { (normal.cross(&up).norm(), -1.0) } else { (normal.dot(&up).abs(), 1.0) };
            let fit = cauchy_factor(sine.asin().to_degrees().powi(2), scale_deg.powi(2)).powi(2);
            cost += normal * normal.transpose() * (sign * fit * weight / total);
        }
        cost.try_symmetric_eigen(f64::EPSILON, 100).map_or(up, |eigen| {
            let best = eigen.eigenvectors.column(eigen.eigenvalues.imin());
            best * best.dot(&up).signum()
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_accelerometer_outweighs_a_sloping_ceiling() {
        let slope = UnitQuaternion::new(Vector3::x() * 30_f64.to_radians()) * -Vector3::z();
        let normal =
            |index: usize| [Vector3::x(), Vector3::x(), Vector3::y()].get(index % 10).copied().unwrap_or(slope);
        let facets = (0..500).map(|index| Facet { normal: normal(index), ..Facet::default() }).collect();
        let hint = UpHint::Measured(Vector3::z());
        assert!(upright_turn(&Surfaces { facets, planes: Vec::new() }, &Trajectory::default(), &hint).angle() < 0.01);
    }
}
