//! The connection that a scan answers its camera over.

use std::sync::{Mutex, MutexGuard};

use super::timeline::Timeline;
use crate::formats::ros::transforms::TransformTree;
use crate::ros::Node;
use crate::worker::lock;

/// The way back to where the frames come from.
pub(crate) struct RosLink {
    pub node: Node,
    /// The depth camera's, in `tf`.
    pub camera_frame: String,
    transforms: Mutex<TransformTree>,
    timeline: Mutex<Timeline>,
}

impl RosLink {
    pub(super) fn new(node: Node, camera_frame: String, transforms: TransformTree) -> Self {
        Self { node, camera_frame, transforms: transforms.into(), timeline: Mutex::default() }
    }

    /// On the camera's clock.
    pub fn transforms(&self) -> MutexGuard<'_, TransformTree> {
        lock(&self.transforms)
    }

    pub(super) fn timeline(&self) -> MutexGuard<'_, Timeline> {
        lock(&self.timeline)
    }

    /// The stamp by which the camera's side knows a frame.
    pub fn stamp_as_sent_s(&self, stamp_s: f64) -> f64 {
        self.timeline().as_sent_s(stamp_s)
    }
}
