//! The camera as OpenNI2 shows it. The `openni2` crate does the work, except where it would wait for ever or panic.

#![expect(unsafe_code, reason = "OpenNI2's C API")]

use std::ffi::c_int;
use std::{ptr, slice};

use anyhow::{Error, Result, anyhow, bail, ensure};
use image::RgbImage;
use openni2::{PixelFormat, SensorType, Status, Stream, VideoMode};
use openni2_sys as sys;

use super::lenses::DeviceInfo;
use super::mode::{CaptureMode, FRAMES_PER_S, POLL, SIZE_PX};
use super::runtime::{self, Runtime, detail};
use super::usb;
use crate::geometry::DepthImage;

// Orbbec's additions to the API.
const STATUS_ALREADY_OPEN: c_int = 0x1001;
const STATUS_NO_WINDOWS_DRIVER: c_int = 0x1002;
const STATUS_NOT_FOUND: c_int = 0x1003;
const STATUS_ACCESS_DENIED: c_int = 0x1012;
const STATUS_BUSY: c_int = 0x1016;
const PROPERTY_CALIBRATION: c_int = 14;
const PROPERTY_LASER: c_int = 15;

pub(super) enum StreamImage {
    Depth(DepthImage),
    Colour(RgbImage),
}

pub(super) struct OpenNiDevice {
    device: openni2::Device,
    handle: sys::OniDeviceHandle,
}

/// Streams that are running.
pub(super) struct Streams<'a> {
    device: &'a OpenNiDevice,
    capture_mode: CaptureMode,
    depth: Stream<'a>,
    colour: Option<Stream<'a>>,
}

impl OpenNiDevice {
    pub(super) fn open(runtime: &Runtime) -> Result<Self> {
        let device = openni2::Device::open_default();
        let (code, handle) = sys::last_open();
        Ok(Self { device: device.map_err(|status| why_not_open(runtime, code, &detail(&status)))?, handle })
    }

    pub(super) fn identity(&self) -> Result<DeviceInfo> {
        let info = self.device.info().map_err(refusal("tell its model"))?;
        let mut numbers = [f32::NAN; 30];
        let mut size = size_of_val(&numbers) as c_int;
        // SAFETY: the device is open, and `size` is that of the buffer.
        let status = unsafe {
            sys::oniDeviceGetProperty(self.handle, PROPERTY_CALIBRATION, numbers.as_mut_ptr().cast(), &mut size)
        };
        let depth = self.device.create_stream(SensorType::DEPTH);
        Ok(DeviceInfo {
            name: info.name,
            product_id: info.usb_product_id,
            serial: self.device.get_serial_number().unwrap_or_default(),
            vertical_view_rad: depth.and_then(|depth| depth.get_vertical_fov()).ok().map(f64::from),
            firmware_numbers: (status == sys::ONI_STATUS_OK).then(|| numbers.map(f64::from)),
        })
    }

    pub(super) fn start(&self, capture_mode: CaptureMode) -> Result<Streams<'_>> {
        // Registration would give depth the colour camera's view. A camera that refuses this has none.
        self.device.set_image_registration(false).ok();
        let depth = match capture_mode {
            CaptureMode::Depth => self.stream(SensorType::DEPTH, PixelFormat::DEPTH_1_MM)?,
            CaptureMode::Infrared => {
                self.stream(SensorType::IR, PixelFormat::GRAY16).inspect(|_| self.set_laser(false))?
            }
        };
        Ok(Streams { device: self, capture_mode, depth, colour: None })
    }

    fn stream(&self, sensor: SensorType, pixel_format: PixelFormat) -> Result<Stream<'_>> {
        let stream = self.device.create_stream(sensor).map_err(refusal("open a stream"))?;
        let [resolution_x, resolution_y] = SIZE_PX.map(|side| side as c_int);
        let mode = VideoMode { pixel_format, resolution_x, resolution_y, fps: FRAMES_PER_S as c_int };
        stream.set_video_mode(mode).map_err(refusal("give 640×480 at 30 frames a second"))?;
        stream.set_mirroring(false).map_err(refusal("stop mirroring its images"))?;
        stream.start().map_err(refusal("start a stream"))?;
        Ok(stream)
    }

    /// Not every model can, and those that cannot come to no harm.
    fn set_laser(&self, is_on: bool) {
        let value = c_int::from(is_on);
        // SAFETY: the device is open, and the size is that of the value.
        unsafe { sys::oniDeviceSetProperty(self.handle, PROPERTY_LASER, (&raw const value).cast(), 4) };
    }
}

