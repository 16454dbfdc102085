//! The few ROS messages that a scan needs, in the encodings of ROS 1 and of ROS 2.

use anyhow::{Context, Result, bail, ensure};
use image::Luma;
use nalgebra::Vector3;

use crate::files::binary::Bytes;
use crate::files::images::{self, Endian, FloatImage, Pixels};
use crate::files::yuv;
use crate::formats::{pose_file, stated_calibration};
use crate::geometry::{Camera, Pose};
pub use crate::ros::WireFormat;

pub struct MessageHeader {
    pub stamp_s: f64,
    pub frame: String,
}

/// Takes fields from the front of a message.
pub struct Message<'a> {
    bytes: Bytes<'a>,
    len: usize,
    wire: WireFormat,
}

impl<'a> Message<'a> {
    pub fn new(data: &'a [u8], wire: WireFormat) -> Result<Self> {
        let mut bytes = Bytes(data);
        ensure!(wire == WireFormat::Ros1 || matches!(bytes.array()?, [0, 1, _, _]), "it is not little-endian CDR");
        Ok(Self { len: bytes.0.len(), bytes, wire })
    }

    pub fn number<const N: usize>(&mut self) -> Result<[u8; N]> {
        if self.wire == WireFormat::Cdr {
            let taken = self.len - self.bytes.0.len();
            self.bytes.take(taken.next_multiple_of(N) - taken)?;
        }
        self.bytes.array()
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.number().map(u32::from_le_bytes)
    }

    pub fn f32(&mut self) -> Result<f32> {
        self.number().map(f32::from_le_bytes)
    }

    pub fn f32s<const N: usize>(&mut self) -> Result<[f64; N]> {
        let mut values = [0.0; N];
        values.iter_mut().try_for_each(|value| self.f32().map(|read| *value = read.into())).map(|()| values)
    }

