//! The three axes along which most of a room is built, and the priors that hold planes and gravity to them.
//!
//! A plane gets a prior for each axis that it nearly contains. So a wall at 80° is still held upright, and a sloping
//! ceiling still runs along its wall, while nothing pulls at their odd angles.

use nalgebra::{UnitQuaternion, Vector3};

use super::factors::RightAngle;
use super::landmarks::Landmark;
use crate::geometry::Pose;

/// A plane that is further from an axis than this was built so.
const MAX_SKEW_DEG: f64 = 1.5;
/// No wall is built squarer than this.
const MIN_SIGMA_DEG: f64 = 0.05;
/// Of one reading of an accelerometer in a moving hand.
const GRAVITY_SIGMA_DEG: f64 = 3.0;
/// The mean of all readings is good to this.
const MAX_GRAVITY_BIAS_DEG: f64 = 8.0;
/// Only the best seen planes propose axes.
const PROPOSALS: usize = 12;

/// What is known of the depth's bias, which bends angles.
#[derive(Clone, Copy)]
pub enum BiasKnowledge {
    Measured,
    Unknown,
    /// Each session of a merged scan has its own.
    Mixed,
}

impl BiasKnowledge {
    /// How far the rim of a plane that was meant to be square seems to lie from that.
    fn tolerance_m(self) -> f64 {
        match self {
            Self::Measured => 0.001,
            Self::Unknown => 0.004,
            Self::Mixed => 0.016,
        }
    }
}

/// Adds the frame's node, and returns its priors. `ups` has each keyframe whose accelerometer was read.
pub fn add_frame(
    landmarks: &[&Landmark],
    ups: &[(usize, Vector3<f64>)],
    bias: BiasKnowledge,
    world_from_node: &mut Vec<Pose>,
) -> Vec<RightAngle> {
    let normal = |landmark: &Landmark| world_from_node[landmark.node] * Vector3::z();
    let mut normals: Vec<_> =
        landmarks.iter().map(|it| (normal(it), it.radius_m * it.observation_count as f64)).collect();
    normals.sort_by(|a, b| b.1.total_cmp(&a.1));
    let up = ups.iter().map(|(node, up)| world_from_node[*node] * up).sum::<Vector3<f64>>().try_normalize(1e-6);
    let (frame, rotation) = (world_from_node.len(), best_axes(&normals, up));

    let (mut priors, tolerance_m) = (Vec::new(), bias.tolerance_m());
    for (landmark, axis) in landmarks.iter().flat_map(|it| (0..3).map(move |axis| (it, Vector3::ith(axis, 1.0)))) {
        if is_square(&normal(landmark), &(rotation * axis)) {
            let sigma_rad = (tolerance_m / landmark.radius_m).max(MIN_SIGMA_DEG.to_radians());
            priors.push(RightAngle { nodes: [landmark.node, frame], directions: [Vector3::z(), axis], sigma_rad });
        }
    }
    let sigma_rad = GRAVITY_SIGMA_DEG.to_radians();
    for &(keyframe, up) in ups.iter().filter(|_| up.is_some()) {
        let level = [Vector3::x(), Vector3::y()];
        priors.extend(level.map(|axis| RightAngle { nodes: [keyframe, frame], directions: [up, axis], sigma_rad }));
    }
    world_from_node.push(Pose::from_parts(Default::default(), rotation));
    priors
}

fn is_square(a: &Vector3<f64>, b: &Vector3<f64>) -> bool {
    a.dot(b).abs() < MAX_SKEW_DEG.to_radians().sin()
}

/// Of the frames that two planes or gravity span, the one that the most weight lies along. Its z is up, if that is known.
fn best_axes(normals: &[(Vector3<f64>, f64)], up: Option<Vector3<f64>>) -> UnitQuaternion<f64> {
    let proposals = || normals.iter().take(PROPOSALS).map(|(normal, _)| *normal);
    let crossed =
        proposals().flat_map(|a| proposals().filter(move |b| is_square(&a, b)).map(move |b| a.cross(&b).normalize()));
    let is_upright = |z: &Vector3<f64>| up.is_none_or(|up| z.angle(&up) < MAX_GRAVITY_BIAS_DEG.to_radians());
    let frames = up.into_iter().chain(proposals()).chain(crossed).filter(is_upright).flat_map(|z| {
        let across = proposals().filter(move |normal| normal.dot(&z).abs() < 0.5);
        [Vector3::ith(z.iamin(), 1.0)].into_iter().chain(across).map(move |y| UnitQuaternion::face_towards(&z, &y))
    });
    let scale = MAX_SKEW_DEG.to_radians() / 2.0;
    let support = |frame: &UnitQuaternion<f64>| -> f64 {
        let nearness =
            |normal| frame.inverse_transform_vector(normal).map(|sine| (-(sine / scale).powi(2)).exp()).sum();
        normals.iter().map(|(normal, weight)| weight * nearness(normal)).sum()
    };
    frames.map(|frame| (support(&frame), frame)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
}
