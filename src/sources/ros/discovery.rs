//! Waits for a camera, and listens to it until it is known what it sends.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::choice::{PublishedImages, camera_of, is_within};
use crate::files::images::Pixels;
use crate::formats::recording::depth::DepthStatistics;
use crate::formats::ros::camera::{INFO_NAME, beside, calibration, camera, camera_info};
use crate::formats::ros::topics::{ImageTopic, Topics};
use crate::ros::{Address, Node, READOUT_NAME, Received, SENSOR_NAME, STATIC_TF_TOPIC, TF_TOPIC, schema};
use crate::sources::live::{LIVE_WAIT, WaitCallback};

/// Drivers offer topics that they never send on. After this long, the next best is tried.
const TRIAL: Duration = Duration::from_secs(3);
/// How long after the first depth image the rest of a camera may take to show itself.
const GRACE: Duration = Duration::from_millis(1500);
const KEPT_MESSAGES: usize = 24;

/// A camera that has been heard.
pub struct DiscoveredCamera {
    /// The first message of each topic that describes it.
    pub topics: Topics,
    pub depth: (ImageTopic, DepthStatistics),
    /// With the size of its images.
    pub colour: Option<(ImageTopic, [u32; 2])>,
    pub unused: Vec<String>,
    pub warnings: Vec<String>,
    /// The messages that have come so far.
    pub backlog: VecDeque<Received>,
}

/// The search for one kind of image.
struct TopicProbe<T> {
    topic: Option<ImageTopic>,
    since: Instant,
    tried: BTreeSet<String>,
    /// What the first image was like.
    heard: Option<T>,
    /// Why the last topic that did send was of no use.
    fault: Option<String>,
}

impl<T> TopicProbe<T> {
    fn new() -> Self {
        Self { topic: None, since: Instant::now(), tried: BTreeSet::new(), heard: None, fault: None }
    }

    fn name(&self) -> Option<&str> {
        self.topic.as_ref().map(|topic| topic.name.as_str())
    }

    fn go_on_with(&mut self, best: Option<ImageTopic>) {
        if self.heard.is_some() {
            return;
        }
        if best.as_ref().map(|topic| topic.name.as_str()) != self.name() {
            (self.topic, self.since) = (best, Instant::now());
        } else if self.since.elapsed() > TRIAL {
            self.tried.extend(best.map(|topic| topic.name));
            self.since = Instant::now();
        }
    }

    fn hear(&mut self, message: &Received, look: impl FnOnce(Pixels) -> Result<T>) {
        let Some(topic) = self.topic.as_mut().filter(|topic| topic.name == message.topic && self.heard.is_none())
        else {
            return;
        };
        let heard = message.bytes().and_then(|data| {
            topic.frame = topic.header(data)?.frame;
            look(topic.pixels(data)?)
        });
        self.heard = heard.map_err(|error| self.fault = Some(format!("cannot use {}: {error:#}", topic.name))).ok();
    }
}

