//! The ROS 2 topics that a robot navigates by, in the frames of REP 103 and 105.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::robot_map::RobotMap;
use crate::estimation::transformed;
use crate::formats::write::{ros, ros_navigation};
use crate::geometry::{OccupancySettings, PieceId, Pose, PoseAxes};
use crate::ros::{
    Advert, BASE_FRAME, CAMERA_POSE_TOPIC, CLOUD_TOPIC, MAP_FRAME, MAP_TOPIC, POSE_TOPIC, TF_TOPIC, schema,
};
use crate::slam::Scanner;
use crate::sources::RosLink;
use crate::worker::Pace;

const MAP_INTERVAL: Duration = Duration::from_secs(1);

pub struct RobotTopics {
    link: Arc<RosLink>,
    map: RobotMap,
    map_pace: Pace,
    /// Both are known from the first pose on. It puts the robot's base at z = 0, where costmaps expect the floor.
    map_from_world: Option<Pose>,
    piece: Option<PieceId>,
}

impl RobotTopics {
    pub fn start(link: &Arc<RosLink>, settings: OccupancySettings) -> Result<Self> {
        let topics = [
            (POSE_TOPIC, &schema::POSE_WITH_COVARIANCE, false),
            (CAMERA_POSE_TOPIC, &schema::POSE_STAMPED, false),
            (TF_TOPIC, &schema::TRANSFORMS, false),
            (MAP_TOPIC, &schema::OCCUPANCY_GRID, true),
            (CLOUD_TOPIC, &schema::POINT_CLOUD, true),
        ];
        link.node.advertise(topics.map(|(topic, schema, is_latched)| Advert {
            topic: topic.into(),
            schema,
            is_latched,
        }));
        Ok(Self {
            link: Arc::clone(link),
            map: RobotMap::start(link, settings)?,
            map_pace: Pace::new(1.0, MAP_INTERVAL),
            map_from_world: None,
            piece: None,
        })
    }

    pub fn map_from_world(&self) -> Pose {
        self.map_from_world.unwrap_or_default()
    }

    /// The body is `base_link`, or else the camera itself with x forward and z up.
    pub fn camera_from_body(&self, stamp_s: Option<f64>) -> Pose {
        let (transforms, camera) = (self.link.transforms(), &self.link.camera_frame);
        let mounted =
            transforms.between(camera, BASE_FRAME, stamp_s).or_else(|| transforms.between(camera, BASE_FRAME, None));
        mounted.unwrap_or_else(|| PoseAxes::Robot.to_ours(&Pose::identity()).inverse())
    }

    pub fn tell(&mut self, stamp_s: f64, world_from_camera: &Pose, scanner: &Scanner) {
        let camera_from_body = self.camera_from_body(Some(stamp_s));
        let map_from_world = self.map_from_world.get_or_insert_with(|| {
            let has_base = self.link.transforms().target_from_source(&self.link.camera_frame, BASE_FRAME).is_some();
            Pose::translation(
                0.0,
                0.0,
                if has_base { -(world_from_camera * camera_from_body).translation.z } else { 0.0 },
            )
        });
        let (node, map_from_camera) = (&self.link.node, *map_from_world * world_from_camera);
        self.piece = Some(scanner.mapped_piece());
        if self.map_pace.wait().is_zero() {
            self.tell_map(stamp_s, scanner);
            self.map_pace.run(|| ());
        }
        let covariance = transformed(&scanner.frontend().uncertainty().pose, &camera_from_body.inverse());
        self.tell_transform(stamp_s, &map_from_camera);
        node.send(CAMERA_POSE_TOPIC, ros::pose(node.wire, 0, stamp_s, &map_from_camera));
        node.send(
            POSE_TOPIC,
            ros_navigation::pose_with_covariance(stamp_s, &(map_from_camera * camera_from_body), &covariance),
        );
    }

    pub fn tell_map(&self, stamp_s: f64, scanner: &Scanner) {
        if let Some(piece) = self.piece {
            self.map.update(stamp_s, scanner.kept_views(piece, &self.map_from_world()));
        }
    }

    /// A frame has one parent. So `map` is put above the root of the camera's tree, which on a robot is `odom`.
    fn tell_transform(&self, stamp_s: f64, map_from_camera: &Pose) {
        let (transforms, camera) = (self.link.transforms(), &self.link.camera_frame);
        let root = transforms.root(camera);
        if let Some(camera_from_root) =
            transforms.between(camera, root, Some(stamp_s)).filter(|_| !["", MAP_FRAME].contains(&root))
        {
            let message =
                ros::transform(self.link.node.wire, stamp_s, [MAP_FRAME, root], &(map_from_camera * camera_from_root));
            self.link.node.send(TF_TOPIC, message);
        }
    }

    pub fn warning(&self) -> Option<String> {
        let text = "another node publishes the frame `map`, so plumbline publishes no tf, and its topics are in a map of \
             its own; to navigate by this scan, stop that node and start plumbline again";
        self.link.transforms().is_on_map(&self.link.camera_frame).then(|| text.into())
    }
}
