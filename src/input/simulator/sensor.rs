//! Turns what a perfect camera sees into what an Astra reports.

use fastrand::Rng;
use image::RgbImage;
use nalgebra::Vector3;
use rayon::prelude::*;
use serde::Deserialize;

use super::render::Sample;
use super::texture::Rgb;
use crate::geometry::{Calibration, Camera, DepthImage, Pose};

/// How long the colour camera's shutter is open.
pub(super) const EXPOSURE_S: f64 = 0.012;

const ASTRA: Camera = Camera::pinhole([640, 480], [570.34, 570.34, 319.5, 239.5]);
const DEPTH_UNITS_PER_M: f32 = 1000.0;
const RANGE_M: std::ops::RangeInclusive<f32> = 0.6..=8.0;
const PROJECTOR_BASELINE_M: f32 = 0.075;
/// Disparity is measured in eighths of a pixel; this many of them at one metre.
const DISPARITY_STEPS_M: f32 = 8.0 * ASTRA.fx as f32 * PROJECTOR_BASELINE_M;
/// The projected dots smear out on a surface that is more than about 84° from facing the camera.
const MIN_FACING: f32 = 0.1;
/// Stands for the whole scene when camera motion is turned into one streak of blur.
const TYPICAL_DEPTH_M: f64 = 2.0;
const ACCELEROMETER_NOISE_RAD: f64 = 0.002;

/// The `[sensor]` table of a scene file.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Sensor {
    /// `[width, height]`. The horizontal field of view stays the Astra's, and pixels stay square.
    pub(crate) size_px: [u32; 2],
    /// Off leaves a perfect sensor: depth to the millimetre at any range, and no blur, grain or exposure changes.
    pub(crate) noise: bool,
    pub(crate) seed: u64,
    pub(crate) colour: bool,
    pub(crate) accelerometer: bool,
    /// Spans of time, `[from, to]`, in which both images are blank.
    pub(crate) covered_s: Vec<[f64; 2]>,
    /// Spans of time in which the depth image alone is blank.
    pub(crate) no_depth_s: Vec<[f64; 2]>,
    /// A systematic error: a depth z reads as z + bias · z².
    pub(crate) depth_bias_per_m: f32,
    /// How much later than the depth image the colour image is taken.
    pub(crate) colour_lag_s: f64,
    /// How far to the right of the depth camera the colour camera is.
    pub(crate) colour_offset_m: f64,
    /// The colour camera's focal length, as a multiple of the depth camera's.
    pub(crate) colour_zoom: f64,
}

impl Default for Sensor {
    fn default() -> Self {
        Self {
            size_px: [ASTRA.width, ASTRA.height],
            noise: true,
            seed: 1,
            colour: true,
            accelerometer: true,
            covered_s: Vec::new(),
            no_depth_s: Vec::new(),
            depth_bias_per_m: 0.0,
            colour_lag_s: 0.0,
            colour_offset_m: 0.0,
            colour_zoom: 1.0,
        }
    }
}

impl Sensor {
    pub(super) fn calibration(&self) -> Calibration {
        let mut depth = ASTRA.resized(self.size_px);
        depth.fy = depth.fx;
        Calibration {
            depth,
            colour: Camera { fx: depth.fx * self.colour_zoom, fy: depth.fy * self.colour_zoom, ..depth },
            colour_from_depth: Pose::translation(-self.colour_offset_m, 0.0, 0.0),
            depth_units_per_m: DEPTH_UNITS_PER_M.into(),
        }
    }

    pub(super) fn read_depth(&self, view: &[Sample], stamp_s: f64) -> DepthImage {
        let [width, height] = self.size_px;
        let mut depth = DepthImage::new(width, height);
        if is_within(&self.covered_s, stamp_s) || is_within(&self.no_depth_s, stamp_s) {
            return depth;
        }
        let shift_px_m = self.calibration().depth.fx as f32 * PROJECTOR_BASELINE_M;
        let rows = depth.par_chunks_mut(width as usize).zip(view.par_chunks(width as usize));
        rows.enumerate().for_each(|(row, (readings, samples))| {
            let mut rng = self.rng(stamp_s, row);
            // The projector is on the right, so what is near casts a shadow to its left.
            let mut shadow_edge_px = f32::INFINITY;
            for (column, (reading, sample)) in (0..width as i32).zip(readings.iter_mut().zip(samples)).rev() {
                let mut depth_m = sample.depth_m * (1.0 + self.depth_bias_per_m * sample.depth_m);
                if self.noise && depth_m > 0.0 {
                    let projector_px = column as f32 - shift_px_m / depth_m;
                    let is_lit = projector_px < shadow_edge_px;
                    shadow_edge_px = if is_lit { projector_px } else { shadow_edge_px };
                    let is_read = is_lit && sample.facing > MIN_FACING && RANGE_M.contains(&depth_m);
                    depth_m = if is_read { measured_m(depth_m, &mut rng) } else { 0.0 };
                }
                *reading = (depth_m * DEPTH_UNITS_PER_M + 0.5) as u16;
            }
        });
        depth
    }