    fn f64s(&mut self, count: u32) -> Result<Vec<f64>> {
        (0..count).map(|_| self.number().map(f64::from_le_bytes)).collect()
    }

    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let count = self.u32()?;
        self.bytes.take(count as usize)
    }

    pub fn string(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(self.counted()?).trim_end_matches('\0').into())
    }

    /// ROS 1 allows a slash before a frame's name, which means nothing.
    pub fn frame(&mut self) -> Result<String> {
        Ok(self.string()?.trim_start_matches('/').into())
    }

    pub fn header(&mut self) -> Result<MessageHeader> {
        if self.wire == WireFormat::Ros1 {
            self.u32()?;
        }
        Ok(MessageHeader { stamp_s: f64::from(self.u32()?) + f64::from(self.u32()?) / 1e9, frame: self.frame()? })
    }

    /// A `Pose` or a `Transform`, or none if its numbers are not one.
    pub fn pose(&mut self) -> Result<Option<Pose>> {
        Ok(pose_file::pose_of_quaternion(self.f64s(7)?[..].try_into()?))
    }

    /// A `TransformStamped`, or the start of an `Odometry`: its header, its child's frame and the transform.
    pub fn transform(&mut self) -> Result<(MessageHeader, String, Option<Pose>)> {
        Ok((self.header()?, self.frame()?, self.pose()?))
    }

    /// An `Imu`'s rate of turn, and the force that it feels, which at rest points up.
    pub fn imu(&mut self) -> Result<(MessageHeader, [Vector3<f64>; 2])> {
        let (header, _orientation, rate) = (self.header()?, self.f64s(4 + 9)?, self.f64s(3 + 9)?);
        Ok((header, [&rate[..3], &self.f64s(3)?].map(Vector3::from_row_slice)))
    }

    /// The `encoding` of an `Image` or the `format` of a `CompressedImage`, from after its header.
    pub fn encoding(&mut self, is_compressed: bool) -> Result<String> {
        if !is_compressed {
            self.u32().and(self.u32())?;
        }
        self.string()
    }

    /// The camera of a `CameraInfo`, or none if it says that it is not calibrated.
    pub fn camera(&mut self, is_rectified: bool) -> Result<Option<Camera>> {
        let (_, height, width, model, count) = (self.header()?, self.u32()?, self.u32()?, self.string()?, self.u32()?);
        let (lens, raw, _rotation, rectified) = (self.f64s(count)?, self.f64s(9)?, self.f64s(9)?, self.f64s(12)?);
        let sent = self.sent_part().unwrap_or_default();
        if let Some(camera) =
            stated_calibration::camera_of_matrix([width, height], &rectified).ok().filter(|_| is_rectified)
        {
            return Ok(Some(cropped_and_binned(camera, sent)));
        }
        let camera = stated_calibration::camera_of_matrix([width, height], &raw).ok();
        camera
            .map(|camera| Ok(cropped_and_binned(stated_calibration::with_lens(camera, &model, &lens)?, sent)))
            .transpose()
    }

    /// The end of a `CameraInfo`: its binning, and the corner and size of its region of interest.
    fn sent_part(&mut self) -> Result<[[u32; 2]; 3]> {
        let (binning, corner, height, width) =
            ([self.u32()?, self.u32()?], [self.u32()?, self.u32()?], self.u32()?, self.u32()?);
        Ok([binning, corner, [width, height]])
    }

    pub fn pixels(&mut self, is_compressed: bool) -> Result<Pixels> {
        if is_compressed { self.compressed_image() } else { self.image() }
    }

    pub fn image(&mut self) -> Result<Pixels> {
        let (_, height, width, encoding) = (self.header()?, self.u32()?, self.u32()?, self.string()?);
        let endian = if self.number()? == [0] { Endian::Little } else { Endian::Big };
        let (size, step, data) = ([width, height], self.u32()? as usize, self.counted()?);
        images::check_size(size)?;
        let rows = |pixel_bytes: usize| {
            let row_bytes = pixel_bytes * width as usize;
            let step = step.max(row_bytes);
            let rows = (0..height as usize).map(|row| data.get(row * step..row * step + row_bytes));
            rows.collect::<Option<Vec<_>>>().map(|rows| rows.concat()).context("it has too few pixels")
        };
        let opaque = || anyhow::Ok(rows(4)?.chunks(4).flat_map(|pixel| &pixel[..3]).copied().collect());
        match encoding.as_str() {
            "16UC1" | "mono16" | "z16" => Pixels::integers(size, &rows(2)?, endian),
            "32FC1" => Pixels::floats(size, &rows(4)?, endian),
            "mono8" | "8UC1" => Pixels::grey(size, rows(1)?),
            "rgb8" => Pixels::rgb(size, rows(3)?),
            "bgr8" | "8UC3" => Pixels::rgb(size, rows(3)?)?.with_red_and_blue_swapped(),
            "yuyv" | "yuv422_yuy2" => Pixels::rgb(size, yuv::from_yuyv(&rows(2)?)),
            "uyvy" | "yuv422" => Pixels::rgb(size, yuv::from_uyvy(&rows(2)?)),
            "mjpg" => images::decode(data),
            "rgba8" => Pixels::rgb(size, opaque()?),
            "bgra8" | "8UC4" => Pixels::rgb(size, opaque()?)?.with_red_and_blue_swapped(),
            other => bail!("its encoding `{other:.20}` is not supported; record rgb8 colour, and 16UC1 or 32FC1 depth"),
        }
    }

    fn compressed_image(&mut self) -> Result<Pixels> {
        let (_, format, mut data) = (self.header()?, self.string()?, Bytes(self.counted()?));
        if !format.contains("compressedDepth") {
            return images::decode(data.0);
        }
        ensure!(!format.ends_with("rvl"), "its RVL compression is not supported; record with the format png");
        let (_, scale, offset) = (data.u32()?, data.f32()?, data.f32()?);
        match images::decode(data.0)? {
            // Floating-point depth is stored as its inverse, which spends the bits on what is near.
            Pixels::Integers(inverse) if format.starts_with("32FC1") => {
                let depth_m = |value: u16| if value == 0 { 0.0 } else { scale / (f32::from(value) - offset) };
                let pixel = |x, y| Luma([depth_m(inverse[(x, y)][0])]);
                Ok(Pixels::Floats(FloatImage::from_fn(inverse.width(), inverse.height(), pixel)))
            }
            pixels => Ok(pixels),
        }
    }
}

/// A `CameraInfo` describes the whole sensor. Zeros mean no binning, and all of it.
fn cropped_and_binned(whole: Camera, [binning, [left, top], size]: [[u32; 2]; 3]) -> Camera {
    let ([across, down], [width, height]) =
        (binning.map(|count| count.max(1)), if size.contains(&0) { whole.size() } else { size });
    Camera {
        width: width / across,
        height: height / down,
        fx: whole.fx / f64::from(across),
        fy: whole.fy / f64::from(down),
        cx: (whole.cx - f64::from(left)) / f64::from(across),
        cy: (whole.cy - f64::from(top)) / f64::from(down),
        ..whole
    }
}
