//! The world frame, which the first frame with depth sets: its origin at the camera, z up, y the way the camera faces.

use anyhow::Result;
use nalgebra::{Rotation3, UnitQuaternion, Vector3};

use crate::geometry::{LossReason, Pose, Tracking, UpAxis, up_from_normals, usual_up};
use crate::preprocess::{Detail, Preprocessed};

/// A frame with less of its image on surfaces would be too little for the next ones to hold on to.
const MIN_SURFACE_SHARE: f64 = 0.05;

/// Places a preprocessed frame that starts a scan, unless it shows too little.
pub fn first_pose(images: &Preprocessed, given_up: UpAxis) -> Result<Tracking> {
    // A coarse level's normals are the least noisy.
    let pyramid = images.pyramid(Detail::Coarse)?;
    let (_, texels) = pyramid.level((pyramid.missing_count + pyramid.levels.len()).saturating_sub(2));
    let normals: Vec<_> = texels.iter().filter_map(|texel| Some(texel.normal()?.cast())).collect();
    if (normals.len() as f64) < MIN_SURFACE_SHARE * texels.len() as f64 {
        return Ok(Tracking::Lost(LossReason::NoDepth));
    }
    let usual = usual_up(&given_up.direction().unwrap_or(-Vector3::y()));
    let measured = images.frame.measured_up().filter(|_| given_up == UpAxis::Auto);
    let up = measured.unwrap_or_else(|| up_from_normals(&normals, |up| 0.5 * up.dot(&usual)));
    // Looking straight down, the camera faces nowhere; its own right then serves.
    let right = Vector3::z().cross(&up).try_normalize(1e-3).unwrap_or(Vector3::x());
    let forward = up.cross(&right).normalize();
    let camera_from_world = Rotation3::from_basis_unchecked(&[forward.cross(&up), forward, up]);
    Ok(Tracking::Good(Pose::from_parts(Default::default(), UnitQuaternion::from(camera_from_world.inverse()))))
}
