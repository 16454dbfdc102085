//! Turns what an index lists into frames that suit one calibration.

use std::sync::{Arc, OnceLock};

use anyhow::Result;
use nalgebra::Vector2;

use super::depth;
use super::index::FrameRef;
use super::photometry::Exposures;
use crate::geometry::{Calibration, Camera, DepthImage, Frame, Resampler};

/// A frame whose own intrinsics move no pixel of its depth further than this is used as it is.
const MAX_LENS_SHIFT_PX: f64 = 0.3;
/// Colour is rare if under this share of the first frames have it.
const RARE_COLOUR_SHARE: f64 = 0.6;
const FIRST_FRAMES: usize = 90;

#[derive(Clone)]
pub(super) struct FrameLoader {
    pub frame_ref: Arc<dyn Fn(usize) -> Result<FrameRef> + Send + Sync>,
    pub frame_count: usize,
    pub depth_size: [u32; 2],
    pub colour_size: Option<[u32; 2]>,
    /// If the depth is floating-point.
    pub float_units_per_m: Option<f64>,
    pub swaps_bytes: bool,
    pub colour_fault: Option<Arc<OnceLock<String>>>,
}

impl FrameLoader {
    /// Up to `count` frames from the start, at most `max_stride` apart.
    pub fn first_frames(&self, count: usize, max_stride: usize) -> impl Iterator<Item = FrameRef> {
        let indices = (0..self.frame_count).step_by((self.frame_count / count).clamp(1, max_stride)).take(count);
        indices.filter_map(|index| (self.frame_ref)(index).ok())
    }

    pub fn depth(&self, FrameRef { depth, .. }: &FrameRef) -> Result<DepthImage> {
        let mut image =
            depth.read_as(|pixels| depth::convert(pixels.sized(self.depth_size)?, self.float_units_per_m))?;
        if self.swaps_bytes {
            image.iter_mut().for_each(|units| *units = units.swap_bytes());
        }
        Ok(image)
    }

    pub fn frame(&self, frame_ref: &FrameRef) -> Result<Frame> {
        let (stamp_s, depth) = (frame_ref.depth.stamp_s, self.depth(frame_ref)?);
        let colour = frame_ref.colour.as_ref().zip(self.colour_size);
        let colour_stamp_s = colour.map_or(stamp_s, |(image_ref, _)| image_ref.stamp_s);
        let colour = colour.map(|(image_ref, size)| image_ref.read_as(|pixels| pixels.sized(size)?.into_colour()));
        let (colour, source_jpeg) = match (colour.transpose(), &self.colour_fault) {
            (Err(error), Some(fault)) => {
                fault.get_or_init(|| format!("{error:#}, so those frames have no colour"));
                (None, None)
            }
            (colour, _) => colour?.unzip(),
        };
        Ok(Frame {
            source_jpeg: source_jpeg.unwrap_or_default(),
            colour_stamp_s,
            up_in_camera: frame_ref.up_in_camera,
            gyroscope_orientation: frame_ref.gyroscope_orientation,
            ..Frame::new(stamp_s, depth, colour)
        })
    }

    /// Frames that have intrinsics of their own are resampled to `common`, if that is given.
    pub fn into_source(
        self,
        common: Option<Calibration>,
        exposures: Option<Exposures>,
    ) -> impl Fn(usize) -> Result<Frame> {
        let have_colour: Vec<_> = self.first_frames(FIRST_FRAMES, 1).map(|it| it.colour.is_some()).collect();
        // A stream that merely starts late is not rare.
        let since_first: Vec<_> = have_colour.iter().skip_while(|has| !**has).collect();
        let is_colour_rare =
            (since_first.iter().filter(|has| ***has).count() as f64) < RARE_COLOUR_SHARE * since_first.len() as f64;
        move |index| {
            let frame_ref = (self.frame_ref)(index)?;
            let mut frame = self.frame(&frame_ref)?;
            frame.has_rare_colour = is_colour_rare && frame.colour.is_some();
            frame.exposure_s = frame.colour.as_ref().and_then(|_| exposures.as_ref()?.exposure_s(frame.colour_stamp_s));
            Ok(match frame_ref.camera.zip(common.as_ref()).filter(|(own, common)| differs(own, &common.depth)) {
                Some((own, common)) => {
                    let [depth, colour] = [common.depth, common.colour].map(|camera| own.resized(camera.size()));
                    Resampler::new(&Calibration { depth, colour, ..common.clone() }, common).run(&frame)
                }
                None => frame,
            })
        }
    }
}

fn differs(own: &Camera, common: &Camera) -> bool {
    let (own, last_corner) = (own.resized(common.size()), Vector2::from(common.size()).cast());
    let shift_px = |corner: Vector2<f64>| (own.project(common.ray(corner).into()) - corner).norm();
    shift_px(Vector2::zeros()).max(shift_px(last_corner)) > MAX_LENS_SHIFT_PX
}
