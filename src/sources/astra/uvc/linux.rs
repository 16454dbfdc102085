//! UVC through Video4Linux.

use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::time::Duration;
use std::{fs, path::Path};

use anyhow::{Result, anyhow, ensure};
use linuxvideo::controls::Cid;
use linuxvideo::format::{PixFormat, PixelFormat};
use linuxvideo::stream::ReadStream;
use linuxvideo::{Device, Fract};

use super::capture_time;
use super::webcam::Webcam;
use crate::sources::astra::mode::{FRAMES_PER_S, POLL, SIZE_PX};
use crate::sources::astra::usb;

const EXPOSURE_MANUAL: i32 = 1;
/// "Aperture priority", the automatic mode that webcams have.
const EXPOSURE_AUTOMATIC: i32 = 3;

/// From sysfs, so that no other webcam is so much as opened.
pub(super) fn list() -> Vec<Webcam> {
    let describe = |node: &Path| {
        // A camera's second node carries metadata, not images.
        usb::read_number(&node.join("index"), 10).filter(|index| *index == 0)?;
        Some(Webcam {
            address: format!("/dev/{}", node.file_name()?.display()),
            name: fs::read_to_string(node.join("name")).unwrap_or_default().trim().to_owned(),
            is_orbbec: usb::read_number(&node.join("device/../idVendor"), 16) == Some(usb::VENDOR_ID),
        })
    };
    let nodes = fs::read_dir("/sys/class/video4linux").into_iter().flatten().flatten();
    let mut cameras: Vec<_> = nodes.filter_map(|node| describe(&node.path())).collect();
    cameras.sort_by(|a, b| a.address.cmp(&b.address));
    cameras
}

pub(in crate::sources::astra) struct V4lCamera {
    stream: ReadStream,
    /// A second handle, since the stream has swallowed the first.
    controls: Device,
}

impl V4lCamera {
    pub(super) fn open(address: &str) -> Result<Self> {
        let explain = |error: io::Error| match error.kind() {
            ErrorKind::PermissionDenied => {
                anyhow!("access to the colour camera {address} was denied; {}", usb::ACCESS_REMEDY)
            }
            ErrorKind::ResourceBusy => anyhow!("the colour camera {address} is in use; close the program that has it"),
            _ => anyhow!("the colour camera {address} cannot be opened ({error}); plug it in again"),
        };
        let format = PixFormat::new(SIZE_PX[0], SIZE_PX[1], PixelFormat::MJPG);
        let capture = Device::open(address).and_then(|device| device.video_capture(format)).map_err(explain)?;
        let given = capture.format();
        ensure!(
            [given.width(), given.height()] == SIZE_PX
                && [PixelFormat::MJPG, PixelFormat::YUYV].contains(&given.pixel_format()),
            "the colour camera {address} has no 640×480 in MJPEG or YUYV; check that it is the Astra's"
        );
        capture.set_frame_interval(Fract::new(1, FRAMES_PER_S)).ok();
        let controls = Device::open(address).map_err(explain)?;
        let mut camera = Self { stream: capture.into_stream().map_err(explain)?, controls };
        camera.set_automatic(true);
        // Otherwise it lowers its rate in a dim room.
        camera.controls.write_control_raw(Cid::EXPOSURE_AUTO_PRIORITY, 0).ok();
        Ok(camera)
    }

    /// The next image as it was sent, and how long ago it was taken, if one comes soon. One that the driver knows to be damaged is empty.
    pub(in crate::sources::astra) fn read(&mut self) -> io::Result<Option<(Vec<u8>, Duration)>> {
        let mut request = libc::pollfd { fd: self.stream.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: the list has the one entry that is stated.
        #[expect(unsafe_code, reason = "a system call")]
        let ready_count = unsafe { libc::poll(&mut request, 1, POLL.as_millis() as libc::c_int) };
        if ready_count <= 0 {
            return Ok(None);
        }
        let age = capture_time::age_of_next(self.stream.as_raw_fd()).unwrap_or_default();
        self.stream.dequeue(|image| Ok(Some((if image.is_error() { Vec::new() } else { image.to_vec() }, age))))
    }

    /// Returns whether the camera says that it took.
    pub(in crate::sources::astra) fn lock_exposure(&mut self) -> bool {
        self.set_automatic(false);
        self.controls.read_control_raw(Cid::EXPOSURE_AUTO).is_ok_and(|mode| mode == EXPOSURE_MANUAL)
    }

    fn set_automatic(&mut self, is_on: bool) {
        let exposure = if is_on { EXPOSURE_AUTOMATIC } else { EXPOSURE_MANUAL };
        self.controls.write_control_raw(Cid::EXPOSURE_AUTO, exposure).ok();
        self.controls.write_control_raw(Cid::AUTO_WHITE_BALANCE, is_on.into()).ok();
    }
}

impl Drop for V4lCamera {
    /// Controls outlast the program, and the next one expects them automatic.
    fn drop(&mut self) {
        self.set_automatic(true);
    }
}
