//! Hears the scanner's answers on a thread of its own, and gives each pose its frame.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use super::event::{BoardEvent, BoardEventSink};
use super::preview::{FinishedPreview, PreviewMap};
use crate::formats::ros::Feedback;
use crate::geometry::{Frame, StampedPose};
use crate::geometry::{LossReason, Tracking};
use crate::ros::Node;
use crate::ros::state;
use crate::worker::{self, lock};

pub(super) const POLL: Duration = Duration::from_millis(20);
/// How far the poses may lag: a second and a half, or 70 MB at 640×480.
const KEPT_FRAMES: usize = 45;
const SAME_STAMP_S: f64 = 1e-4;
const SILENCE: Duration = Duration::from_secs(2);
/// Subscribers hang up when they hear that a publisher has left, even in the middle of its last frame.
const LINGER: Duration = Duration::from_millis(400);

#[derive(Default)]
struct ListenerState {
    /// The frames that have been sent and not answered, if there is a preview to add them to.
    unanswered: Option<VecDeque<Frame>>,
    state: Option<String>,
    is_closed: bool,
}

#[derive(Clone, Default)]
struct SharedListener(Arc<Mutex<ListenerState>>);

impl SharedListener {
    fn lock(&self) -> MutexGuard<'_, ListenerState> {
        lock(&self.0)
    }
}

pub struct Listener {
    shared: SharedListener,
    thread: Option<JoinHandle<Option<PreviewMap>>>,
}

impl Listener {
    pub fn start(node: Arc<Node>, preview: Option<PreviewMap>, show: BoardEventSink) -> Result<Self> {
        let shared = SharedListener::default();
        shared.lock().unanswered = preview.is_some().then(VecDeque::new);
        let listener = ListenerThread {
            shared: shared.clone(),
            preview,
            show,
            pose_count: 0,
            has_started: false,
            answered_at: None,
        };
        let thread = worker::spawn("listener", move || listener.serve(&node))?;
        Ok(Self { shared, thread: Some(thread) })
    }

    /// Keeps a frame until its pose comes.
    pub fn expect(&self, frame: Frame) {
        if let Some(frames) = &mut self.shared.lock().unanswered {
            frames.drain(..frames.len().saturating_sub(KEPT_FRAMES - 1));
            frames.push_back(frame);
        }
    }

    /// What the scanner last said of its tracking.
    pub fn state(&self) -> Option<String> {
        self.shared.lock().state.clone()
    }

    pub fn wait_for_last_pose(&self) {
        let start = Instant::now();
        thread::sleep(LINGER);
        while self.shared.lock().unanswered.as_ref().is_some_and(|frames| !frames.is_empty())
            && start.elapsed() < SILENCE
        {
            thread::sleep(POLL);
        }
    }

    pub fn finish(&mut self) -> Result<Option<FinishedPreview>> {
        self.shared.lock().is_closed = true;
        let preview = self.thread.take().map(JoinHandle::join).transpose();
        preview
            .map_err(|_| anyhow!("the preview failed; please report this"))?
            .flatten()
            .map(PreviewMap::finish)
            .transpose()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.finish().ok();
    }
}

/// The thread's own side.
struct ListenerThread {
    shared: SharedListener,
    preview: Option<PreviewMap>,
    show: BoardEventSink,
    /// Of the scan, by its last pose.
    pose_count: u32,
    /// Since the last pose.
    has_started: bool,
    answered_at: Option<Instant>,
}

impl ListenerThread {
    fn serve(mut self, node: &Node) -> Option<PreviewMap> {
        let mut told = None;
        while !self.shared.lock().is_closed {
            // What is not an answer is not worth stopping the camera for.
            match node.receive(5 * POLL).and_then(|received| Feedback::read(&received, node.wire).ok()) {
                Some(Feedback::State(words)) => self.take_state(words),
                Some(Feedback::Pose(pose, pose_count)) => self.take_pose(pose, pose_count),
                Some(Feedback::View(view)) => (self.show)(BoardEvent::View(view)),
                None => {}
            }
            let no_poses = || "no poses come back; start or resume the scan on the other machine".to_owned();
            let is_silent = self.answered_at.is_none_or(|at| at.elapsed() > SILENCE);
            let silence = is_silent.then(|| node.fault().unwrap_or_else(no_poses));
            if told.replace(silence.clone()).as_ref() != Some(&silence) {
                (self.show)(BoardEvent::Silence(silence));
            }
        }
        self.preview
    }

    fn take_state(&mut self, words: String) {
        if words.starts_with(state::LOST) {
            let reason = if words == state::NO_DEPTH { LossReason::NoDepth } else { LossReason::Mismatch };
            (self.show)(BoardEvent::Tracked(Tracking::Lost(reason)));
            self.answered_at = Some(Instant::now());
        }
        self.has_started |= words == state::STARTING;
        self.shared.lock().state = Some(words);
    }

    fn take_pose(&mut self, StampedPose { stamp_s, world_from_camera }: StampedPose, pose_count: Option<u32>) {
        let mut shared = self.shared.lock();
        let is_poor = shared.state.as_deref() == Some(state::POOR);
        let (Some(frames), Some(preview)) = (&mut shared.unanswered, &mut self.preview) else { return };
        let at = frames.iter().position(|frame| (frame.stamp_s - stamp_s).abs() < SAME_STAMP_S);
        // Older frames were dropped by the scanner, or lost.
        let Some(frame) = at.and_then(|at| frames.drain(..=at).next_back()) else { return };
        drop(shared);
        // A scan that is resumed has nearly all its poses. A new one has another world. ROS 2 has no such count, so
        // there each start is taken for a new one.
        let since_start = if std::mem::take(&mut self.has_started) { 0 } else { self.pose_count.saturating_add(1) };
        let pose_count = pose_count.unwrap_or(since_start);
        if pose_count < std::mem::replace(&mut self.pose_count, pose_count) / 2 {
            preview.clear();
            (self.show)(BoardEvent::Restarted);
        }
        if !is_poor {
            preview.fuse(&frame, &world_from_camera);
        }
        (self.show)(BoardEvent::Tracked(if is_poor { Tracking::Poor } else { Tracking::Good }(world_from_camera)));
        self.answered_at = Some(Instant::now());
    }
}
