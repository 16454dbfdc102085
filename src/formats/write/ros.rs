//! Frames, cameras and poses as standard ROS messages.

use anyhow::Result;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{GrayImage, Luma};
use jpeg_encoder::SamplingFactor;
use nalgebra::{Vector2, Vector3};

use super::recording::GRAVITY_M_PER_S2;
use crate::files::jpeg;
use crate::geometry::{Calibration, Camera, DepthImage, Frame, Pose, StampedPose};
use crate::ros::{Advert, MAP_FRAME, MessageWriter, READOUT_NAME, SENSOR_NAME, STATIC_TF_TOPIC, WireFormat, schema};

const VIEW_FRAME: &str = "plumbline_camera";
const JPEG_QUALITY: u8 = 80;
/// Depth repeats a few values, so it needs a search for matches, but gains little from a long one.
const PNG_LEVEL: u8 = 2;
/// What `compressedDepth` puts before the PNG. Integer depth leaves it empty.
const DEPTH_HEADER: [u8; 12] = [0; 12];

/// The topics of one RGB-D camera, named as its own driver would name them.
pub(crate) struct CameraTopics {
    wire: WireFormat,
    namespace: String,
    calibration: Calibration,
    depth_frame: String,
    colour_frame: String,
}

impl CameraTopics {
    pub fn new(wire: WireFormat, namespace: &str, calibration: &Calibration) -> Self {
        let frame = |sensor: &str| format!("{}_{sensor}_optical_frame", namespace[1..].replace('/', "_"));
        let (namespace, calibration) = (namespace.into(), calibration.clone());
        Self { wire, depth_frame: frame("depth"), colour_frame: frame("color"), namespace, calibration }
    }

    fn topic(&self, name: &str) -> String {
        format!("{}/{name}", self.namespace)
    }

    pub fn depth_topic(&self) -> String {
        self.topic("depth/image_raw/compressedDepth")
    }

    fn colour_topic(&self) -> String {
        self.topic("color/image_raw/compressed")
    }

    fn readout_topic(&self) -> String {
        self.topic(&format!("depth/{READOUT_NAME}"))
    }

    fn sensor_topic(&self) -> String {
        self.topic(&format!("depth/{SENSOR_NAME}"))
    }

    /// Depth is last, so that whoever finds it finds the rest.
    pub fn adverts(&self, has_accelerometer: bool) -> Vec<Advert> {
        let advert = |topic, schema, is_latched| Advert { topic, schema, is_latched };
        let imu = has_accelerometer.then(|| advert(self.topic("imu"), &schema::IMU, false));
        let others = [
            advert(STATIC_TF_TOPIC.into(), &schema::TRANSFORMS, true),
            advert(self.readout_topic(), &schema::FLOAT, true),
            advert(self.sensor_topic(), &schema::STRING, true),
            advert(self.topic("color/camera_info"), &schema::CAMERA_INFO, true),
            advert(self.topic("depth/camera_info"), &schema::CAMERA_INFO, true),
            advert(self.colour_topic(), &schema::COMPRESSED_IMAGE, false),
            advert(self.depth_topic(), &schema::COMPRESSED_IMAGE, false),
        ];
        imu.into_iter().chain(others).collect()
    }

    /// What is said once, on latched topics.
    pub fn constants(&self, stamp_s: f64) -> Vec<(String, MessageWriter)> {
        let depth_from_colour = self.calibration.colour_from_depth.inverse();
        let kind = clap::ValueEnum::to_possible_value(&self.calibration.sensor_kind);
        vec![
            (
                STATIC_TF_TOPIC.into(),
                transform(self.wire, stamp_s, [&self.depth_frame, &self.colour_frame], &depth_from_colour),
            ),
            (self.readout_topic(), self.wire.message().f32(self.calibration.readout_s as f32)),
            (self.sensor_topic(), self.wire.message().string(kind.as_ref().map_or("", |kind| kind.get_name()))),
        ]
    }

