//! One capture of an RGB-D sensor.

use std::fmt;
use std::sync::Arc;

use image::{ImageBuffer, Luma, RgbImage};
use nalgebra::{UnitQuaternion, Vector3};

use super::motion_mask::MotionMask;
use super::pose::Pose;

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
    pub(crate) source_jpeg: SourceJpeg,
    /// What moved in a kept frame, as found when it was tracked.
    pub(crate) moving: Option<MotionMask>,
    /// Where a phone or a robot believes the depth camera to be, in a world of its own. The step since the last frame
    /// guides the tracker, which refines it and still closes loops.
    pub pose_prior: Option<Pose>,
    /// The sum of a gyroscope's turns, from any start.
    pub(crate) gyroscope_orientation: Option<UnitQuaternion<f64>>,
    /// Whether it has colour where most frames have none, so that the scan should not pass it over.
    pub(crate) has_rare_colour: bool,
}

impl Frame {
    /// A frame whose two images were taken at the same moment.
    pub fn new(stamp_s: f64, depth: DepthImage, colour: Option<RgbImage>) -> Self {
        Self {
            stamp_s,
            depth,
            colour,
            colour_stamp_s: stamp_s,
            exposure_s: None,
            up_in_camera: None,
            source_jpeg: SourceJpeg::default(),
            moving: None,
            pose_prior: None,
            gyroscope_orientation: None,
            has_rare_colour: false,
        }
    }

    /// The unit vector of [`Self::up_in_camera`], if that has a direction.
    pub(crate) fn measured_up(&self) -> Option<Vector3<f64>> {
        self.up_in_camera.filter(|up| up.norm().is_normal()).map(|up| up.normalize())
    }
}

/// The file that a colour image was decoded from. Keeping that costs no encoding, and no second loss.
#[derive(Clone, Default)]
pub(crate) struct SourceJpeg(Option<(Arc<[u8]>, Fingerprint)>);

type Fingerprint = ((u32, u32), u32);

impl SourceJpeg {
    pub fn new(bytes: Arc<[u8]>, decoded: &RgbImage) -> Self {
        Self(Some((bytes, fingerprint(decoded))))
    }

    /// None if the image has been changed since, as a library's user may do.
    pub fn of(&self, colour: &RgbImage) -> Option<&[u8]> {
        self.0.as_ref().filter(|(_, decoded)| *decoded == fingerprint(colour)).map(|(bytes, _)| &**bytes)
    }
}

fn fingerprint(image: &RgbImage) -> Fingerprint {
    (image.dimensions(), crc32fast::hash(image))
}

/// Where its pixels came from makes no difference to a frame.
impl PartialEq for SourceJpeg {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for SourceJpeg {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("..")
    }
}

/// Whether a pixel of a [`DepthImage`] holds a depth. Sensors mark its absence with the least or the greatest value.
pub(crate) fn is_reading(units: u16) -> bool {
    (1..u16::MAX).contains(&units)
}
