//! The Pro's colour camera, which to the system is one webcam among others.

#[cfg(target_os = "linux")]
mod capture_time;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "desktop.rs")]
mod system;
mod webcam;

use anyhow::{Context, Result};

#[cfg(not(target_os = "linux"))]
pub(super) use system::NokhwaCamera as UvcCamera;
#[cfg(target_os = "linux")]
pub(super) use system::V4lCamera as UvcCamera;
use webcam::Webcam;

/// Names the colour camera, by its address or a part of its name, where its USB identity does not show.
const CHOICE_VARIABLE: &str = "PLUMBLINE_COLOUR_DEVICE";

/// Never another maker's webcam, unless it is asked for.
pub(super) fn find() -> Result<Webcam> {
    let mut cameras = system::list().into_iter();
    match std::env::var(CHOICE_VARIABLE).ok().filter(|choice| !choice.is_empty()) {
        Some(choice) => cameras
            .find(|camera| camera.address == choice || camera.name.contains(&choice))
            .with_context(|| format!("there is no colour camera `{choice}`; correct {CHOICE_VARIABLE}, or unset it")),
        None => cameras.find(|camera| camera.is_orbbec).with_context(|| {
            let limit = if cfg!(target_os = "macos") {
                " (macOS 13 and earlier show plumbline no external camera)"
            } else {
                ""
            };
            format!("the Astra's colour camera was not found{limit}; plug it in again, or name it in {CHOICE_VARIABLE}")
        }),
    }
}

pub(super) fn open() -> Result<UvcCamera> {
    UvcCamera::open(&find()?.address)
}
