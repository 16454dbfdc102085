//! Where a live source's threads leave frames and news for whoever reads them. The source never waits.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

use crate::geometry::Frame;
use crate::worker::{lock, unpoisoned};

/// How far a recording may fall behind: five seconds, or 230 MB at 640×480.
const BACKLOG_FRAMES: usize = 150;
/// A loose cable must not fill the report.
const MAX_WARNINGS: usize = 40;

#[derive(Default)]
pub(crate) struct Feed {
    state: Mutex<FeedState>,
    changed: Condvar,
}

#[derive(Default)]
struct FeedState {
    waiting: VecDeque<Frame>,
    keeps_backlog: bool,
    /// Whether a frame that is pushed out counts as dropped.
    is_read: bool,
    dropped_count: usize,
    overrun_count: usize,
    subscriber: Option<SyncSender<Frame>>,
    missed_copy_count: usize,
    outage: Option<String>,
    warnings: Vec<String>,
    is_uncalibrated: bool,
    is_closed: bool,
}

impl Feed {
    fn state(&self) -> MutexGuard<'_, FeedState> {
        lock(&self.state)
    }

    /// Offers a frame, which pushes out an older one that has not been taken.
    pub(in crate::sources) fn publish(&self, frame: Frame) {
        let mut state = self.state();
        if let Some(subscriber) = &state.subscriber
            && let Err(TrySendError::Full(_)) = subscriber.try_send(frame.clone())
        {
            state.missed_copy_count += 1;
        }
        if state.waiting.len() >= if state.keeps_backlog { BACKLOG_FRAMES } else { 1 } {
            state.waiting.pop_front();
            state.dropped_count += usize::from(state.is_read);
            state.overrun_count += usize::from(state.is_read);
        }
        state.waiting.push_back(frame);
        self.changed.notify_all();
    }

    /// Whether [`Self::take`] would return at once, after waiting this long at most.
    pub(in crate::sources) fn wait(&self, limit: Duration) -> bool {
        let waited = self.changed.wait_timeout_while(self.state(), limit, |state| state.is_idle());
        !unpoisoned(waited).0.is_idle()
    }

    /// Waits for a frame. There is none once the feed is closed and empty.
    pub(in crate::sources) fn take(&self) -> Option<Frame> {
        let waited = self.changed.wait_while(self.state(), |state| state.is_idle());
        let mut state = unpoisoned(waited);
        state.is_read = true;
        state.waiting.pop_front()
    }

    /// Tells the source to stop. Frames that are waiting can still be taken.
    pub(crate) fn close(&self) {
        let mut state = self.state();
        (state.is_closed, state.subscriber) = (true, None);
        self.changed.notify_all();
    }

    pub(in crate::sources) fn is_closed(&self) -> bool {
        self.state().is_closed
    }

    /// Sleeps, unless the feed is closed meanwhile.
    pub(in crate::sources) fn rest(&self, span: Duration) {
        drop(self.changed.wait_timeout_while(self.state(), span, |state| !state.is_closed));
    }

    /// From now on frames queue up, and are dropped only when the reader is seconds behind.
    pub(crate) fn keep_every_frame(&self) {
        self.state().keeps_backlog = true;
    }

    /// Frames that go by until the next one is taken do not count as dropped.
    pub(crate) fn pause(&self) {
        self.state().is_read = false;
    }

    pub(crate) fn dropped_count(&self) -> usize {
        self.state().dropped_count
    }

    /// How many frames have been dropped since the last call because the reader was too slow.
    pub(crate) fn take_overrun_count(&self) -> usize {
        std::mem::take(&mut self.state().overrun_count)
    }

    /// Counts frames that the source itself had to leave out.
    pub(in crate::sources) fn count_dropped(&self, count: usize) {
        self.state().dropped_count += count;
    }

    /// A copy of every frame from now on, whether or not the reader takes it, until [`Self::unsubscribe`].
    pub(crate) fn subscribe(&self) -> Receiver<Frame> {
        let (subscriber, copies) = sync_channel(BACKLOG_FRAMES);
        let mut state = self.state();
        (state.subscriber, state.missed_copy_count) = ((!state.is_closed).then_some(subscriber), 0);
        copies
    }

    pub(crate) fn unsubscribe(&self) {
        self.state().subscriber = None;
    }

    /// How many frames the subscriber has missed by being seconds behind.
    pub(crate) fn missed_copy_count(&self) -> usize {
        self.state().missed_copy_count
    }

    /// Why no frames are coming, while that is so.
    pub(crate) fn outage(&self) -> Option<String> {
        self.state().outage.clone()
    }

    pub(in crate::sources) fn set_outage(&self, outage: Option<String>) {
        self.state().outage = outage;
    }

    /// A warning that has been given already is not repeated.
    pub(in crate::sources) fn warn(&self, warning: String) {
        let warnings = &mut self.state().warnings;
        if warnings.len() < MAX_WARNINGS && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        self.state().warnings.clone()
    }

    /// Whether the frames come with typical figures for the model of camera, not measured ones.
    pub(crate) fn is_uncalibrated(&self) -> bool {
        self.state().is_uncalibrated
    }

    pub(in crate::sources) fn set_uncalibrated(&self) {
        self.state().is_uncalibrated = true;
    }
}

impl FeedState {
    fn is_idle(&self) -> bool {
        self.waiting.is_empty() && !self.is_closed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::DepthImage;

    fn publish(feed: &Feed, stamps_s: std::ops::Range<u32>) {
        stamps_s.for_each(|stamp_s| feed.publish(Frame::new(stamp_s.into(), DepthImage::default(), None)));
    }

    #[test]
    fn the_newest_frame_wins_and_only_a_reader_at_work_drops_any() {
        let feed = Feed::default();
        assert!(!feed.wait(Duration::ZERO));
        let copies = feed.subscribe();
        publish(&feed, 0..5);
        assert_eq!((feed.take().unwrap().stamp_s, feed.dropped_count()), (4.0, 0));
        publish(&feed, 5..9);
        assert_eq!((feed.take().unwrap().stamp_s, feed.dropped_count()), (8.0, 3));
        feed.pause();
        publish(&feed, 9..200);
        assert_eq!((feed.take().unwrap().stamp_s, feed.dropped_count()), (199.0, 3));
        feed.close();
        assert!(feed.take().is_none() && feed.missed_copy_count() == 200 - BACKLOG_FRAMES);
        assert!(copies.iter().map(|frame| frame.stamp_s as usize).eq(0..BACKLOG_FRAMES));
    }

    #[test]
    fn a_backlog_outlasts_the_source() {
        let feed = Feed::default();
        feed.keep_every_frame();
        publish(&feed, 0..20);
        feed.close();
        assert!(std::iter::from_fn(|| feed.take()).map(|frame| frame.stamp_s as u32).eq(0..20));
    }
}
