//! Tells a ROS network how the scan of its camera is going.

mod robot;
mod robot_map;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use image::GrayImage;

use crate::formats::write::ros;
use crate::geometry::{LossReason, Pose, StampedPose, Tracking};
use crate::gpu::{Gpu, Hit};
use crate::ros::{Advert, PATH_TOPIC, POSE_TOPIC, TRACKING_TOPIC, VIEW_TOPIC, WireFormat, schema, state};
use crate::slam::{Scanner, Settings};
use crate::sources::RosLink;
use crate::worker::Pace;
use robot::RobotTopics;

/// A longer path is thinned to this, which keeps it under 80 kB.
const MAX_PATH_POSES: usize = 1000;
const PATH_INTERVAL: Duration = Duration::from_secs(1);
const VIEW_INTERVAL: Duration = Duration::from_millis(300);
/// Of the scan's time, for each of the two. Most of the view's is a wait for the fusion, which the next frame is spared.
const MAX_SHARE: f64 = 0.2;

pub(crate) struct Broadcast {
    link: Arc<RosLink>,
    gpu: Gpu,
    /// On ROS 2.
    robot: Option<RobotTopics>,
    path_pace: Pace,
    view_pace: Pace,
    /// Of the last frame, as the camera's side knows it.
    sent_s: f64,
}

impl Broadcast {
    pub fn start(link: &Arc<RosLink>, gpu: &Gpu, settings: &Settings) -> Result<Self> {
        let is_ros2 = link.node.wire == WireFormat::Cdr;
        let topics = [
            (TRACKING_TOPIC, &schema::STRING),
            (POSE_TOPIC, &schema::POSE_STAMPED),
            (PATH_TOPIC, &schema::PATH),
            (VIEW_TOPIC, &schema::IMAGE),
        ];
        let own = topics.into_iter().filter(|(topic, _)| !is_ros2 || *topic != POSE_TOPIC);
        link.node.advertise(own.map(|(topic, schema)| Advert { topic: topic.into(), schema, is_latched: true }));
        let robot = is_ros2.then(|| RobotTopics::start(link, settings.0.occupancy)).transpose()?;
        let [path_pace, view_pace] = [PATH_INTERVAL, VIEW_INTERVAL].map(|interval| Pace::new(MAX_SHARE, interval));
        let broadcast = Self { link: Arc::clone(link), gpu: gpu.clone(), robot, path_pace, view_pace, sent_s: 0.0 };
        broadcast.tell_state(state::STARTING);
        Ok(broadcast)
    }

    /// After each frame. `poses` are the camera's so far.
    pub fn tell(&mut self, stamp_s: f64, tracking: Tracking, poses: &[StampedPose], scanner: &Scanner) -> Result<()> {
        self.tell_state(match tracking {
            Tracking::Good(_) => state::GOOD,
            Tracking::Poor(_) => state::POOR,
            Tracking::Lost(LossReason::NoDepth) => state::NO_DEPTH,
            Tracking::Lost(_) => state::LOST,
        });
        self.sent_s = self.link.stamp_as_sent_s(stamp_s);
        let (node, sent_s) = (&self.link.node, self.sent_s);
        match (&mut self.robot, tracking.pose()) {
            (Some(robot), Some(pose)) => robot.tell(sent_s, &pose, scanner),
            (None, Some(pose)) => _ = node.send(POSE_TOPIC, ros::pose(node.wire, poses.len() as u32, sent_s, &pose)),
            (_, None) => {}
        }
        if self.path_pace.wait().is_zero() {
            // All of it each time, since a loop may have moved any of it.
            let path = self.path(poses);
            self.path_pace.run(|| node.send(PATH_TOPIC, ros::path(node.wire, sent_s, &path)));
        }
        // The first fusion only finds out how much room it needs, and leaves the view blank.
        if poses.len() > 1 && self.view_pace.wait().is_zero() {
            let model = scanner.map().prediction();
            let hits = self.view_pace.run(|| model.hits.download(&self.gpu))?;
            let shades = hits.iter().map(|hit: &Hit| hit.shade().unwrap_or(0)).collect();
            let view = GrayImage::from_raw(model.camera.width, model.camera.height, shades).unwrap_or_default();
            node.send(VIEW_TOPIC, ros::view(node.wire, sent_s, &view));
        }
        Ok(())
    }

    /// When poses have changed with no frame to follow: after finishing, or an undo.
    pub fn tell_changes(&self, poses: &[StampedPose], scanner: &Scanner) {
        self.link.node.send(PATH_TOPIC, ros::path(self.link.node.wire, self.sent_s, &self.path(poses)));
        self.robot.iter().for_each(|robot| robot.tell_map(self.sent_s, scanner));
    }

    pub fn warning(&self) -> Option<String> {
        self.robot.as_ref()?.warning()
    }

    /// Thinned, but with the last pose.
    fn path(&self, poses: &[StampedPose]) -> Vec<StampedPose> {
        let ends = self.robot.as_ref().map(|robot| [robot.map_from_world(), robot.camera_from_body(None)]);
        let [map_from_world, camera_from_body]: [Pose; 2] = ends.unwrap_or_default();
        let thinned = poses.iter().rev().step_by(poses.len().div_ceil(MAX_PATH_POSES).max(1)).rev();
        thinned
            .map(|at| StampedPose {
                world_from_camera: map_from_world * at.world_from_camera * camera_from_body,
                ..*at
            })
            .collect()
    }

    fn tell_state(&self, state: &str) {
        self.link.node.send(TRACKING_TOPIC, self.link.node.wire.message().string(state));
    }
}

impl Drop for Broadcast {
    fn drop(&mut self) {
        self.tell_state(state::STOPPED);
    }
}
