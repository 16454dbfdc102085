//! What RealSense's own recorder says of its streams: as messages in a ROS 1 bag, and as text in a `.db3`.

use anyhow::{Context, Result};

use super::topics::{ImageTopic, Topics};
use crate::formats::{pose_file, stated_calibration};
use crate::geometry::{Camera, Pose, SensorKind};

/// `/device_0/sensor_0/Depth_0`, for a topic of that recorder.
pub fn stream(topic: &ImageTopic) -> Option<&str> {
    topic.name.strip_suffix("/image/data")
}

/// Older bags have a space in the option's name.
pub fn depth_units_per_m(topics: &Topics, stream: &str) -> Option<f64> {
    let (sensor, _) = stream.rsplit_once('/')?;
    let unit_m = ["Depth_Units", "Depth Units"].into_iter().find_map(|name| {
        let option = format!("{sensor}/option/{name}/value");
        topics.text(&option).map_or_else(|| topics.constant(&option)?.f32().ok(), |text| text.trim().parse().ok())
    });
    unit_m.map(|unit_m: f32| f64::from((100.0 / unit_m).round()) / 100.0)
}

/// The L515 has a confidence stream, and counts in quarters of a millimetre. All others are taken for the D400 series.
pub fn sensor_kind(topics: &Topics, units_per_m: Option<f64>) -> SensorKind {
    let has_confidence = topics.images.keys().any(|name| name.contains("Confidence_"));
    if has_confidence || units_per_m == Some(4000.0) { SensorKind::TimeOfFlight } else { SensorKind::ActiveStereo }
}

pub fn stream_from_rig(topics: &Topics, topic: &ImageTopic) -> Option<Pose> {
    let stream = stream(topic)?;
    let Some(text) = topics.text(&format!("{stream}/tf/ref_0")) else {
        return topics.constant(&format!("{stream}/tf/0"))?.pose().ok()?;
    };
    let ([a, d, g, b, e, h, c, f, i], [x, y, z]) =
        (numbers(text, "rotation").ok()?, numbers(text, "translation").ok()?);
    pose_file::pose_of_matrix(&[a, b, c, x, d, e, f, y, g, h, i, z]).ok()?
}

/// None unless it is stated as text.
pub fn camera(topics: &Topics, topic: &ImageTopic) -> Option<Result<Camera>> {
    let text = topics.text(&format!("{}/camera_info", stream(topic)?))?;
    let one = |key: &str| numbers(text, key).map(|[number]| number);
    let read = || {
        let size = [one("width")? as u32, one("height")? as u32];
        let camera = Camera::pinhole(size, [one("fx")?, one("fy")?, one("ppx")?, one("ppy")?]);
        stated_calibration::with_lens(camera, value(text, "model").unwrap_or_default(), &numbers::<5>(text, "coeffs")?)
    };
    Some(read())
}

fn value<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.split(';')
        .filter_map(|pair| pair.split_once('='))
        .find(|(name, _)| name.trim() == key)
        .map(|(_, value)| value.trim())
}

fn numbers<const N: usize>(text: &str, key: &str) -> Result<[f64; N]> {
    let parsed =
        value(text, key).and_then(|list| list.split(',').map(|it| it.trim().parse().ok()).collect::<Option<Vec<_>>>());
    parsed.and_then(|numbers| numbers.try_into().ok()).with_context(|| format!("its `{key}` should be {N} numbers"))
}
