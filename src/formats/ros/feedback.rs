//! What the scanning side sends back to the camera's.

use anyhow::{Context, Result};
use image::GrayImage;

use super::message::{Message, WireFormat};
use crate::geometry::StampedPose;
use crate::ros::{CAMERA_POSE_TOPIC, POSE_TOPIC, Received, TRACKING_TOPIC};

pub(crate) enum Feedback {
    /// On ROS 1, with the number of poses that the scan has.
    Pose(StampedPose, Option<u32>),
    State(String),
    View(GrayImage),
}

impl Feedback {
    pub fn read(received: &Received, wire: WireFormat) -> Result<Self> {
        let message = || Message::new(received.bytes()?, wire);
        Ok(match received.topic.as_str() {
            POSE_TOPIC | CAMERA_POSE_TOPIC => {
                let (sequence, mut message) =
                    (Some(message()?.u32()?).filter(|_| wire == WireFormat::Ros1), message()?);
                let (stamp_s, pose) = (message.header()?.stamp_s, message.pose()?);
                Self::Pose(StampedPose { stamp_s, world_from_camera: pose.context("it is not a pose")? }, sequence)
            }
            TRACKING_TOPIC => Self::State(message()?.string()?),
            _ => Self::View(message()?.image()?.into_picture()?.into_luma8()),
        })
    }
}