    /// A frame's messages, in the order to send them.
    pub fn messages(&self, sequence: u32, frame: &Frame) -> Result<Vec<(String, MessageWriter)>> {
        let Calibration { depth, colour, colour_lag_s, .. } = &self.calibration;
        let jpeg = |colour| jpeg::encode(colour, JPEG_QUALITY, SamplingFactor::R_4_2_0);
        let (png, jpeg) =
            rayon::join(|| depth_png(&frame.depth, &self.calibration), || frame.colour.as_ref().map(jpeg).transpose());
        let of_depth = || self.wire.stamped(sequence, frame.stamp_s, &self.depth_frame);
        let of_colour = || self.wire.stamped(sequence, frame.colour_stamp_s + colour_lag_s, &self.colour_frame);
        let messages = [
            frame.up_in_camera.and_then(|up| up.try_normalize(0.0)).map(|up| (self.topic("imu"), imu(of_depth(), up))),
            Some((self.topic("color/camera_info"), camera_info(of_colour(), colour))),
            Some((self.topic("depth/camera_info"), camera_info(of_depth(), depth))),
            jpeg?.map(|jpeg| (self.colour_topic(), of_colour().string("rgb8; jpeg compressed bgr8").counted(jpeg))),
            Some((self.depth_topic(), of_depth().string("16UC1; compressedDepth png").counted(png?))),
        ];
        Ok(messages.into_iter().flatten().collect())
    }
}

/// In millimetres, which is all that ROS knows, and corrected, since camera_info cannot say how.
fn depth_png(depth: &DepthImage, calibration: &Calibration) -> Result<Vec<u8>> {
    let (mut depth_mm, m_per_unit) = (depth.clone(), calibration.depth_units_per_m.recip());
    let is_biased = !calibration.depth_correction.is_zero();
    for (x, y, Luma([value])) in depth_mm.enumerate_pixels_mut() {
        let reading_m = f64::from(*value) * m_per_unit;
        let depth_m = if is_biased {
            calibration.depth_bias(Vector2::new(x, y).cast()).corrected_m(reading_m)
        } else {
            reading_m
        };
        let mm = (1000.0 * depth_m + 0.5) as u16;
        *value = if *value == u16::MAX || mm == u16::MAX { 0 } else { mm };
    }
    let mut data = DEPTH_HEADER.to_vec();
    let encoder = PngEncoder::new_with_quality(&mut data, CompressionType::Level(PNG_LEVEL), FilterType::NoFilter);
    depth_mm.write_with_encoder(encoder)?;
    Ok(data)
}

fn camera_info(header: MessageWriter, &Camera { width, height, fx, fy, cx, cy, distortion }: &Camera) -> MessageWriter {
    let lens = header.u32(height).u32(width).string("plumb_bob").u32(distortion.len() as u32).f64s(&distortion);
    let matrices = (lens.f64s(&[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]))
        .f64s(&[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0])
        .f64s(&[fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0]);
    // No binning, and no region of interest.
    matrices.u32(0).u32(0).u32(0).u32(0).u32(0).u32(0).bytes(&[0])
}

/// A covariance that starts with -1 marks what was not measured.
fn imu(header: MessageWriter, up: Vector3<f64>) -> MessageWriter {
    let unmeasured = |writer: MessageWriter, count| writer.f64s(&[0.0; 4][..count]).f64s(&[-1.0]).f64s(&[0.0; 8]);
    unmeasured(unmeasured(header, 4), 3).f64s((up * GRAVITY_M_PER_S2).as_slice()).f64s(&[0.0; 9])
}

pub(crate) fn pose(wire: WireFormat, sequence: u32, stamp_s: f64, world_from_camera: &Pose) -> MessageWriter {
    wire.stamped(sequence, stamp_s, MAP_FRAME).pose(world_from_camera)
}

pub(crate) fn path(wire: WireFormat, stamp_s: f64, poses: &[StampedPose]) -> MessageWriter {
    let start = wire.stamped(0, stamp_s, MAP_FRAME).u32(poses.len() as u32);
    poses.iter().fold(start, |path, pose| path.header(0, pose.stamp_s, MAP_FRAME).pose(&pose.world_from_camera))
}

pub(crate) fn view(wire: WireFormat, stamp_s: f64, image: &GrayImage) -> MessageWriter {
    let sized = wire.stamped(0, stamp_s, VIEW_FRAME).u32(image.height()).u32(image.width());
    sized.string("mono8").bytes(&[0]).u32(image.width()).counted(image.as_raw())
}

/// A `TFMessage` of one transform.
pub(crate) fn transform(
    wire: WireFormat,
    stamp_s: f64,
    [parent, child]: [&str; 2],
    parent_from_child: &Pose,
) -> MessageWriter {
    wire.message().u32(1).header(0, stamp_s, parent).string(child).pose(parent_from_child)
}
