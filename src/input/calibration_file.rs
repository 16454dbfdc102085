//! Reads ROS camera_info YAML, with the keys that plumbline adds for what that format lacks.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use nalgebra::Vector3;
use serde::Deserialize;

use super::text;
use crate::geometry::{Calibration, Camera, Pose};

const FORMAT_VERSION: u32 = 1;

#[derive(Deserialize)]
struct CameraInfo {
    image_width: u32,
    image_height: u32,
    camera_matrix: Matrix,
    distortion_model: Option<String>,
    distortion_coefficients: Option<Matrix>,
}

#[derive(Deserialize)]
struct Matrix {
    data: Vec<f64>,
}

#[derive(Deserialize)]
struct Additions {
    format_version: Option<u32>,
    depth_units_per_m: Option<f64>,
    readout_s: Option<f64>,
    colour_camera: Option<CameraInfo>,
    colour_from_depth: Option<Transform>,
}

#[derive(Deserialize)]
struct Transform {
    translation_m: [f64; 3],
    rotation_vector_rad: [f64; 3],
}

/// Reads a sensor's calibration. `usual_units_per_m` stands in where the file gives no depth scale.
pub(super) fn read(path: &Path, usual_units_per_m: f64) -> Result<Calibration> {
    parse(&text::read(path)?, usual_units_per_m)
        .with_context(|| format!("cannot use {} as a ROS camera_info file", path.display()))
}

fn parse(yaml: &str, usual_units_per_m: f64) -> Result<Calibration> {
    let additions: Additions = serde_saphyr::from_str(yaml)?;
    let version = additions.format_version.unwrap_or(FORMAT_VERSION);
    ensure!(
        version <= FORMAT_VERSION,
        "its format_version is {version}; update plumbline, which knows {FORMAT_VERSION}"
    );
    let depth = serde_saphyr::from_str::<CameraInfo>(yaml)?.camera()?;
    let calibration = Calibration {
        depth,
        colour: additions.colour_camera.map_or(Ok(depth), |info| info.camera())?,
        colour_from_depth: additions.colour_from_depth.map_or(Pose::identity(), |transform| {
            Pose::new(Vector3::from(transform.translation_m), Vector3::from(transform.rotation_vector_rad))
        }),
        readout_s: additions.readout_s.unwrap_or(0.0),
        ..Calibration::registered(depth, additions.depth_units_per_m.unwrap_or(usual_units_per_m))
    };
    calibration.validate()?;
    Ok(calibration)
}

impl CameraInfo {
    fn camera(&self) -> Result<Camera> {
        let [fx, _, cx, 0.0, fy, cy, 0.0, 0.0, 1.0] = self.camera_matrix.data[..] else {
            bail!("camera_matrix should hold fx, 0, cx, 0, fy, cy, 0, 0, 1, but holds {:?}", self.camera_matrix.data);
        };
        let mut camera = Camera::pinhole([self.image_width, self.image_height], [fx, fy, cx, cy]);
        let coefficients = self.distortion_coefficients.as_ref().map_or(&[][..], |matrix| &matrix.data);
        let (known, further) = coefficients.split_at(coefficients.len().min(camera.distortion.len()));
        let model = self.distortion_model.as_deref().unwrap_or_default();
        ensure!(
            ["", "plumb_bob", "rational_polynomial"].contains(&model) && further.iter().all(|&k| k == 0.0),
            "its lens model `{model}` with {} coefficients is not supported; calibrate with plumb_bob, which has five",
            coefficients.len()
        );
        camera.distortion[..known.len()].copy_from_slice(known);
        Ok(camera)
    }
}
