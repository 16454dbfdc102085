//! UVC through Media Foundation on Windows and AVFoundation on macOS.

use std::sync::Once;
use std::time::Duration;

use anyhow::{Result, anyhow};
use nokhwa::NokhwaError;
use nokhwa::utils::{
    ApiBackend, CameraFormat, CameraIndex, CameraInfo, FrameFormat, RequestedFormat, RequestedFormatType,
};

use super::webcam::Webcam;
use crate::sources::astra::mode::{FRAMES_PER_S, SIZE_PX};
use crate::sources::astra::usb;

pub(super) fn list() -> Vec<Webcam> {
    // macOS asks the person for permission. Until they answer, opening fails and is tried again.
    static PERMISSION: Once = Once::new();
    PERMISSION.call_once(|| nokhwa::nokhwa_initialize(|_| {}));
    let describe = |camera: &CameraInfo| Webcam {
        address: camera.index().as_string(),
        name: camera.human_name(),
        // Windows has the vendor in the device's link, and macOS in its model's name.
        is_orbbec: camera.misc().to_lowercase().contains(&format!("vid_{:04x}", usb::VENDOR_ID))
            || camera.description().contains(&format!("VendorID_{} ", usb::VENDOR_ID)),
    };
    nokhwa::query(ApiBackend::Auto).unwrap_or_default().iter().map(describe).collect()
}

pub(in crate::sources::astra) struct NokhwaCamera(nokhwa::Camera);

impl NokhwaCamera {
    pub(super) fn open(address: &str) -> Result<Self> {
        let index = CameraIndex::Index(address.parse()?);
        let open = |encoding| {
            let format =
                RequestedFormatType::Exact(CameraFormat::new_from(SIZE_PX[0], SIZE_PX[1], encoding, FRAMES_PER_S));
            let mut camera = nokhwa::Camera::new(index.clone(), RequestedFormat::with_formats(format, &[encoding]))?;
            camera.open_stream().map(|()| Self(camera))
        };
        let camera = open(FrameFormat::MJPEG).or_else(|_| open(FrameFormat::YUYV));
        camera.map_err(|error| anyhow!("the colour camera cannot be opened ({error}); {}", usb::ACCESS_REMEDY))
    }

    /// The next image as it was sent. Its age is not known here. Nor is there a time-out; the depth thread notices a silence.
    pub(in crate::sources::astra) fn read(&mut self) -> Result<Option<(Vec<u8>, Duration)>, NokhwaError> {
        Ok(Some((self.0.frame_raw()?.into_owned(), Duration::ZERO)))
    }

    /// nokhwa has no switch from automatic to manual, so exposure stays automatic.
    pub(in crate::sources::astra) fn lock_exposure(&mut self) -> bool {
        false
    }
}
