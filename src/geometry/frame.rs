//! One capture of an RGB-D sensor.

use image::{ImageBuffer, Luma, RgbImage};
use nalgebra::Vector3;

/// Depth along z, in the calibration's units. 0 and 65535 mean no reading.
pub type DepthImage = ImageBuffer<Luma<u16>, Vec<u16>>;

/// A depth image and what was captured with it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// When the depth image was taken.
    pub stamp_s: f64,
    /// The depth image, as the sensor gave it.
    pub depth: DepthImage,
    /// The colour image nearest in time, in sRGB.
    pub colour: Option<RgbImage>,
    /// When the colour image was taken, on the depth image's clock.
    pub colour_stamp_s: f64,
    /// How long the colour image was exposed. Give it only if intensity is proportional to it.
    pub exposure_s: Option<f64>,
    /// The direction against gravity, from an accelerometer. Its length does not matter.
    pub up_in_camera: Option<Vector3<f64>>,
}

impl Frame {
    /// A frame whose two images were taken at the same moment.
    pub fn new(stamp_s: f64, depth: DepthImage, colour: Option<RgbImage>) -> Self {
        Self { stamp_s, depth, colour, colour_stamp_s: stamp_s, exposure_s: None, up_in_camera: None }
    }
}
