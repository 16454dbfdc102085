//! What `doctor` looks at: each link between the camera and the program, in their order.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::camera::Astra;
use super::mode::CaptureMode;
use super::runtime::{self, Runtime};
use super::{usb, uvc};

const TRIAL: Duration = Duration::from_secs(1);

pub(crate) struct Finding {
    pub(crate) subject: &'static str,
    /// What was found, or the fault and its remedy.
    pub(crate) outcome: Result<String>,
}

/// Reports each finding as it is made. A check that an earlier fault makes meaningless is left out.
pub(crate) fn examine(mut report: impl FnMut(Finding)) {
    let mut tell = |subject, outcome| report(Finding { subject, outcome });
    let (astra, runtime) = (Astra::open(CaptureMode::Depth), Runtime::last_tried());
    let library = runtime.as_ref().ok().map(|runtime| runtime.library.clone());
    let astra = runtime.is_ok().then_some(astra);
    tell("Runtime", runtime.map(|runtime| format!("OpenNI {}, {}", runtime.version, runtime.library.display())));
    if let Some(library) = library {
        // A runtime that the system's loader found has its drivers where they cannot be looked for.
        let works = matches!(astra, Some(Ok(_))).then(|| "loaded".to_owned());
        let absent = || format!("{} has no Orbbec driver; {}", library.display(), runtime::remedy());
        let found =
            |driver: Option<PathBuf>| driver.map(|driver| driver.display().to_string()).or(works).with_context(absent);
        tell("Driver", runtime::check_driver(&library).and_then(found));
    }
    if cfg!(target_os = "linux") {
        tell("USB", check_usb());
    }
    match astra {
        Some(Ok(astra)) => {
            let (depth, colour) = try_out(&astra);
            tell("Depth", depth);
            tell("Colour", colour);
            tell("Calibration", check_calibration(&astra));
        }
        failed => {
            failed.and_then(Result::err).into_iter().for_each(|error| tell("Depth", Err(error)));
            tell("Colour", uvc::open().and_then(|_| uvc_name()));
        }
    }
}

fn check_usb() -> Result<String> {
    let device = usb::depth_camera().context("no Astra is plugged in; plug it straight into a USB port")?;
    ensure!(!device.is_denied(), "access to {} is denied; {}", device.node.display(), usb::ACCESS_REMEDY);
    Ok(format!("{:04x}:{:04x} at {}", usb::VENDOR_ID, device.product_id, device.node.display()))
}

fn uvc_name() -> Result<String> {
    uvc::find().map(|camera| format!("{} ({})", camera.name, camera.address))
}

fn try_out(astra: &Astra) -> (Result<String>, Result<String>) {
    let (start, mut frame_count, mut has_colour) = (Instant::now(), 0, false);
    while start.elapsed() < TRIAL {
        if let Some(frame) = astra.frame_soon() {
            (frame_count, has_colour) = (frame_count + 1, has_colour || frame.colour.is_some());
        }
    }
    let identity = &astra.identity;
    let depth = format!("{} {}, {frame_count} frames in a second", identity.name, identity.serial);
    let colour = match (has_colour, identity.has_uvc_colour()) {
        (true, true) => uvc_name(),
        (true, false) => Ok("through OpenNI2".into()),
        (false, _) => Err(anyhow::anyhow!(astra.colour_fault.clone().unwrap_or_else(|| "it sends no images".into()))),
    };
    (astra.feed().outage().map_or(Ok(depth), |outage| Err(anyhow::anyhow!(outage))), colour)
}

fn check_calibration(astra: &Astra) -> Result<String> {
    Ok(match astra.identity.saved_calibration()? {
        Some(_) => astra.identity.calibration_path()?.display().to_string(),
        None if astra.identity.firmware_calibration().is_some() => "the camera's own".into(),
        None => "none, so typical figures are used; `plumbline calibrate astra` measures this camera's".into(),
    })
}
