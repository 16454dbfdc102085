//! Where the depth thread and the colour thread meet.

use std::sync::{Arc, Mutex, MutexGuard, mpsc};
use std::time::{Instant, SystemTime};

use anyhow::Result;

use crate::files::images::Colour;
use crate::geometry::DepthImage;
use crate::sources::live::{Feed, Pairing};
use crate::worker::{self, lock};

/// What the two threads share.
pub(super) struct CaptureState {
    pub feed: Arc<Feed>,
    pairing: Mutex<Pairing>,
    /// Why there is no colour, from the warning until the next colour image.
    colour_fault: Mutex<Option<String>>,
    pub start: Instant,
    /// Stamps count from 1970, as other recordings' do, but do not follow changes to the system's clock.
    start_s: f64,
    _running: mpsc::Sender<()>,
}

impl CaptureState {
    /// `running` is dropped when the last thread has ended.
    pub fn new(feed: Arc<Feed>, running: mpsc::Sender<()>) -> Self {
        Self {
            feed,
            pairing: Mutex::default(),
            colour_fault: Mutex::default(),
            start: Instant::now(),
            start_s: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64(),
            _running: running,
        }
    }

    pub fn spawn(self: &Arc<Self>, name: &str, serve: impl FnOnce(&Self) + Send + 'static) -> Result<()> {
        let shared = Arc::clone(self);
        worker::spawn(name, move || serve(&shared)).map(drop)
    }

    pub fn now_s(&self) -> f64 {
        self.start_s + self.start.elapsed().as_secs_f64()
    }

    pub fn pairing(&self) -> MutexGuard<'_, Pairing> {
        lock(&self.pairing)
    }

    pub fn add_depth(&self, stamp_s: f64, depth: DepthImage) {
        self.pairing().add_depth(stamp_s, depth, |frame| self.feed.publish(frame));
    }

    pub fn add_colour(&self, stamp_s: f64, colour: Colour) {
        *self.colour_fault() = None;
        self.pairing().add_colour(stamp_s, colour, |frame| self.feed.publish(frame));
    }

    pub fn colour_fault(&self) -> MutexGuard<'_, Option<String>> {
        lock(&self.colour_fault)
    }

    pub fn warn_of_free_exposure(&self) {
        let warning = "the colour camera's exposure could not be locked, so the model's colour may be uneven; light the room evenly";
        self.feed.warn(warning.into());
    }

    /// Only the first fault of each outage is told.
    pub fn warn_of_no_colour(&self, fault: &str) {
        self.colour_fault().get_or_insert_with(|| {
            self.feed.warn(format!("going on from depth alone, because {fault}"));
            fault.to_owned()
        });
    }
}
