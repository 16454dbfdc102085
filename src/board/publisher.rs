//! Sends an input's frames, at their own pace.

use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::event::BoardEventSink;
use super::listener::{Listener, POLL};
use super::preview::{FinishedPreview, PreviewMap};
use crate::formats::write::ros::CameraTopics;
use crate::ros::state;
use crate::ros::{Address, CAMERA_POSE_TOPIC, Node, POSE_TOPIC, TRACKING_TOPIC, VIEW_TOPIC, WireFormat};
use crate::sources::Input;

const USUAL_NAMESPACE: &str = "/camera";
/// From when a subscriber is known of until that has surely connected.
const TIME_TO_CONNECT: Duration = Duration::from_secs(1);
/// A scanner learns the camera from a recording's first frame. The second waits this long for it to say that it is
/// starting, and then for it to be ready.
const TIME_TO_ANSWER: Duration = Duration::from_secs(2);
const TIME_TO_START: Duration = Duration::from_secs(60);
/// A longer pause in a recording is cut short.
const MAX_GAP_S: f64 = 2.0;

/// What the sending is at.
pub(crate) enum SendStatus {
    /// For this reason, or for a frame's time.
    Waiting(Option<String>),
    Sent,
    Dropped,
    Skipped,
}

#[derive(Default)]
pub(crate) struct SendStats {
    pub sent_count: usize,
    /// Because the link was still busy with earlier frames.
    pub dropped_count: usize,
    pub sent_bytes: usize,
    /// Of all frames, sent or dropped.
    pub encoding_time: Duration,
}

pub(crate) struct Publisher<'a> {
    input: &'a mut Input,
    topics: CameraTopics,
    node: Arc<Node>,
    listener: Listener,
    stats: SendStats,
    /// Is told often what goes on, and answers whether to go on.
    report: &'a mut dyn FnMut(&Input, SendStatus) -> bool,
}

impl<'a> Publisher<'a> {
    /// With `show`, there is a preview in any case.
    pub fn start(
        input: &'a mut Input,
        address: &Address,
        (has_preview, show): (bool, Option<BoardEventSink>),
        report: &'a mut dyn FnMut(&Input, SendStatus) -> bool,
    ) -> Result<Self> {
        let (node, has_preview) = (Arc::new(Node::start(address, "plumbline_camera")?), has_preview || show.is_some());
        let pose_topic = if node.wire == WireFormat::Ros1 { POSE_TOPIC } else { CAMERA_POSE_TOPIC };
        let topics = [(TRACKING_TOPIC, true), (pose_topic, has_preview), (VIEW_TOPIC, show.is_some())];
        node.subscribe(topics.into_iter().filter(|(_, is_wanted)| *is_wanted).map(|(topic, _)| topic.into()));
        let show = show.unwrap_or_else(|| Arc::new(drop));
        let preview = has_preview.then(|| PreviewMap::start(input.calibration(), Arc::clone(&show))).transpose()?;
        let listener = Listener::start(Arc::clone(&node), preview, show)?;
        let topics = CameraTopics::new(
            node.wire,
            address.names.first().map_or(USUAL_NAMESPACE, String::as_str),
            input.calibration(),
        );
        Ok(Self { input, topics, node, listener, stats: SendStats::default(), report })
    }

    /// Sends every frame, or until the report says to stop. A recording goes at `speed` times its own pace.
    pub fn run(mut self, speed: f64) -> Result<(SendStats, Option<FinishedPreview>)> {
        if self.send_all(speed)?.is_some() {
            self.listener.wait_for_last_pose();
        }
        Ok((self.stats, self.listener.finish()?))
    }

    /// None if it was stopped.
    fn send_all(&mut self, speed: f64) -> Result<Option<()>> {
        let is_recording = self.input.feed().is_none();
        let mut last = None::<(f64, Instant)>;
        for sequence in 0.. {
            while !self.input.is_ready() {
                if !(self.report)(self.input, SendStatus::Waiting(None)) {
                    return Ok(None);
                }
            }
            let Some(frame) = self.input.next() else { break };
            let Ok(frame) = frame else {
                (self.report)(self.input, SendStatus::Skipped);
                continue;
            };
            let start = Instant::now();
            let messages = self.topics.messages(sequence, &frame)?;
            self.stats.encoding_time += start.elapsed();

            if last.is_none() {
                self.node.advertise(self.topics.adverts(frame.up_in_camera.is_some()));
                self.topics.constants(frame.stamp_s).into_iter().for_each(|(topic, it)| _ = self.node.send(&topic, it));
            }
            let due = last.map_or(start, |(last_s, last_due)| {
                last_due + Duration::from_secs_f64((frame.stamp_s - last_s).clamp(0.0, MAX_GAP_S) / speed)
            });
            if is_recording && self.wait_for_turn(due).is_none() {
                return Ok(None);
            }
            // A frame that is late delays the rest, which would otherwise go in a burst.
            last = Some((frame.stamp_s, if due.elapsed() < POLL { due } else { Instant::now() }));

            let byte_count: usize = messages.iter().map(|(_, message)| message.byte_count()).sum();
            let is_sent = !self.node.is_busy() && {
                self.listener.expect(frame);
                // Depth is the last, and no frame is made without it.
                messages.into_iter().fold(false, |_, (topic, message)| self.node.send(&topic, message))
            };
            let sending = if is_sent {
                self.stats.sent_bytes += byte_count;
                self.stats.sent_count += 1;
                SendStatus::Sent
            } else {
                self.stats.dropped_count += 1;
                SendStatus::Dropped
            };
            if !(self.report)(self.input, sending) {
                return Ok(None);
            }
        }
        Ok(Some(()))
    }

    /// A recording is not played to nobody, nor to a scanner that is not ready.
    fn wait_for_turn(&mut self, due: Instant) -> Option<()> {
        let start = Instant::now();
        let due = match self.stats.sent_count + self.stats.dropped_count {
            0 => {
                let topic = self.topics.depth_topic();
                self.node.look_for_subscriber(&topic);
                let nobody = format!("nobody subscribes to {topic} yet; start the scan on the other machine");
                self.wait(|board| board.node.has_found_subscriber(), Some(nobody))?;
                Instant::now() + TIME_TO_CONNECT
            }
            1 => {
                let is_ready = |board: &Self| match board.listener.state().as_deref() {
                    None | Some(state::STOPPED) => start.elapsed() > TIME_TO_ANSWER,
                    Some(state::STARTING) => start.elapsed() > TIME_TO_START,
                    Some(_) => true,
                };
                self.wait(is_ready, None)?;
                due
            }
            _ => due,
        };
        self.wait(|_| due.saturating_duration_since(Instant::now()) <= POLL, None)?;
        sleep(due.saturating_duration_since(Instant::now()));
        Some(())
    }

    fn wait(&mut self, is_over: impl Fn(&Self) -> bool, reason: Option<String>) -> Option<()> {
        while !is_over(self) {
            let reason = self.node.fault().or_else(|| reason.clone());
            (self.report)(self.input, SendStatus::Waiting(reason)).then(|| sleep(POLL))?;
        }
        Some(())
    }
}
