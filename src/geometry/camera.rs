//! Camera models.

use anyhow::{Result, ensure};
use nalgebra::{Point3, Vector2, Vector3};

use super::{DepthBias, DepthCorrection, Frame, MotionMask, Photometry, Pose, SensorKind, SensorModel};

const IMAGE_SIDE_PX: std::ops::RangeInclusive<u32> = 32..=4096;
/// A colour image further than this from its depth image is warped only this far.
const MAX_LAG_S: f64 = 0.05;
/// A Kinect's lens is inverted in a few rounds. An Azure Kinect's takes twenty.
const MIN_LENS_ROUNDS: u32 = 6;
const MAX_LENS_ROUNDS: u32 = 30;
const MAX_RAY_ERROR: f64 = 1e-4;

/// A pinhole camera with lens distortion. Pixel (0, 0) is the centre of the top left pixel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    /// Image width in pixels.
    pub width: u32,
    /// Image height in pixels.
    pub height: u32,
    /// Horizontal focal length in pixels.
    pub fx: f64,
    /// Vertical focal length in pixels.
    pub fy: f64,
    /// Column of the principal point.
    pub cx: f64,
    /// Row of the principal point.
    pub cy: f64,
    /// k1, k2, p1, p2 and k3 of the plumb-bob model.
    pub distortion: [f64; 5],
}

impl Camera {
    /// Whether a mask over its image covers a point in its frame.
    pub(crate) fn is_masked(&self, mask: &MotionMask, point_m: Point3<f64>) -> bool {
        mask.covers(self.project(point_m).map(|at| at as u32).into(), self.size())
    }

    /// A camera without distortion, from its `[width, height]` and `[fx, fy, cx, cy]`.
    pub const fn pinhole([width, height]: [u32; 2], [fx, fy, cx, cy]: [f64; 4]) -> Self {
        Self { width, height, fx, fy, cx, cy, distortion: [0.0; 5] }
    }

    /// The camera of the image in which each 2×2 pixels have become one.
    pub(crate) fn halved(&self) -> Self {
        Self {
            width: self.width / 2,
            height: self.height / 2,
            fx: self.fx / 2.0,
            fy: self.fy / 2.0,
            cx: (self.cx - 0.5) / 2.0,
            cy: (self.cy - 0.5) / 2.0,
            distortion: self.distortion,
        }
    }

    /// The ray with z = 1 through a pixel of the undistorted image.
    pub(crate) fn ray(&self, pixel: Vector2<f64>) -> Vector3<f64> {
        Vector3::new((pixel.x - self.cx) / self.fx, (pixel.y - self.cy) / self.fy, 1.0)
    }

    /// The pixel of the undistorted image that shows a point.
    pub(crate) fn project(&self, point: Point3<f64>) -> Vector2<f64> {
        Vector2::new(self.fx * point.x / point.z + self.cx, self.fy * point.y / point.z + self.cy)
    }

    /// The pixel of the sensor's own, distorted image that shows a point.
    pub(crate) fn project_through_lens(&self, point: Point3<f64>) -> Vector2<f64> {
        let ([k1, k2, p1, p2, k3], x, y) = (self.distortion, point.x / point.z, point.y / point.z);
        let r2 = x * x + y * y;
        let radial = 1.0 + r2 * (k1 + r2 * (k2 + r2 * k3));
        let seen_x = x * radial + 2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x);
        let seen_y = y * radial + 2.0 * p2 * x * y + p1 * (r2 + 2.0 * y * y);
        Vector2::new(self.fx * seen_x + self.cx, self.fy * seen_y + self.cy)
    }

    /// The ray with z = 1 through a pixel of the distorted image.
    pub(crate) fn ray_through_lens(&self, pixel: Vector2<f64>) -> Vector3<f64> {
        let (ideal, rounds) = (self.ray(pixel), if self.distortion == [0.0; 5] { 0 } else { MAX_LENS_ROUNDS });
        let mut ray = ideal;
        for round in 1..=rounds {
            let seen = self.ray(self.project_through_lens(ray.into()));
            ray = ray + ideal - seen;
            if round >= MIN_LENS_ROUNDS && (ideal - seen).norm() < MAX_RAY_ERROR {
                break;
            }
        }
        ray
    }

    /// The camera of the same view with `[width, height]` pixels.
    pub(crate) fn resized(&self, [width, height]: [u32; 2]) -> Self {
        let (sx, sy) = (f64::from(width) / f64::from(self.width), f64::from(height) / f64::from(self.height));
        let (cx, cy) = ((self.cx + 0.5) * sx - 0.5, (self.cy + 0.5) * sy - 0.5);
        Self { width, height, fx: self.fx * sx, fy: self.fy * sy, cx, cy, distortion: self.distortion }
    }

    /// `[width, height]`
    pub(crate) fn size(&self) -> [u32; 2] {
        [self.width, self.height]
    }

    pub(crate) fn pixel_count(&self) -> u32 {
        self.width * self.height
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.validate("").is_ok()
    }

    pub(crate) fn validate(&self, name: &str) -> Result<()> {
        let Self { width, height, fx, fy, cx, cy, distortion } = *self;
        ensure!(
            IMAGE_SIDE_PX.contains(&width) && IMAGE_SIDE_PX.contains(&height),
            "the {name} image is {width}×{height}; each side must be from {} to {} pixels",
            IMAGE_SIDE_PX.start(),
            IMAGE_SIDE_PX.end()
        );
        let focal_px = f64::from(width.max(height)) * 0.2..f64::from(width.max(height)) * 20.0;
        ensure!(
            focal_px.contains(&fx) && focal_px.contains(&fy),
            "the {name} camera's focal lengths {fx} and {fy} do not suit a {width}×{height} image; give them in pixels"
        );
        ensure!(
            (0.0..f64::from(width)).contains(&cx) && (0.0..f64::from(height)).contains(&cy),
            "the {name} camera's centre ({cx}, {cy}) lies outside its {width}×{height} image; check the calibration"
        );
        ensure!(
            distortion.iter().all(|k| k.is_finite()),
            "the {name} camera's distortion is not a number; calibrate it"
        );
        Ok(())
    }
}

