//! The factory calibration that an Azure Kinect attaches to its recordings.

use anyhow::{Context, Result, bail};
use nalgebra::Matrix3;
use serde::Deserialize;

use crate::formats::pose_file;
use crate::formats::stated_calibration::{StatedCalibration, with_lens};
use crate::geometry::{Camera, Pose, SensorKind};

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct AzureFile {
    calibration_information: AzureCalibration,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct AzureCalibration {
    cameras: Vec<AzureCamera>,
    #[serde(default)]
    inertial_sensors: Vec<AzureInertialSensor>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct AzureCamera {
    location: String,
    intrinsics: AzureIntrinsics,
    rt: AzureTransform,
    sensor_width: f64,
    sensor_height: f64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct AzureIntrinsics {
    model_parameters: Vec<f64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct AzureInertialSensor {
    sensor_type: String,
    rt: AzureTransform,
}

/// From the depth camera to another sensor.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct AzureTransform {
    rotation: [f64; 9],
    translation: [f64; 3],
}

impl AzureCalibration {
    pub fn parse(json: &[u8]) -> Result<Self> {
        let text = json.split(|&byte| byte == 0).next().unwrap_or_default();
        let file: AzureFile = serde_json::from_slice(text).context("its calibration.json is damaged")?;
        Ok(file.calibration_information)
    }

    /// An image's size tells its mode: how far the sensor's own image was scaled, and where it was cropped.
    pub fn stated(&self, depth_size: [u32; 2], colour_size: Option<[u32; 2]>) -> Result<StatedCalibration> {
        let camera = |end: &str| {
            self.cameras.iter().find(|camera| camera.location.ends_with(end)).context("its calibration lacks a camera")
        };
        let (whole_px, crop_px) = match depth_size {
            [640, 576] => (1024.0, [192.0, 180.0]),
            [320, 288] => (512.0, [96.0, 90.0]),
            [width, height] if width == height => (width.into(), [0.0; 2]),
            [width, height] => bail!("no Azure Kinect has depth images of {width}×{height}; give --calibration"),
        };
        let depth = camera("D0")?.camera(depth_size, [whole_px; 2], crop_px)?;
        let mut stated = StatedCalibration {
            depth_units_per_m: Some(1000.0),
            kind: Some(SensorKind::TimeOfFlight),
            ..StatedCalibration::new(depth, "from the camera's factory calibration")
        };
        if let Some(size) = colour_size {
            let (colour, [width, height]) = (camera("PV0")?, size.map(f64::from));
            // An old calibration is for the 16:9 part of the sensor.
            let whole_height = width * (colour.sensor_height / colour.sensor_width).min(0.75);
            stated.colour = Some(colour.camera(size, [width, whole_height], [0.0, (whole_height - height) / 2.0])?);
            stated.colour_from_depth = colour.rt.pose()?;
        }
        Ok(stated)
    }

    /// For the sensor whose type ends so.
    pub fn depth_from_inertial(&self, kind: &str) -> Option<Matrix3<f64>> {
        let sensor = self.inertial_sensors.iter().find(|sensor| sensor.sensor_type.ends_with(kind))?;
        Some(Matrix3::from_row_slice(&sensor.rt.rotation).transpose())
    }
}

impl AzureCamera {
    fn camera(&self, size: [u32; 2], [width, height]: [f64; 2], [left, top]: [f64; 2]) -> Result<Camera> {
        let [cx, cy, fx, fy, k1, k2, k3, k4, k5, k6, _, _, p2, p1, ..] = self.intrinsics.model_parameters[..] else {
            bail!("its calibration has too few parameters for a camera; give --calibration");
        };
        let camera = Camera::pinhole(size, [fx * width, fy * height, cx * width - left - 0.5, cy * height - top - 0.5]);
        with_lens(camera, "rational_polynomial", &[k1, k2, p1, p2, k3, k4, k5, k6])
    }
}

impl AzureTransform {
    fn pose(&self) -> Result<Pose> {
        let rows =
            self.rotation.chunks(3).zip(self.translation).flat_map(|(row, along)| [row[0], row[1], row[2], along]);
        pose_file::pose_of_matrix(&rows.collect::<Vec<_>>())?
            .context("its calibration does not place the colour camera")
    }
}
