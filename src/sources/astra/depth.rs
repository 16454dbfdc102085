//! The thread that reads the OpenNI2 device, and opens it again when it stops.

use std::sync::Mutex;
use std::sync::mpsc::Sender;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::capture::CaptureState;
use super::exposure::ExposureMonitor;
use super::lenses::DeviceInfo;
use super::mode::{CaptureMode, FIRST_IMAGE, RECONNECT_INTERVAL, STALL};
use super::openni::{OpenNiDevice, StreamImage};
use super::runtime::Runtime;
use crate::sources::live::DeviceClock;

/// `opened` learns whether the first attempt gave an image. Only after one has are failures outlasted.
pub(super) fn serve(shared: &CaptureState, capture_mode: CaptureMode, opened: &Sender<Result<DeviceInfo>>) {
    // A scan or a calibration that has just been closed may still be letting go of the camera.
    static IN_USE: Mutex<()> = Mutex::new(());
    let _turn = IN_USE.lock();
    let mut reader = DepthReader { shared, capture_mode, opened, first: None, stopped_at: None };
    while !shared.feed.is_closed() {
        let Err(error) = reader.read_until_closed() else { return };
        if reader.first.is_none() {
            opened.send(Err(error)).ok();
            return;
        }
        shared.feed.set_outage(Some(format!("{error:#}")));
        shared.feed.rest(RECONNECT_INTERVAL);
    }
}

struct DepthReader<'a> {
    shared: &'a CaptureState,
    capture_mode: CaptureMode,
    opened: &'a Sender<Result<DeviceInfo>>,
    /// The camera that the scan began with.
    first: Option<DeviceInfo>,
    /// When the last image came, during an outage.
    stopped_at: Option<Instant>,
}

impl DepthReader<'_> {
    fn read_until_closed(&mut self) -> Result<()> {
        let shared = self.shared;
        let device = Runtime::search(OpenNiDevice::open)?;
        let identity = device.identity()?;
        ensure!(
            self.first.as_ref().is_none_or(|first| first.is_same_camera(&identity)),
            "another camera has been plugged in; plug in the one that the scan began with"
        );
        let mut streams = device.start(self.capture_mode)?;
        if !identity.has_uvc_colour()
            && let Err(error) = streams.start_colour()
        {
            shared.warn_of_no_colour(&format!("{error:#}"));
        }
        let (mut depth_clock, mut colour_clock) = (DeviceClock::default(), DeviceClock::default());
        let (mut exposure_monitor, started, started_s) = (ExposureMonitor::default(), Instant::now(), shared.now_s());
        let mut last_image_at = None;
        while !shared.feed.is_closed() {
            // Told before the device is closed, which a driver may be slow to do.
            let read = streams.read().inspect_err(|error| self.tell_of_stop(last_image_at, error))?;
            match read {
                Some((device_s, StreamImage::Depth(depth))) => {
                    shared.add_depth(depth_clock.stamp_s(device_s, shared.now_s()), depth);
                    if last_image_at.replace(Instant::now()).is_none() {
                        self.tell_of_start(&identity);
                    }
                    self.watch_colour(started_s);
                    continue;
                }
                Some((device_s, StreamImage::Colour(colour))) => {
                    let stamp_s = colour_clock.stamp_s(device_s, shared.now_s());
                    if exposure_monitor.settles_with(&colour) && !streams.lock_exposure() {
                        shared.warn_of_free_exposure();
                    }
                    shared.add_colour(stamp_s, (colour, Default::default()));
                }
                None => {}
            }
            check_silence(started, last_image_at).inspect_err(|error| self.tell_of_stop(last_image_at, error))?;
        }
        Ok(())
    }

    /// From this thread, since a colour camera's own may be stuck in its driver.
    fn watch_colour(&self, started_s: f64) {
        let last_s = self.shared.pairing().last_colour_stamp_s().unwrap_or(started_s).max(started_s);
        if self.shared.now_s() - last_s > FIRST_IMAGE.as_secs_f64() {
            self.shared.warn_of_no_colour("the colour camera sends no images; unplug the camera and plug it in again");
        }
    }

    fn tell_of_start(&mut self, identity: &DeviceInfo) {
        if self.first.is_none() {
            self.opened.send(Ok(self.first.insert(identity.clone()).clone())).ok();
        }
        if let Some(stopped_at) = self.stopped_at.take() {
            let (at_s, gap_s) = (self.shared.start.elapsed().as_secs_f64(), stopped_at.elapsed().as_secs_f64());
            self.shared.feed.warn(format!("at {at_s:.0} s the camera came back, after a gap of {gap_s:.1} s"));
        }
        self.shared.feed.set_outage(None);
    }

    fn tell_of_stop(&mut self, last_image_at: Option<Instant>, error: &anyhow::Error) {
        let Some(stopped_at) = last_image_at else { return };
        let (feed, at_s) = (&self.shared.feed, (stopped_at - self.shared.start).as_secs_f64());
        self.stopped_at = Some(stopped_at);
        self.shared.pairing().release(|frame| feed.publish(frame));
        feed.set_outage(Some(format!("{error:#}")));
        feed.warn(format!("at {at_s:.0} s {error:#}. Nothing is lost, and it is reconnected as soon as it answers"));
    }
}

fn check_silence(started: Instant, last_image_at: Option<Instant>) -> Result<()> {
    match last_image_at {
        Some(at) => ensure!(at.elapsed() < STALL, "the camera stopped sending images; check its cable"),
        None => ensure!(
            started.elapsed() < FIRST_IMAGE,
            "the camera opened, but sends no images; unplug it, and plug it straight into another USB port"
        ),
    }
    Ok(())
}
