//! Which topics are a camera's depth and colour, and the calibration that the topics beside them state.

use anyhow::{Context, Result};

use super::message::Message;
use super::topics::{ImageTopic, Topics};
use super::{orbbec, realsense};
use crate::formats::stated_calibration::{self, StatedCalibration};
use crate::geometry::{Camera, Pose, SensorKind};
use crate::ros::{READOUT_NAME, SENSOR_NAME};

pub const INFO_NAME: &str = "camera_info";

fn mentions(topic: &ImageTopic, words: &[&str]) -> bool {
    words.iter().any(|word| topic.name.to_lowercase().contains(word))
}

fn holds_distances(topic: &ImageTopic) -> bool {
    ["16UC1", "32FC1", "mono16", "z16"].iter().any(|encoding| topic.encoding.starts_with(encoding))
}

pub fn is_infrared(topic: &ImageTopic) -> bool {
    mentions(topic, &["/ir/", "_ir/", "infra", "confidence"]) || orbbec::is_infrared(topic)
}

fn is_registered(depth: &ImageTopic) -> bool {
    mentions(depth, &["aligned_depth_to_color", "registered", "depth_to_rgb"])
}

/// Depth that is registered to colour is preferred, since it needs no transform that the bag may lack.
pub fn depth_topic(topics: &Topics) -> Option<&ImageTopic> {
    let is_named = |topic: &ImageTopic| mentions(topic, &["depth"]);
    let candidates = topics.images.values().rev().filter(|topic| !is_infrared(topic));
    (candidates.filter(|topic| holds_distances(topic) || is_named(topic)))
        .max_by_key(|topic| (holds_distances(topic), is_named(topic), is_registered(topic), !topic.is_compressed))
}

/// Of several cameras, that whose name starts most like the depth's.
pub fn colour_topic<'a>(topics: &'a Topics, depth: &ImageTopic) -> Option<&'a ImageTopic> {
    let is_picture = |topic: &&ImageTopic| !holds_distances(topic) && !is_infrared(topic) && topic.name != depth.name;
    topics.images.values().rev().filter(is_picture).max_by_key(|topic| {
        let shared = topic.name.split('/').zip(depth.name.split('/')).take_while(|(a, b)| a == b).count();
        let is_raw_sensor_data = topic.encoding.starts_with("bayer") || topic.encoding.starts_with("yuv");
        (
            !is_raw_sensor_data,
            !mentions(topic, &["depth"]),
            mentions(topic, &["color", "rgb"]),
            shared,
            !topic.is_compressed,
        )
    })
}

/// Where a topic called `name` could be that belongs to an image topic, the nearest first.
pub fn beside(topic: &ImageTopic, name: &str) -> impl Iterator<Item = String> {
    topic.name.rmatch_indices('/').map(move |(at, _)| format!("{}/{name}", &topic.name[..at]))
}

/// The `camera_info` nearest to an image topic.
pub fn camera_info<'a>(topics: &'a Topics, topic: &ImageTopic) -> Option<Message<'a>> {
    let of_realsense = realsense::stream(topic).map(|stream| format!("{stream}/info/camera_info"));
    let mut names = of_realsense.into_iter().chain(beside(topic, INFO_NAME)).chain([INFO_NAME.into()]);
    names.find_map(|name| topics.constant(&name))
}

pub fn camera(topics: &Topics, topic: &ImageTopic) -> Result<Option<Camera>> {
    let of_message = || camera_info(topics, topic)?.camera(mentions(topic, &["rect"])).transpose();
    realsense::camera(topics, topic)
        .or_else(of_message)
        .transpose()
        .with_context(|| format!("cannot use the camera_info of {}", topic.name))
}

pub fn calibration(
    topics: &Topics,
    depth: &ImageTopic,
    colour: Option<&ImageTopic>,
    warnings: &mut Vec<String>,
) -> Result<StatedCalibration> {
    if orbbec::is_stream(depth) {
        return orbbec::calibration(topics, colour.is_some());
    }
    let colour_camera = match colour.map(|colour| camera(topics, colour)).transpose() {
        Ok(camera) => camera.flatten(),
        // The shape of the scan does not depend on the colour camera.
        Err(error) if camera(topics, depth).is_ok_and(|camera| camera.is_some()) => {
            warnings.push(format!("{error:#}; colour is taken to line up with depth"));
            None
        }
        Err(error) => return Err(error),
    };
    let shares_frame = is_registered(depth) || colour.is_some_and(|colour| colour.frame == depth.frame);
    let mut sensor = match camera(topics, depth)?.or(colour_camera.filter(|_| shares_frame)) {
        Some(camera) => {
            StatedCalibration { colour: colour_camera, ..StatedCalibration::new(camera, "from camera_info") }
        }
        None => StatedCalibration::assumed(stated_calibration::USUAL_CAMERA, "a Kinect's"),
    };
    sensor.depth_units_per_m = Some(1000.0);
    sensor.readout_s =
        beside(depth, READOUT_NAME).find_map(|name| topics.constant(&name)?.f32().ok()).map_or(0.0, f64::from);
    let mut colour_from_depth =
        colour.and_then(|colour| topics.transforms.target_from_source(&colour.frame, &depth.frame));
    // The ROS drivers' usual names for these cameras' depth.
    let by_name = [("image_rect_raw", SensorKind::ActiveStereo), ("depth_to_rgb", SensorKind::TimeOfFlight)]
        .into_iter()
        .find_map(|(word, kind)| mentions(depth, &[word]).then_some(kind));
    let stated = beside(depth, SENSOR_NAME).find_map(|name| topics.text(&name));
    sensor.kind = stated.and_then(|name| clap::ValueEnum::from_str(name, true).ok()).or(by_name);
    if let Some(stream) = realsense::stream(depth) {
        sensor.depth_units_per_m = realsense::depth_units_per_m(topics, stream);
        sensor.kind = Some(realsense::sensor_kind(topics, sensor.depth_units_per_m));
        let stream_from_rig = |topic| realsense::stream_from_rig(topics, topic);
        colour_from_depth =
            colour.and_then(|colour| Some(stream_from_rig(colour)? * stream_from_rig(depth)?.inverse()));
    } else if shares_frame {
        colour_from_depth = Some(Pose::identity());
    }
    if colour.is_some() && colour_from_depth.is_none() {
        warnings.push(
            "there is no transform between the depth and colour cameras, so they are taken to be in one place; \
             add /tf_static, or give --calibration with colour_from_depth"
                .into(),
        );
    }
    Ok(StatedCalibration { colour_from_depth: colour_from_depth.unwrap_or_default(), ..sensor })
}
