//! One view of a data set for training radiance fields or Gaussian splats.

use image::{GrayImage, RgbImage};
use nalgebra::Vector2;

use super::frame::DepthImage;
use super::pose::Pose;

/// Its three images share one camera, which has no distortion and a global shutter.
pub(crate) struct PosedPhoto {
    pub world_from_camera: Pose,
    pub colour: RgbImage,
    /// 0 where it is not known.
    pub depth_mm: DepthImage,
    /// 0 for pixels that should be ignored, and 255 for the rest.
    pub mask: GrayImage,
    /// Some of the cloud's points that it shows: each one's number and pixel.
    pub sightings: Vec<(usize, Vector2<f64>)>,
}
