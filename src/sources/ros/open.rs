//! Finds the camera, settles its calibration and starts the thread that receives its frames.

use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{Context, Result};

use super::aids::MotionAids;
use super::discovery::{self, DiscoveredCamera};
use super::link::RosLink;
use super::receiver::{FrameReceiver, ImageStream};
use crate::formats::calibration_file;
use crate::formats::recording::{Description, InputOptions, depth, depth_scale};
use crate::formats::ros::camera;
use crate::geometry::Frame;
use crate::ros::{Address, Node, WireFormat};
use crate::sources::live::{Feed, LiveSource, WaitCallback};
use crate::worker;

const USUAL_UNITS_PER_M: f64 = 1000.0;

/// Ends the receiver's thread when dropped.
struct ReceiverThread {
    feed: Arc<Feed>,
    thread: Option<JoinHandle<()>>,
}

impl ReceiverThread {
    fn take(&self) -> Option<Frame> {
        self.feed.take()
    }
}

impl Drop for ReceiverThread {
    fn drop(&mut self) {
        self.feed.close();
        self.thread.take().map(JoinHandle::join);
    }
}

pub fn open(
    address: &Address,
    options: &InputOptions,
    keep_waiting: WaitCallback,
) -> Result<(LiveSource, Arc<RosLink>)> {
    address.check_available()?;
    // A mistyped file is not left for when the camera has come.
    options.calibration.as_deref().map(calibration_file::read).transpose()?;
    let node = Node::start(address, "plumbline")?;
    let DiscoveredCamera { topics, depth: (depth, statistics), colour, unused, mut warnings, backlog } =
        discovery::find(&node, address, keep_waiting)?;

    let own = camera::calibration(&topics, &depth, colour.as_ref().map(|(topic, _)| topic), &mut warnings);
    let sensor = match &options.calibration {
        Some(path) => calibration_file::read_over(path, own.ok())?,
        None => own?,
    };
    let (units_per_m, _) = depth_scale(options, &sensor, &statistics, USUAL_UNITS_PER_M);
    let frame_units_per_m = if statistics.is_float { depth::FLOAT_UNITS_PER_M } else { units_per_m };
    let calibration = sensor
        .fitted(statistics.size, colour.as_ref().map(|(_, size)| *size), frame_units_per_m, &mut warnings)
        .with_context(|| format!("cannot use {}", depth.name))?;
    let assumed = format!("{} has no camera_info, so {} is assumed; give --calibration", depth.name, sensor.origin);
    warnings.extend(sensor.is_assumed.then_some(assumed));
    warnings.extend(colour.is_none().then(|| "no colour images come, so the scan is made from depth alone".into()));

    let is_ros2 = node.wire == WireFormat::Cdr;
    let mut description =
        Description::of_device(if is_ros2 { "live ROS 2 camera" } else { "live ROS 1 camera" }, &calibration);
    let used: Vec<_> =
        [&depth].into_iter().chain(colour.iter().map(|(topic, _)| topic)).map(|one| one.name.as_str()).collect();
    description.facts.push(("Topics", used.join(" and ")));
    description.facts.extend((!unused.is_empty()).then(|| ("Not used", unused.join(", "))));

    let link = Arc::new(RosLink::new(node, depth.frame.clone(), topics.transforms));
    let feed = Arc::<Feed>::default();
    let receiver = FrameReceiver {
        link: Arc::clone(&link),
        feed: Arc::clone(&feed),
        depth: ImageStream::new(depth, statistics.size),
        float_units_per_m: statistics.is_float.then_some(units_per_m),
        colour: colour.map(|(topic, size)| ImageStream::new(topic, size)),
        aids: MotionAids::new(is_ros2, options.pose_prior.as_ref()),
        wanted: options.frames.clone(),
    };
    let thread = worker::spawn("ros frames", move || receiver.serve(backlog))?;
    let thread = ReceiverThread { feed: Arc::clone(&feed), thread: Some(thread) };
    let frames = std::iter::from_fn(move || thread.take()).take(options.frames.len());
    Ok((LiveSource { calibration, description, warnings, feed, frames: Box::new(frames) }, link))
}
