//! The bags of Orbbec's SDK v2, whose topics and calibration are its own.

use anyhow::{Context, Result, ensure};

use super::message::Message;
use super::topics::{ImageTopic, Topics};
use crate::formats::pose_file;
use crate::formats::stated_calibration::{self, StatedCalibration};
use crate::geometry::{Camera, Pose};

const DEPTH_FRAMES: &str = "/frameType_3";
const COLOUR_FRAMES: &str = "/frameType_2";
/// Whether the camera itself turns disparity into depth.
const CONVERTS_DISPARITY: u32 = 85;
const DEPTH_UNIT_MM: u32 = 176;
const DEPTH_PRECISION: u32 = 75;
const PRECISIONS_MM: [f64; 7] = [1.0, 0.8, 0.4, 0.1, 0.2, 0.5, 0.05];

pub fn is_stream(topic: &ImageTopic) -> bool {
    topic.name.starts_with("/cam/sensor_") && topic.name.contains("/frameType_")
}

/// Infrared may have the same encoding as depth, so only the topic tells them apart.
pub fn is_infrared(topic: &ImageTopic) -> bool {
    is_stream(topic) && ![DEPTH_FRAMES, COLOUR_FRAMES].iter().any(|end| topic.name.ends_with(end))
}

pub fn check_is_depth(topics: &Topics) -> Result<()> {
    ensure!(
        property(topics, CONVERTS_DISPARITY).is_none_or(|value| value != [0; 4]),
        "its depth images hold disparity; record with the camera's own conversion to depth (hardware D2D) turned on"
    );
    Ok(())
}

pub fn calibration(topics: &Topics, has_colour: bool) -> Result<StatedCalibration> {
    let profile =
        |stream: u8| topics.constant(&format!("/cam/streamProfileType_{stream}")).map(read_profile).transpose();
    let missing = "it has no calibration, which is written only when a recording is stopped; give --calibration";
    let (depth, colour_from_depth) = profile(3)?.context(missing)?;
    let colour = profile(2)?.filter(|_| has_colour).map(|(camera, _)| camera);
    let unit_mm = property(topics, DEPTH_UNIT_MM)
        .map(|value| f64::from(f32::from_le_bytes(value)))
        .filter(|unit_mm| *unit_mm > 0.0);
    let by_level = || PRECISIONS_MM.get(u32::from_le_bytes(property(topics, DEPTH_PRECISION)?) as usize).copied();
    Ok(StatedCalibration {
        colour,
        colour_from_depth: colour.and(colour_from_depth).unwrap_or_default(),
        depth_units_per_m: unit_mm.or_else(by_level).map(|unit_mm| (1e5 / unit_mm).round() / 100.0),
        ..StatedCalibration::new(depth, "from its stream profile")
    })
}

fn property(topics: &Topics, id: u32) -> Option<[u8; 4]> {
    let value = topics.orbbec_properties.get(&id)?;
    Some(std::array::from_fn(|at| value.get(at).copied().unwrap_or(0)))
}

/// A stream's camera, and the transform to the colour camera if it has one.
fn read_profile(mut message: Message) -> Result<(Camera, Option<Pose>)> {
    let mut read = || {
        let (_, _stream_and_format) = (message.header()?, message.number::<2>()?);
        let ([a, b, c, d, e, f, g, h, i], translation_mm) = (message.f32s()?, message.f32s()?);
        let [width, height, _rate] =
            [message.number()?, message.number()?, message.number()?].map(|it| u16::from_le_bytes(it).into());
        let (pinhole, [k1, k2, k3, k4, k5, k6, p1, p2], [model]) =
            (message.f32s()?, message.f32s()?, message.number()?);
        let model = ["none", "plumb_bob", "plumb_bob", "plumb_bob", "rational_polynomial"].get(usize::from(model));
        let lens = if model == Some(&"none") { [0.0; 8] } else { [k1, k2, p1, p2, k3, k4, k5, k6] };
        let camera = Camera::pinhole([width, height], pinhole);
        let [x, y, z] = translation_mm.map(|along_mm| along_mm / 1e3);
        let colour_from_depth = pose_file::pose_of_matrix(&[a, b, c, x, d, e, f, y, g, h, i, z]).ok().flatten();
        anyhow::Ok((
            stated_calibration::with_lens(camera, model.unwrap_or(&"Kannala-Brandt"), &lens)?,
            colour_from_depth,
        ))
    };
    read().context("cannot use its stream profile")
}
