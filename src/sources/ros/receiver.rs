//! Makes frames of a camera's messages, on a thread that keeps up with them however slow the scan is.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::aids::MotionAids;
use super::link::RosLink;
use crate::formats::recording::depth;
use crate::formats::ros::message::{Message, WireFormat};
use crate::formats::ros::topics::ImageTopic;
use crate::geometry::Frame;
use crate::ros::Received;
use crate::sources::live::{Feed, Pairing};
use crate::worker::Pace;

/// After this long without an image, depth no longer waits for a better colour image.
const LULL: Duration = Duration::from_millis(60);
const OUTAGE: Duration = Duration::from_millis(1500);
/// How often it looks for an IMU or odometry that has started since.
const LOOK_INTERVAL: Duration = Duration::from_millis(300);
/// Numbers further apart than this are those of a sender that has started again.
const MAX_SEQUENCE_STEP: u32 = 10_000;

/// One image topic.
pub struct ImageStream {
    topic: ImageTopic,
    size: [u32; 2],
    was_unstamped: bool,
}

impl ImageStream {
    pub fn new(topic: ImageTopic, size: [u32; 2]) -> Self {
        Self { topic, size, was_unstamped: false }
    }

    /// Images without stamps go by when they arrive. One zero alone is the start of a recording.
    fn stamp_s(&mut self, data: &[u8], start: Instant) -> Result<f64> {
        let stamp_s = self.topic.header(data)?.stamp_s;
        let is_unstamped = std::mem::replace(&mut self.was_unstamped, stamp_s == 0.0) && stamp_s == 0.0;
        Ok(if is_unstamped { start.elapsed().as_secs_f64() } else { stamp_s })
    }
}

pub struct FrameReceiver {
    pub link: Arc<RosLink>,
    pub feed: Arc<Feed>,
    pub depth: ImageStream,
    pub float_units_per_m: Option<f64>,
    pub colour: Option<ImageStream>,
    pub aids: MotionAids,
    pub wanted: Range<usize>,
}

/// What changes from one message to the next.
struct ReceiverState {
    start: Instant,
    pairing: Pairing,
    last_image_at: Instant,
    /// Of the frames that have come, dropped ones included.
    count: usize,
    last_frame_at: Instant,
    /// The sender's number for the last depth image.
    sequence: Option<u32>,
}

impl ReceiverState {
    /// How many depth images went missing before this one: here, or on the way, which in ROS 1 only their numbers show.
    fn missing_before(&mut self, message: &Received, data: &[u8]) -> Result<usize> {
        let sequence = Message::new(data, WireFormat::Ros1)?.u32()?;
        let step = self.sequence.replace(sequence).map(|last| sequence.wrapping_sub(last));
        let gap = step.filter(|step| (1..MAX_SEQUENCE_STEP).contains(step)).map_or(0, |step| step as usize - 1);
        Ok(gap.max(message.dropped_count))
    }
}

impl FrameReceiver {
    /// Returns when the feed is closed.
    pub fn serve(mut self, mut backlog: VecDeque<Received>) {
        let (start, pairing) = (Instant::now(), Pairing::across_network());
        let mut state =
            ReceiverState { start, pairing, last_image_at: start, count: 0, last_frame_at: start, sequence: None };
        let mut looking = Pace::new(1.0, LOOK_INTERVAL);
        while !self.feed.is_closed() {
            if looking.wait().is_zero() {
                looking.run(|| self.subscribe());
            }
            let mut frames = Vec::new();
            if let Some(message) = backlog.pop_front().or_else(|| self.link.node.receive(LULL)) {
                self.take(&message, &mut state, &mut frames).unwrap_or_else(|error| {
                    self.feed.warn(format!("left out a message of {}: {error:#}", message.topic));
                });
            }
            if state.last_image_at.elapsed() >= LULL {
                match state.last_frame_at.elapsed() > OUTAGE / 2 {
                    true => state.pairing.release(|frame| frames.push(frame)),
                    false => state.pairing.release_paired(|frame| frames.push(frame)),
                }
            }
            frames.into_iter().for_each(|frame| self.offer(frame, &mut state));
            if state.last_frame_at.elapsed() > OUTAGE {
                self.tell_of_outage(state.count);
            }
        }
        self.link.node.subscribe([]);
    }

    fn subscribe(&mut self) {
        let images = [&self.depth].into_iter().chain(&self.colour).map(|stream| stream.topic.name.clone());
        self.link.node.subscribe(images.chain(self.aids.topics(&self.link, &self.depth.topic)));
    }

    fn take(&mut self, message: &Received, state: &mut ReceiverState, frames: &mut Vec<Frame>) -> Result<()> {
        let (data, mut emit) = (message.bytes()?, |frame| frames.push(frame));
        if message.topic == self.depth.topic.name {
            let missing_count = match self.depth.topic.wire {
                WireFormat::Ros1 => state.missing_before(message, data)?,
                WireFormat::Cdr => message.dropped_count,
            };
            state.count += missing_count;
            self.feed.count_dropped(missing_count);
            let stamp_s = self.depth.stamp_s(data, state.start)?;
            let depth = depth::convert(self.depth.topic.pixels(data)?.sized(self.depth.size)?, self.float_units_per_m)?;
            state.last_frame_at = Instant::now();
            match self.colour {
                Some(_) => state.pairing.add_depth(stamp_s, depth, emit),
                None => emit(Frame::new(stamp_s, depth, None)),
            }
        } else if let Some(colour) = self.colour.as_mut().filter(|colour| colour.topic.name == message.topic) {
            let picture = colour.topic.pixels(data)?.sized(colour.size)?.into_colour()?;
            state.pairing.add_colour(colour.stamp_s(data, state.start)?, picture, emit);
        } else {
            return self.aids.take(&self.link, &message.topic, data);
        }
        state.last_image_at = Instant::now();
        Ok(())
    }

    fn offer(&self, mut frame: Frame, state: &mut ReceiverState) {
        let Some(shift_s) = self.link.timeline().shift_s(frame.stamp_s) else { return };
        self.aids.add_to(&self.link, &mut frame);
        (frame.stamp_s, frame.colour_stamp_s) = (frame.stamp_s + shift_s, frame.colour_stamp_s + shift_s);
        self.feed.set_outage(None);
        if state.count >= self.wanted.start {
            self.feed.publish(frame);
        }
        state.count += 1;
    }

    /// If all the frames that were asked for have come, though some were dropped, it is the end instead.
    fn tell_of_outage(&self, count: usize) {
        if count >= self.wanted.end {
            return self.feed.close();
        }
        let name = &self.depth.topic.name;
        // `publish` pauses after a recording's first frame.
        if count > 1 {
            self.feed.warn(format!("{name} fell silent after {count} frames; the scan goes on when it is back"));
        }
        let silence = || format!("no images come on {name}; check the camera's side, and the network");
        self.feed.set_outage(Some(self.link.node.fault().unwrap_or_else(silence)));
    }
}