impl Streams<'_> {
    pub(super) fn start_colour(&mut self) -> Result<()> {
        ensure!(
            self.capture_mode == CaptureMode::Depth,
            "this model cannot send colour and infrared together; calibrate its colour camera only"
        );
        let colour = self.colour.insert(self.device.stream(SensorType::COLOR, PixelFormat::RGB888)?);
        colour.set_auto_exposure(true).ok();
        colour.set_auto_white_balance(true).ok();
        Ok(())
    }

    /// Returns whether the camera says that it took.
    pub(super) fn lock_exposure(&self) -> bool {
        self.colour.as_ref().is_some_and(|colour| {
            colour.set_auto_exposure(false).ok();
            colour.set_auto_white_balance(false).ok();
            colour.get_auto_exposure().is_ok_and(|is_automatic| !is_automatic)
        })
    }

    /// The next image, with its time in seconds on the device's clock, if one comes soon.
    pub(super) fn read(&self) -> Result<Option<(f64, StreamImage)>> {
        let mut handles: Vec<_> = [&self.depth].into_iter().chain(&self.colour).map(Stream::handle).collect();
        let (mut index, mut frame) = (0, ptr::null_mut());
        // SAFETY: the streams outlive the call, and the count is the list's.
        let status = unsafe {
            sys::oniWaitForAnyStream(
                handles.as_mut_ptr(),
                handles.len() as c_int,
                &mut index,
                POLL.as_millis() as c_int,
            )
        };
        let Some(&ready) = handles.get(index as usize).filter(|_| status == sys::ONI_STATUS_OK) else {
            ensure!(status == sys::ONI_STATUS_TIME_OUT, refusal("send an image")(status.into()));
            return Ok(None);
        };
        // SAFETY: the stream has a frame, so this does not block.
        let status = unsafe { sys::oniStreamReadFrame(ready, &mut frame) };
        ensure!(status == sys::ONI_STATUS_OK && !frame.is_null(), refusal("send an image")(status.into()));
        // SAFETY: the frame and its `dataSize` bytes are ours until they are released, after the copy.
        unsafe {
            let header = *frame;
            let size = usize::try_from(header.dataSize).ok().filter(|_| !header.data.is_null());
            let image = copy_image(&header, size.map_or(&[], |size| slice::from_raw_parts(header.data.cast(), size)));
            sys::oniFrameRelease(frame);
            Ok(image?.map(|image| (header.timestamp as f64 * 1e-6, image)))
        }
    }
}

impl Drop for Streams<'_> {
    fn drop(&mut self) {
        if self.capture_mode == CaptureMode::Infrared {
            self.device.set_laser(true);
        }
    }
}

/// A frame that lost some of its bytes on the way gives none.
fn copy_image(header: &sys::OniFrame, bytes: &[u8]) -> Result<Option<StreamImage>> {
    let [width, height] = SIZE_PX;
    let (sent_width, sent_height) = (header.width, header.height);
    ensure!(
        [sent_width, sent_height] == SIZE_PX.map(|side| side as c_int),
        "the camera sends {sent_width}×{sent_height} in place of {width}×{height}; {}",
        runtime::remedy()
    );
    let is_colour = header.sensorType == sys::ONI_SENSOR_COLOR;
    let row_bytes = width as usize * if is_colour { 3 } else { 2 };
    let rows = bytes.chunks(usize::try_from(header.stride).unwrap_or(0).max(row_bytes)).take(height as usize);
    let packed = rows.filter_map(|row| row.get(..row_bytes)).collect::<Vec<_>>().concat();
    Ok(if is_colour {
        RgbImage::from_raw(width, height, packed).map(StreamImage::Colour)
    } else {
        let readings = packed.as_chunks().0.iter().map(|&pair| u16::from_ne_bytes(pair));
        DepthImage::from_raw(width, height, readings.collect()).map(StreamImage::Depth)
    })
}

fn refusal(to_do: &'static str) -> impl Fn(Status) -> Error {
    move |status| anyhow!("the camera would not {to_do} ({}); unplug it and plug it in again", detail(&status))
}

fn why_not_open(runtime: &Runtime, code: c_int, detail: &str) -> Error {
    let explain = || {
        let says = |word| detail.to_lowercase().contains(word);
        let plugged_in = usb::depth_camera();
        if code == STATUS_ACCESS_DENIED || says("denied") || plugged_in.as_ref().is_some_and(usb::UsbDevice::is_denied)
        {
            bail!("access to the camera was denied; {}", usb::ACCESS_REMEDY);
        }
        if [STATUS_ALREADY_OPEN, STATUS_BUSY].contains(&code) || says("busy") {
            bail!("the camera is in use; close the other program that has it");
        }
        ensure!(code != STATUS_NO_WINDOWS_DRIVER, "Orbbec's USB driver is missing; install it, then replug the camera");
        let is_absent = [sys::ONI_STATUS_NO_DEVICE, STATUS_NOT_FOUND].contains(&code) || says("no devices");
        ensure!(is_absent, "the camera could not be opened ({detail}); unplug it and plug it in again");
        let driver = runtime::check_driver(&runtime.library)?;
        ensure!(
            plugged_in.is_none() || driver.is_some(),
            "an Astra is plugged in, but the OpenNI2 runtime {} has no driver for it; {}",
            runtime.library.display(),
            runtime::remedy()
        );
        Ok(())
    };
    explain().err().unwrap_or_else(|| {
        anyhow!("no camera was found; plug the Astra straight into a USB port, and mend what `plumbline doctor` finds")
    })
}
