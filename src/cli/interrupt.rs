//! Ctrl-C as a request to finish up.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};

static PRESSED: AtomicBool = AtomicBool::new(false);

/// From now on, the first Ctrl-C asks the command to stop and save. A second one ends it at once.
pub(super) fn catch() -> Result<()> {
    let on_press = || {
        if PRESSED.swap(true, Ordering::Relaxed) {
            super::note("error: interrupted twice, so not waiting for the result to be saved");
            std::process::exit(1);
        }
    };
    ctrlc::set_handler(on_press).context("cannot listen for Ctrl-C")
}

pub(super) fn requested() -> bool {
    PRESSED.load(Ordering::Relaxed)
}
