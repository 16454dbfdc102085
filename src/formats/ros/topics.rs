//! What a pass through a bag keeps of its topics: where the images are, and the small messages that describe them.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use nalgebra::Vector3;

use super::chunk::MessagePlace;
use super::message::{Message, MessageHeader, WireFormat};
use super::transforms::TransformTree;
use crate::files::images::Pixels;
use crate::geometry::Pose;

#[derive(Clone, Copy, PartialEq)]
enum TopicKind {
    Image {
        is_compressed: bool,
    },
    /// One message of it says all.
    Constant,
    Transforms,
    Odometry,
    Poses,
    Text,
    Imu,
    OrbbecProperty,
}

#[derive(Clone)]
pub struct ImageMessage {
    pub stamp_s: f64,
    pub received_s: f64,
    pub place: MessagePlace,
}

#[derive(Clone)]
pub struct ImageTopic {
    pub name: String,
    pub wire: WireFormat,
    pub is_compressed: bool,
    /// Of its first message, as is the frame.
    pub encoding: String,
    pub frame: String,
    pub messages: Vec<ImageMessage>,
}

impl ImageTopic {
    pub fn header(&self, data: &[u8]) -> Result<MessageHeader> {
        Message::new(data, self.wire)?.header()
    }

    pub fn pixels(&self, data: &[u8]) -> Result<Pixels> {
        Message::new(data, self.wire)?.pixels(self.is_compressed)
    }
}

#[derive(Default)]
pub struct ImuTopic {
    pub frame: String,
    /// Each a time, a rate of turn and a force.
    pub readings: Vec<(f64, [Vector3<f64>; 2])>,
}

#[derive(Default)]
pub struct Topics {
    declared: HashMap<u32, (String, WireFormat, Option<TopicKind>)>,
    pub images: BTreeMap<String, ImageTopic>,
    constants: HashMap<String, (WireFormat, Vec<u8>)>,
    pub transforms: TransformTree,
    pub poses: BTreeMap<String, Vec<(f64, Option<Pose>)>>,
    /// The first of each topic of text.
    texts: HashMap<String, String>,
    pub imus: BTreeMap<String, ImuTopic>,
    pub orbbec_properties: HashMap<u32, Vec<u8>>,
    /// Images whose message could not be read far enough to place them.
    pub damaged_count: usize,
}

impl Topics {
    pub fn is_empty(&self) -> bool {
        self.declared.is_empty()
    }

    /// From now on, messages with this `id` belong to this topic.
    pub fn declare(&mut self, id: u32, name: String, type_name: &str) {
        let wire = if type_name.contains("/msg/") { WireFormat::Cdr } else { WireFormat::Ros1 };
        let kind = match type_name.replace("/msg/", "/").as_str() {
            "sensor_msgs/Image" => Some(TopicKind::Image { is_compressed: false }),
            "sensor_msgs/CompressedImage" => Some(TopicKind::Image { is_compressed: true }),
            "sensor_msgs/CameraInfo" | "geometry_msgs/Transform" | "std_msgs/Float32" => Some(TopicKind::Constant),
            "tf2_msgs/TFMessage" | "tf/tfMessage" => Some(TopicKind::Transforms),
            "nav_msgs/Odometry" => Some(TopicKind::Odometry),
            "geometry_msgs/PoseStamped" => Some(TopicKind::Poses),
            "std_msgs/String" => Some(TopicKind::Text),
            "sensor_msgs/Imu" => Some(TopicKind::Imu),
            "custom_msg/OBStreamProfileInfo" => Some(TopicKind::Constant),
            _ if name == "/cam/property" => Some(TopicKind::OrbbecProperty),
            _ => None,
        };
        self.declared.insert(id, (name, wire, kind));
    }

    pub fn is_wanted(&self, id: u32) -> bool {
        matches!(self.declared.get(&id), Some((.., Some(_))))
    }

    pub fn add(&mut self, id: u32, received_s: f64, data: &[u8], place: MessagePlace) {
        self.take(id, data, |stamp_s| Some(ImageMessage { stamp_s, received_s, place }));
    }

    /// Takes in a message that is in no file.
    pub fn note(&mut self, name: &str, type_name: &str, wire: WireFormat, data: &[u8]) {
        self.declare(0, name.into(), type_name);
        self.declared.entry(0).and_modify(|declared| declared.1 = wire);
        self.take(0, data, |_| None);
    }

    fn take(&mut self, id: u32, data: &[u8], placed: impl FnOnce(f64) -> Option<ImageMessage>) {
        let Some((name, wire, Some(kind))) = self.declared.get(&id).cloned() else { return };
        let add = || -> Result<()> {
            let mut message = Message::new(data, wire)?;
            match kind {
                TopicKind::Image { is_compressed } => {
                    let (MessageHeader { stamp_s, frame }, encoding) =
                        (message.header()?, message.encoding(is_compressed)?);
                    let new = ImageTopic { name: name.clone(), wire, is_compressed, encoding, frame, messages: vec![] };
                    self.images.entry(name).or_insert(new).messages.extend(placed(stamp_s));
                }
                TopicKind::Constant => drop(self.constants.entry(name).or_insert_with(|| (wire, data.to_vec()))),
                TopicKind::Transforms => self.transforms.add_transforms(&name, &mut message)?,
                TopicKind::Odometry => self.transforms.add_odometry(&name, &mut message)?,
                TopicKind::Text => drop(self.texts.entry(name).or_insert(message.string()?)),
                TopicKind::Imu => {
                    let (MessageHeader { stamp_s, frame }, rate_and_force) = message.imu()?;
                    self.imus
                        .entry(name)
                        .or_insert(ImuTopic { frame, readings: vec![] })
                        .readings
                        .push((stamp_s, rate_and_force));
                }
                TopicKind::OrbbecProperty => {
                    let (_, id, value) = (message.header()?, message.u32()?, message.counted()?);
                    self.orbbec_properties.entry(id).or_insert(value.iter().take(4).copied().collect());
                }
                TopicKind::Poses => {
                    self.poses.entry(name).or_default().push((message.header()?.stamp_s, message.pose()?))
                }
            }
            Ok(())
        };
        if add().is_err() && matches!(kind, TopicKind::Image { .. }) {
            self.damaged_count += 1;
        }
    }

    /// The first message on a topic that describes a camera.
    pub fn constant(&self, name: &str) -> Option<Message<'_>> {
        self.constants.get(name).and_then(|(wire, data)| Message::new(data, *wire).ok())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.texts.get(name).map(String::as_str)
    }
}