/// What is known about an RGB-D sensor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// The camera of the depth image. Poses and trajectories are this camera's.
    pub depth: Camera,
    /// The camera of the colour image.
    pub colour: Camera,
    /// Takes points from the depth camera's frame to the colour camera's.
    pub colour_from_depth: Pose,
    /// What a depth pixel reads at one metre: 1000 for millimetres.
    pub depth_units_per_m: f64,
    /// The time from an image's top row to its bottom row, for a rolling shutter. 0 takes all rows as simultaneous.
    pub readout_s: f64,
    /// How much later a colour image was taken than its stamp says.
    pub(crate) colour_lag_s: f64,
    /// The colour camera's response curve and vignette, as far as they are known.
    pub(crate) photometry: Photometry,
    pub(crate) sensor_kind: SensorKind,
    pub(crate) sensor_model: SensorModel,
    pub(crate) depth_correction: DepthCorrection,
}

impl Calibration {
    /// A sensor whose colour and depth images line up pixel for pixel.
    pub fn registered(camera: Camera, depth_units_per_m: f64) -> Self {
        Self {
            depth: camera,
            colour: camera,
            colour_from_depth: Pose::identity(),
            depth_units_per_m,
            readout_s: 0.0,
            colour_lag_s: 0.0,
            photometry: Photometry::default(),
            sensor_kind: SensorKind::default(),
            sensor_model: SensorModel::default(),
            depth_correction: DepthCorrection::default(),
        }
    }

    /// The same cameras, with the noise that is usual for this kind.
    pub(crate) fn of_kind(self, sensor_kind: SensorKind) -> Self {
        Self { sensor_kind, sensor_model: sensor_kind.model(), ..self }
    }

    /// At a pixel of the depth image.
    pub(crate) fn depth_bias(&self, pixel: Vector2<f64>) -> DepthBias {
        self.depth_correction.at(pixel, self.depth.size())
    }

    /// How long after its depth image a frame's colour image was taken.
    pub(crate) fn colour_delay_s(&self, frame: &Frame) -> f64 {
        let lag_s = frame.colour_stamp_s - frame.stamp_s + self.colour_lag_s;
        if lag_s.is_finite() { lag_s.clamp(-MAX_LAG_S, MAX_LAG_S) } else { 0.0 }
    }

    /// Refuses a frame whose images are not of these cameras' sizes.
    pub(crate) fn check_sizes(&self, frame: &Frame) -> Result<()> {
        check_size("depth", frame.depth.dimensions(), &self.depth)?;
        frame.colour.iter().try_for_each(|colour| check_size("colour", colour.dimensions(), &self.colour))
    }

    /// Refuses values that no sensor has, before they reach a shader.
    pub(crate) fn validate(&self) -> Result<()> {
        self.depth.validate("depth")?;
        self.colour.validate("colour")?;
        ensure!(
            self.colour_from_depth.to_matrix().iter().all(|value| value.is_finite()),
            "the transform from the depth to the colour camera is not a number; check the calibration"
        );
        ensure!(
            self.depth_units_per_m.is_finite() && self.depth_units_per_m > 0.0,
            "the depth scale is {}; give a positive number of units per metre, such as 1000 for millimetres",
            self.depth_units_per_m
        );
        ensure!(
            (0.0..=0.1).contains(&self.readout_s),
            "the shutter's readout time is {}; give it in seconds, from 0 to 0.1",
            self.readout_s
        );
        ensure!(
            self.colour_lag_s.abs() <= 1.0,
            "the colour image's lag is {}; give it in seconds, from -1 to 1",
            self.colour_lag_s
        );
        ensure!(
            self.sensor_model.is_valid(),
            "no depth camera has the noise {:?}; check the calibration",
            self.sensor_model
        );
        ensure!(
            self.depth_correction.is_valid(),
            "no depth camera needs the depth correction {:?}; check the calibration",
            self.depth_correction.0
        );
        Ok(())
    }
}

fn check_size(name: &str, (width, height): (u32, u32), camera: &Camera) -> Result<()> {
    ensure!(
        (width, height) == (camera.width, camera.height),
        "the {name} image is {width}×{height}, but the calibration is for {}×{}; give one for this size",
        camera.width,
        camera.height
    );
    Ok(())
}