pub fn find(node: &Node, address: &Address, keep_waiting: WaitCallback) -> Result<DiscoveredCamera> {
    let (mut topics, mut backlog) = (Topics::default(), VecDeque::new());
    topics.transforms.is_live = true;
    let (mut depth, mut colour) = (TopicProbe::<DepthStatistics>::new(), TopicProbe::<[u32; 2]>::new());
    let (mut heard_at, mut heard) = (None::<Instant>, BTreeSet::new());
    loop {
        let published = node.published();
        let offer = PublishedImages::new(address, &published);
        if offer.depth(&depth.tried)?.is_none() {
            depth.tried.clear();
        }
        depth.go_on_with(offer.depth(&depth.tried)?);
        if depth.heard.is_none() {
            // Colour is not judged before the camera runs.
            colour.since = Instant::now();
        }
        colour.go_on_with(depth.topic.as_ref().and_then(|depth| offer.colour(depth, &colour.tried)));

        let images = || depth.topic.iter().chain(&colour.topic);
        let describing: Vec<_> =
            published.iter().filter(|topic| images().any(|image| describes(topic, image))).collect();
        let names = || describing.iter().map(|(name, _)| name).chain(images().map(|image| &image.name));
        node.subscribe(names().cloned());

        if let (Some(topic), Some(statistics)) = (&depth.topic, depth.heard) {
            let is_complete =
                colour.heard.is_some() && names().all(|name| heard.contains(name) || is_transforms(name)) && {
                    let mut lacks = Vec::new();
                    calibration(&topics, topic, colour.topic.as_ref(), &mut lacks).is_ok_and(|own| !own.is_assumed)
                        && lacks.is_empty()
                };
            let is_colour_settled = colour.heard.is_some() || colour.topic.is_none();
            if is_complete || is_colour_settled && heard_at.get_or_insert_with(Instant::now).elapsed() > GRACE {
                let warnings = colour.fault.into_iter().collect();
                let colour = colour.topic.zip(colour.heard).or_else(|| announced_colour(&offer, &topics, topic));
                let is_used = |name: &str| name == topic.name || colour.iter().any(|(colour, _)| colour.name == name);
                let unused = offer.names().filter(|name| !is_used(name)).map(Into::into).collect();
                return Ok(DiscoveredCamera {
                    depth: (topic.clone(), statistics),
                    topics,
                    colour,
                    unused,
                    warnings,
                    backlog,
                });
            }
        }
        let reason = depth.fault.clone().filter(|_| depth.heard.is_none()).or_else(|| node.fault());
        ensure!(
            keep_waiting(&reason.unwrap_or_else(|| lack(address, &offer, depth.name()))),
            "stopped while waiting for a camera"
        );

        let Some(message) = node.receive(LIVE_WAIT) else { continue };
        depth.hear(&message, |pixels| DepthStatistics::of_image(&pixels));
        colour.hear(&message, |pixels| {
            ensure!(matches!(pixels, Pixels::Picture(..)), "it holds numbers, not a picture");
            Ok(pixels.size())
        });
        heard.insert(message.topic.clone());
        match describing.iter().find(|(name, kind)| *name == message.topic && kind != schema::IMU.name) {
            Some((name, type_name)) => {
                message.bytes().iter().for_each(|data| topics.note(name, type_name, node.wire, data))
            }
            None => backlog.push_back(message),
        }
        // An IMU's many readings must not push the images out.
        if backlog.len() > KEPT_MESSAGES {
            let is_image = |message: &Received| [depth.name(), colour.name()].contains(&Some(&message.topic));
            backlog.remove(backlog.iter().position(|message| !is_image(message)).unwrap_or(0));
        }
    }
}

pub fn is_transforms(name: &str) -> bool {
    [TF_TOPIC, STATIC_TF_TOPIC].contains(&name)
}

/// Whether a topic is an IMU in the camera's own namespace.
pub fn is_own_imu((name, type_name): &(String, String), image: &ImageTopic) -> bool {
    type_name == schema::IMU.name && camera_of(&image.name).is_some_and(|camera| is_within(name, camera))
}

fn describes(topic @ (name, _): &(String, String), image: &ImageTopic) -> bool {
    let is_beside = [INFO_NAME, READOUT_NAME, SENSOR_NAME]
        .into_iter()
        .flat_map(|kind| beside(image, kind))
        .any(|near| near == *name);
    is_own_imu(topic, image) || is_beside || is_transforms(name)
}

/// A colour topic that is silent so far, but whose `camera_info` tells what it will send.
fn announced_colour(offer: &PublishedImages, topics: &Topics, depth: &ImageTopic) -> Option<(ImageTopic, [u32; 2])> {
    let mut topic = offer.colour(depth, &BTreeSet::new())?;
    topic.frame = camera_info(topics, &topic)?.header().ok()?.frame;
    camera(topics, &topic).ok()?.map(|camera| (topic, camera.size()))
}

fn lack(address: &Address, offer: &PublishedImages, depth: Option<&str>) -> String {
    const REMEDY: &str = "start the camera's driver, or `plumbline publish`";
    match (depth, offer.names().collect::<Vec<_>>().join(", ")) {
        (Some(name), _) => format!("no image has come on {name} yet; if that lasts, check the camera and its network"),
        (None, images) if images.is_empty() => format!("there is no camera at {address} yet; {REMEDY}"),
        (None, images) => format!("{address} has no depth among [{images}]; {REMEDY}, or add the topic to the address"),
    }
}