    /// `motion` is that of the camera while the shutter is open.
    pub(super) fn read_colour(&self, view: &[Sample], stamp_s: f64, motion: &Pose) -> RgbImage {
        let [width, height] = self.size_px.map(|side| side as usize);
        let mut colour = RgbImage::new(self.size_px[0], self.size_px[1]);
        if is_within(&self.covered_s, stamp_s) {
            return colour;
        }
        let (blur, gain_of_256) = (self.blur_taps(motion), (256.0 * exposure_gain(stamp_s)) as i32);
        colour.par_chunks_mut(3 * width).enumerate().for_each(|(row, bytes)| {
            let tapped_row = |down: isize| &view[row.saturating_add_signed(down).min(height - 1) * width..][..width];
            let pixels = bytes.as_chunks_mut::<3>().0;
            if !self.noise {
                pixels.iter_mut().zip(tapped_row(0)).for_each(|(pixel, sample)| *pixel = sample.colour.channels());
                return;
            }
            let taps = blur.map(|[right, down]| (right, tapped_row(down)));
            for (column, pixel) in pixels.iter_mut().enumerate() {
                let tap =
                    |index: usize| taps[index].1[column.saturating_add_signed(taps[index].0).min(width - 1)].colour;
                *pixel = Rgb::mean([tap(0), tap(1), tap(2), tap(3)]).channels();
            }
            let mut grain = vec![0; bytes.len()];
            self.rng(stamp_s, height + row).fill(&mut grain);
            for (byte, grain) in bytes.iter_mut().zip(grain) {
                // Even between ±2 levels, and half a level more for rounding.
                let grain_of_256 = 4 * i32::from(grain) - 510 + 128;
                *byte = ((i32::from(*byte) * gain_of_256 + grain_of_256) >> 8).clamp(0, 255) as u8;
            }
        });
        colour
    }

    pub(super) fn read_up(&self, up_in_camera: Vector3<f64>, stamp_s: f64) -> Option<Vector3<f64>> {
        let mut rng = self.rng(stamp_s, usize::MAX);
        let noise_rad = if self.noise { ACCELEROMETER_NOISE_RAD } else { 0.0 };
        self.accelerometer.then(|| up_in_camera + Vector3::from_fn(|_, _| f64::from(gaussian(&mut rng))) * noise_rad)
    }

    /// Four offsets along the streak. They are symmetric, so that blur moves no edge.
    fn blur_taps(&self, motion: &Pose) -> [[isize; 2]; 4] {
        let moved = motion.rotation * Vector3::z() + motion.translation.vector / TYPICAL_DEPTH_M;
        let streak_px = moved.xy() * self.calibration().colour.fx;
        [-0.375, -0.125, 0.125, 0.375].map(|share| (streak_px * share).map(|px| px.round() as isize).into())
    }

    /// Each row of each frame has its own stream, so that threads may take them in any order.
    fn rng(&self, stamp_s: f64, stream: usize) -> Rng {
        let mix = |seed: u64, with: u64| Rng::with_seed(seed ^ with).u64(..);
        Rng::with_seed([stamp_s.to_bits(), stream as u64].into_iter().fold(mix(self.seed, 0), mix))
    }
}

fn is_within(spans_s: &[[f64; 2]], stamp_s: f64) -> bool {
    spans_s.iter().any(|&[from_s, to_s]| (from_s..to_s).contains(&stamp_s))
}

/// The axial noise of Nguyen, Izadi and Lovell (2012), then the nearest step of disparity.
fn measured_m(depth_m: f32, rng: &mut Rng) -> f32 {
    let sigma_m = 0.0012 + 0.0019 * (depth_m - 0.4).powi(2);
    let steps = (DISPARITY_STEPS_M / (depth_m + sigma_m * gaussian(rng)) + 0.5) as i32;
    DISPARITY_STEPS_M / steps as f32
}

/// Automatic exposure wanders slowly, by up to a tenth.
fn exposure_gain(stamp_s: f64) -> f64 {
    1.02 + 0.07 * (0.9 * stamp_s).sin() + 0.03 * (2.3 * stamp_s).sin()
}

/// Near enough to a standard normal variate: the sum of four uniform ones.
fn gaussian(rng: &mut Rng) -> f32 {
    let sum: i32 = rng.u32(..).to_le_bytes().into_iter().map(i32::from).sum();
    (sum - 510) as f32 * (1.0 / 147.8)
}
