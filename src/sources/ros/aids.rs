//! What a robot knows of its camera's motion: gravity from an IMU, and a pose prior from `tf` or odometry.

use std::collections::BTreeMap;

use anyhow::Result;
use nalgebra::Vector3;

use super::discovery::{is_own_imu, is_transforms};
use super::link::RosLink;
use crate::formats::recording::PosePrior;
use crate::formats::ros::message::Message;
use crate::formats::ros::topics::ImageTopic;
use crate::geometry::Frame;
use crate::ros::schema;

/// An accelerometer's reading stands for the frames this near to it.
const MAX_UP_GAP_S: f64 = 0.25;
/// No robot drives further.
const MAX_ODOMETRY_M: f64 = 1e8;

pub struct MotionAids {
    /// Whether the whole robot's topics are listened to, and not just the camera's own IMU.
    hears_robot: bool,
    gives_prior: bool,
    /// Each with its type.
    topics: BTreeMap<String, String>,
    up: Option<(f64, Vector3<f64>)>,
    /// The first IMU that gave it. Another would lean a little differently.
    accelerometer: Option<String>,
}

impl MotionAids {
    /// On ROS 1, odometry has to be asked for.
    pub fn new(is_ros2: bool, prior: Option<&PosePrior>) -> Self {
        let gives_prior = prior.map_or(is_ros2, |prior| *prior == PosePrior::Recorded);
        Self {
            hears_robot: is_ros2 || gives_prior,
            gives_prior,
            topics: BTreeMap::new(),
            up: None,
            accelerometer: None,
        }
    }

    /// Those that there are by now. One whose publisher has gone stays, for when it is back.
    pub fn topics(&mut self, link: &RosLink, depth: &ImageTopic) -> impl Iterator<Item = String> {
        let is_wanted = |topic @ (name, type_name): &(String, String)| {
            is_own_imu(topic, depth)
                || self.hears_robot && (is_transforms(name) || type_name == schema::IMU.name)
                || self.gives_prior && type_name == schema::ODOMETRY.name
        };
        let wanted: Vec<_> = link.node.published().into_iter().filter(is_wanted).collect();
        self.topics.extend(wanted);
        self.topics.keys().cloned()
    }

    pub fn take(&mut self, link: &RosLink, topic: &str, data: &[u8]) -> Result<()> {
        let Some(type_name) = self.topics.get(topic) else { return Ok(()) };
        let (mut message, mut transforms) = (Message::new(data, link.node.wire)?, link.transforms());
        if type_name == schema::IMU.name {
            let (header, [_, force]) = message.imu()?;
            // A gyroscope's own topic has no force.
            let depth_from_imu = transforms.between(&link.camera_frame, &header.frame, Some(header.stamp_s));
            if let Some(depth_from_imu) = depth_from_imu.filter(|_| force.norm() > 0.0)
                && self.accelerometer.get_or_insert_with(|| topic.into()) == topic
            {
                self.up = Some((header.stamp_s, depth_from_imu * force));
            }
            Ok(())
        } else if is_transforms(topic) {
            transforms.add_transforms(topic, &mut message)
        } else {
            transforms.add_odometry(topic, &mut message)
        }
    }

    /// The frame still has the stamp that it came with.
    pub fn add_to(&self, link: &RosLink, frame: &mut Frame) {
        frame.up_in_camera = self.up.filter(|(at_s, _)| (at_s - frame.stamp_s).abs() < MAX_UP_GAP_S).map(|(_, up)| up);
        if self.gives_prior {
            frame.pose_prior = link
                .transforms()
                .odometry(&link.camera_frame, frame.stamp_s)
                .map(|(pose, _)| pose)
                .filter(|pose| pose.translation.vector.norm() < MAX_ODOMETRY_M);
        }
    }
}
