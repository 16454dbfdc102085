//! Which way is up, from the surfaces in one frame.

use nalgebra::{Matrix3, Vector3};

/// People hold a scanner about level and aim a little downwards.
const USUAL_PITCH_DEG: f64 = 20.0;
/// How far a surface may lean and still count as level or upright, as a sine.
const LEAN: f64 = 0.15;
const MAX_NORMALS: usize = 1200;

/// The direction in the camera's frame to which most surfaces are level or upright. A room has three such
/// directions; this is the one nearest to how a camera is usually held.
pub fn up_from_normals(normals: &[Vector3<f64>]) -> Vector3<f64> {
    let normals: Vec<_> = normals.iter().copied().step_by(normals.len() / MAX_NORMALS + 1).collect();
    let usual = up_when_held(USUAL_PITCH_DEG, 0.0);
    let score = |up: &Vector3<f64>| {
        let support: f64 = normals.iter().map(|normal| level_weight(normal, up) + upright_weight(normal, up)).sum();
        // Turning about a lone wall's normal changes no support, so the usual pose must break the tie.
        support / normals.len().max(1) as f64 + 0.5 * up.dot(&usual)
    };
    let candidates =
        (-9..=19).flat_map(|pitch| (-9..=9).map(move |roll| (4.0 * f64::from(pitch), 4.0 * f64::from(roll))));
    let scored = candidates.map(|(pitch_deg, roll_deg)| up_when_held(pitch_deg, roll_deg)).map(|up| (score(&up), up));
    let rough = scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(usual, |(_, up)| up);
    (0..5).fold(rough, |up, _| refine(&normals, &up))
}

fn up_when_held(pitch_down_deg: f64, roll_deg: f64) -> Vector3<f64> {
    let (pitch, roll) = (pitch_down_deg.to_radians(), roll_deg.to_radians());
    Vector3::new(pitch.cos() * roll.sin(), -pitch.cos() * roll.cos(), -pitch.sin())
}

fn level_weight(normal: &Vector3<f64>, up: &Vector3<f64>) -> f64 {
    (-normal.cross(up).norm_squared() / (LEAN * LEAN)).exp()
}

fn upright_weight(normal: &Vector3<f64>, up: &Vector3<f64>) -> f64 {
    (-normal.dot(up).powi(2) / (LEAN * LEAN)).exp()
}

/// The least-squares direction along the level surfaces' normals and across the upright ones'.
fn refine(normals: &[Vector3<f64>], up: &Vector3<f64>) -> Vector3<f64> {
    let mut cost = -up * up.transpose() * (1.0 + 0.02 * normals.len() as f64);
    for normal in normals {
        cost += normal * normal.transpose() * (upright_weight(normal, up) - level_weight(normal, up));
    }
    let eigen = Matrix3::symmetric_eigen(cost);
    let best = eigen.eigenvectors.column(eigen.eigenvalues.imin());
    best * best.dot(up).signum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_up_from_floor_or_walls() {
        for (pitch_deg, roll_deg) in [(0.0, 0.0), (33.0, 9.0), (55.0, -14.0), (-15.0, 5.0)] {
            let up = up_when_held(pitch_deg, roll_deg);
            let wall = up.cross(&Vector3::new(1.0, 0.0, 0.4)).normalize();
            let other_wall = up.cross(&wall);
            for surfaces in [vec![up], vec![up, wall], vec![wall, other_wall]] {
                let normals: Vec<_> = surfaces.iter().cycle().take(600).copied().collect();
                let error_deg = up_from_normals(&normals).angle(&up).to_degrees();
                assert!(error_deg < 0.5, "{error_deg}° off at pitch {pitch_deg} with {} surfaces", surfaces.len());
            }
        }
    }

    #[test]
    fn with_no_surfaces_the_camera_is_held_as_usual() {
        assert!(up_from_normals(&[]).angle(&up_when_held(USUAL_PITCH_DEG, 0.0)) < 1e-6);
    }
}
