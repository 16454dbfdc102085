//! Progress through the frames, on standard error.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::interrupt;
use crate::sources::Input;

/// How often a log, where no bar can be drawn, gets a line.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// A wait that is over sooner is not worth a line.
const NOTICEABLE: Duration = Duration::from_millis(700);

/// Says what is waited for, once for each reason that lasts.
#[derive(Default)]
struct Waiting {
    reason: String,
    untold_since: Option<Instant>,
}

impl Waiting {
    fn tell(&mut self, reason: &str) {
        if reason != self.reason {
            (self.reason, self.untold_since) = (reason.into(), Some(Instant::now()));
        } else if self.untold_since.take_if(|since| since.elapsed() > NOTICEABLE).is_some() {
            super::print::note(format_args!("Waiting: {reason}"));
        }
    }
}

/// Waits for an input until Ctrl-C, and says what for.
pub(super) fn waiting_notices() -> impl FnMut(&str) -> bool {
    let mut waiting = Waiting::default();
    move |reason| {
        waiting.tell(reason);
        interrupt::catch().is_err() || !interrupt::requested()
    }
}

/// A bar with the time left, which clears itself when dropped.
pub(super) struct Progress {
    bar: ProgressBar,
    last_logged: Instant,
    is_disk_full: bool,
    waiting: Waiting,
}

impl Progress {
    pub(super) fn start(verb: &'static str, frame_count: Option<usize>) -> Result<Self> {
        let (bar, template) = match frame_count {
            Some(count) => {
                (ProgressBar::new(count as u64), "{prefix} {wide_bar} {pos}/{len} frames, {eta} left {msg:13}")
            }
            None => (ProgressBar::no_length(), "{prefix} {pos} frames in {elapsed}, until Ctrl-C {msg}"),
        };
        let bar = bar.with_style(ProgressStyle::with_template(template)?).with_finish(ProgressFinish::AndClear);
        if !io::stderr().is_terminal() {
            super::print::note(
                frame_count.map_or_else(|| format!("{verb} until Ctrl-C"), |count| format!("{verb} {count} frames")),
            );
        }
        Ok(Self {
            bar: bar.with_prefix(verb),
            last_logged: Instant::now(),
            is_disk_full: false,
            waiting: Waiting::default(),
        })
    }

    /// Prints the warnings that are not yet in `told`, and any outage beside the bar. A live source cannot keep them
    /// for the end.
    pub(super) fn tell_live_news(&self, input: &Input, told: &mut Vec<String>) {
        let Some(feed) = input.feed() else { return };
        for warning in feed.warnings() {
            if !told.contains(&warning) {
                self.bar.suspend(|| super::print::warn(&warning));
                told.push(warning);
            }
        }
        if let Some(outage) = feed.outage() {
            self.bar.set_message(format!(
                "(waiting: {})",
                super::print::escaped(outage.split(';').next().unwrap_or_default())
            ));
        }
    }

    /// Says when a full disk begins to hold the scan up, and when it ends.
    pub(super) fn tell_of_disk(&mut self, full_disk: Option<String>) {
        match (std::mem::replace(&mut self.is_disk_full, full_disk.is_some()), full_disk) {
            (false, Some(words)) => self.bar.suspend(|| super::print::note(format_args!("Paused: {words}"))),
            (true, None) => {
                self.bar.suspend(|| super::print::note("There is room on the disk again, so the scan goes on"))
            }
            _ => {}
        }
    }

    pub(super) fn tell_waiting(&mut self, reason: &str) {
        self.bar.suspend(|| self.waiting.tell(reason));
    }

    /// Counts a frame. `status` stands beside the bar until the next one.
    pub(super) fn advance(&mut self, status: &'static str) {
        self.bar.set_message(status);
        self.bar.inc(1);
        if self.bar.is_hidden() && self.last_logged.elapsed() >= LOG_INTERVAL {
            self.last_logged = Instant::now();
            let left = self.bar.length().map(|count| format!(" of {count}, {} s left", self.bar.eta().as_secs()));
            super::print::note(format_args!("frame {}{}", self.bar.position(), left.unwrap_or_default()));
        }
    }
}
