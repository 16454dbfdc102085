//! Puts two free-running streams on one clock, and gives each depth image the colour image nearest in time.

use std::collections::VecDeque;

use image::RgbImage;

use super::FRAMES_PER_S;
use crate::geometry::{DepthImage, Frame};

const HALF_FRAME_S: f64 = 0.5 / FRAMES_PER_S as f64;
/// Allows for a lost colour image, or a camera that has halved its rate in the dark.
const MAX_GAP_S: f64 = 0.05;
/// After this long without colour, depth no longer waits for it.
const COLOUR_GONE_S: f64 = 0.2;
const KEPT_COLOURS: usize = 3;
/// The most that two crystals drift apart, as a share of the time that passes.
const MAX_DRIFT: f64 = 5e-4;
/// A frame that seems this late shows that the device's clock has been reset.
const MAX_DELAY_S: f64 = 1.0;

#[derive(Default)]
pub(super) struct Pairing {
    colours: VecDeque<(f64, RgbImage)>,
    /// A depth image that a nearer colour image may still come for.
    held: Option<(f64, DepthImage)>,
    has_paired: bool,
}

impl Pairing {
    pub(super) fn add_depth(&mut self, stamp_s: f64, depth: DepthImage, mut emit: impl FnMut(Frame)) {
        self.release(&mut emit);
        self.held = Some((stamp_s, depth));
        let colour_age_s = self.colours.back().map(|(colour_stamp_s, _)| stamp_s - colour_stamp_s);
        if !colour_age_s.is_some_and(|age_s| (HALF_FRAME_S..COLOUR_GONE_S).contains(&age_s)) {
            self.release(emit);
        }
    }

    pub(super) fn add_colour(&mut self, stamp_s: f64, colour: RgbImage, emit: impl FnMut(Frame)) {
        if self.colours.len() == KEPT_COLOURS {
            self.colours.pop_front();
        }
        self.colours.push_back((stamp_s, colour));
        if self.held.as_ref().is_some_and(|(depth_stamp_s, _)| depth_stamp_s - stamp_s <= HALF_FRAME_S) {
            self.release(emit);
        }
    }

    /// Whether any frame has had colour.
    pub(super) fn has_paired(&self) -> bool {
        self.has_paired
    }

    pub(super) fn last_colour_stamp_s(&self) -> Option<f64> {
        self.colours.back().map(|(stamp_s, _)| *stamp_s)
    }

    /// Lets the held depth image go, with the best colour that there is.
    pub(super) fn release(&mut self, mut emit: impl FnMut(Frame)) {
        let Some((stamp_s, depth)) = self.held.take() else { return };
        let gap_s = |(colour_stamp_s, _): &&(f64, RgbImage)| (colour_stamp_s - stamp_s).abs();
        let nearest = self.colours.iter().min_by(|a, b| gap_s(a).total_cmp(&gap_s(b)));
        let (colour_stamp_s, colour) = nearest.filter(|colour| gap_s(colour) <= MAX_GAP_S).cloned().unzip();
        self.has_paired |= colour.is_some();
        emit(Frame { colour_stamp_s: colour_stamp_s.unwrap_or(stamp_s), ..Frame::new(stamp_s, depth, colour) });
    }
}

/// Takes a device's steady clock to the host's. Arrivals are only ever late, so the earliest one sets the offset.
#[derive(Default)]
pub(super) struct DeviceClock {
    /// The last frame's time on the device's clock and on the host's.
    last: Option<(f64, f64)>,
}

impl DeviceClock {
    pub(super) fn stamp_s(&mut self, device_s: f64, arrival_s: f64) -> f64 {
        let expected_s = self.last.filter(|(last_device_s, _)| device_s > *last_device_s);
        let expected_s =
            expected_s.map(|(last_device_s, last_s)| last_s + (device_s - last_device_s) * (1.0 + MAX_DRIFT));
        let stamp_s = expected_s.filter(|expected_s| (0.0..MAX_DELAY_S).contains(&(arrival_s - expected_s)));
        self.last.insert((device_s, stamp_s.unwrap_or(arrival_s))).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME_S: f64 = 2.0 * HALF_FRAME_S;

    #[test]
    fn every_depth_image_gets_the_nearest_colour_whatever_the_phase() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            // Colour runs slightly fast, comes a little after its stamp, and stops half way.
            let phase_s = random.f64() * FRAME_S;
            let colours_s: Vec<_> = (-1..30).map(|index| phase_s + f64::from(index) * 0.99 * FRAME_S).collect();
            let mut arrivals: Vec<_> = colours_s.iter().map(|&at_s| (at_s + 0.004, at_s, true)).collect();
            arrivals.extend((1..=60).map(|index| f64::from(index) * FRAME_S).map(|at_s| (at_s, at_s, false)));
            arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (mut pairing, mut frames) = (Pairing::default(), Vec::new());
            for (_, stamp_s, is_colour) in arrivals {
                match is_colour {
                    true => pairing.add_colour(stamp_s, RgbImage::default(), |frame| frames.push(frame)),
                    false => pairing.add_depth(stamp_s, DepthImage::default(), |frame| frames.push(frame)),
                }
            }
            assert!(frames.len() == 60 && frames.is_sorted_by_key(|frame| frame.stamp_s));
            for frame in frames {
                let least_s = colours_s.iter().map(|at_s| (at_s - frame.stamp_s).abs()).fold(f64::MAX, f64::min);
                assert_eq!(frame.colour.is_some(), least_s <= MAX_GAP_S);
                assert!(frame.colour.is_none() || (frame.colour_stamp_s - frame.stamp_s).abs() < least_s + 1e-3);
            }
        }
    }

    #[test]
    fn stamps_lose_the_hosts_jitter_and_survive_a_reset_clock() {
        let (mut random, mut clock, mut last_s) = (fastrand::Rng::with_seed(2), DeviceClock::default(), 0.0);
        for index in 0..600 {
            let true_s = 1000.0 + f64::from(index) * FRAME_S;
            let stamp_s = clock.stamp_s(f64::from(index % 300) * FRAME_S, true_s + 0.02 * random.f64());
            assert!(stamp_s > last_s && (index % 300 < 60 || (stamp_s - true_s).abs() < 0.002));
            last_s = stamp_s;
        }
    }
}
