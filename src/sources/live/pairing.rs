//! Puts two free-running streams on one clock, and gives each depth image the colour image nearest in time.

use std::collections::VecDeque;

use crate::files::images::Colour;
use crate::geometry::{DepthImage, Frame};

/// At the 30 Hz of nearly every RGB-D camera.
const HALF_FRAME_S: f64 = 0.5 / 30.0;
/// Allows for a lost colour image, or a camera that has halved its rate in the dark.
const MAX_GAP_S: f64 = 0.05;
/// After this long without colour, depth no longer waits for it.
const COLOUR_GONE_S: f64 = 0.2;
const KEPT_COLOURS: usize = 3;
const NETWORK_KEPT_COLOURS: usize = 12;
/// Colour comes some frames after the moment that it is stamped with.
const HELD_DEPTHS: usize = 4;
/// The most that two crystals drift apart, as a share of the time that passes.
const MAX_DRIFT: f64 = 5e-4;
/// A frame that seems this late shows that the device's clock has been reset.
const MAX_DELAY_S: f64 = 1.0;

#[derive(Default)]
pub struct Pairing {
    colours: VecDeque<(f64, Colour)>,
    /// Depth images that a nearer colour image may still come for.
    held: VecDeque<(f64, DepthImage)>,
    has_paired: bool,
    is_across_network: bool,
}

impl Pairing {
    /// For streams of which either may lag the other by several frames, and whose frames may be far apart.
    pub fn across_network() -> Self {
        Self { is_across_network: true, ..Self::default() }
    }

    pub fn add_depth(&mut self, stamp_s: f64, depth: DepthImage, emit: impl FnMut(Frame)) {
        self.held.push_back((stamp_s, depth));
        self.release_while(
            |pairing, stamp_s| pairing.held.len() > HELD_DEPTHS || !pairing.awaits_colour(stamp_s),
            emit,
        );
    }

    pub fn add_colour(&mut self, stamp_s: f64, colour: Colour, emit: impl FnMut(Frame)) {
        if self.colours.len() == if self.is_across_network { NETWORK_KEPT_COLOURS } else { KEPT_COLOURS } {
            self.colours.pop_front();
        }
        self.colours.push_back((stamp_s, colour));
        self.release_while(|pairing, stamp_s| !pairing.awaits_colour(stamp_s), emit);
    }

    fn awaits_colour(&self, stamp_s: f64) -> bool {
        let colour_age_s = self.last_colour_stamp_s().map(|colour_stamp_s| stamp_s - colour_stamp_s);
        match self.is_across_network {
            // Colour from far ahead is from before the clock was reset.
            true => !colour_age_s.is_some_and(|age_s| (-MAX_DELAY_S..HALF_FRAME_S).contains(&age_s)),
            false => colour_age_s.is_some_and(|age_s| (HALF_FRAME_S..COLOUR_GONE_S).contains(&age_s)),
        }
    }

    /// Whether any frame has had colour.
    pub fn has_paired(&self) -> bool {
        self.has_paired
    }

    pub fn last_colour_stamp_s(&self) -> Option<f64> {
        self.colours.back().map(|(stamp_s, _)| *stamp_s)
    }

    /// Lets the held depth images go, with the best colour that there is.
    pub fn release(&mut self, emit: impl FnMut(Frame)) {
        self.release_while(|_, _| true, emit);
    }

    /// Lets those go that have a colour image near enough.
    pub fn release_paired(&mut self, emit: impl FnMut(Frame)) {
        self.release_while(|pairing, stamp_s| pairing.nearest_colour(stamp_s).is_some(), emit);
    }

    fn release_while(&mut self, is_due: impl Fn(&Self, f64) -> bool, mut emit: impl FnMut(Frame)) {
        while self.held.front().is_some_and(|(stamp_s, _)| is_due(self, *stamp_s))
            && let Some((stamp_s, depth)) = self.held.pop_front()
        {
            let (colour_stamp_s, colour) = self.nearest_colour(stamp_s).cloned().unzip();
            let (colour, source_jpeg) = colour.unzip();
            let source_jpeg = source_jpeg.unwrap_or_default();
            self.has_paired |= colour.is_some();
            emit(Frame {
                colour_stamp_s: colour_stamp_s.unwrap_or(stamp_s),
                source_jpeg,
                ..Frame::new(stamp_s, depth, colour)
            });
        }
    }

    fn nearest_colour(&self, stamp_s: f64) -> Option<&(f64, Colour)> {
        let gap_s = |(colour_stamp_s, _): &&(f64, Colour)| (colour_stamp_s - stamp_s).abs();
        self.colours.iter().min_by(|a, b| gap_s(a).total_cmp(&gap_s(b))).filter(|colour| gap_s(colour) <= MAX_GAP_S)
    }
}

/// Takes a device's steady clock to the host's. Arrivals are only ever late, so the earliest one sets the offset.
#[derive(Default)]
pub struct DeviceClock {
    /// The last frame's time on the device's clock and on the host's.
    last: Option<(f64, f64)>,
}

impl DeviceClock {
    pub fn stamp_s(&mut self, device_s: f64, arrival_s: f64) -> f64 {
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
                    true => pairing.add_colour(stamp_s, Colour::default(), |frame| frames.push(frame)),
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
    fn across_a_network_either_stream_may_lag_and_the_clock_may_start_again() {
        for (colour_lag, step_s) in [(3.5, FRAME_S), (-8.5, FRAME_S), (0.5, 0.4)] {
            let arrivals = |index| [(f64::from(index), index, false), (f64::from(index) + colour_lag, index, true)];
            let mut arrivals: Vec<_> = (0..120).flat_map(arrivals).collect();
            arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (mut pairing, mut frames) = (Pairing::across_network(), Vec::new());
            for (_, index, is_colour) in arrivals {
                let stamp_s = f64::from(if colour_lag > 0.0 { index % 60 } else { index }) * step_s;
                match is_colour {
                    true => pairing.add_colour(stamp_s, Colour::default(), |frame| frames.push(frame)),
                    false => pairing.add_depth(stamp_s, DepthImage::default(), |frame| frames.push(frame)),
                }
            }
            assert_eq!(frames.len(), 120);
            assert!(frames.iter().all(|frame| frame.colour.is_some() && frame.colour_stamp_s == frame.stamp_s));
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
