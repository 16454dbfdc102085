//! Mends a stream's time stamps: their unit, and a clock that is set back while it records.

use std::ops::Range;

/// A camera's frames are nearer in time than this, so a larger step is in another unit.
const MAX_STEP_S: f64 = 15.0;
const UNITS: [(f64, &str); 3] = [(1e-3, "milliseconds"), (1e-6, "microseconds"), (1e-9, "nanoseconds")];
/// From 2001 to 2065.
const SECONDS_SINCE_1970: Range<f64> = 1e9..3e9;
pub(super) const MAX_FRAME_NUMBER: f64 = 1e6;
/// A list that goes back more often than once in so many rows is merely out of order.
const ROWS_PER_STEP_BACK: usize = 10;

/// What a stamp counts, and its name, unless that is seconds.
pub(super) fn unit_of(stamps: &[f64]) -> Option<(f64, &'static str)> {
    let step = usual_step(stamps).filter(|step| *step >= MAX_STEP_S)?;
    let is_time_lapse = stamps.iter().all(|stamp| SECONDS_SINCE_1970.contains(stamp)) && stamps[0].fract() != 0.0;
    let counts_frames = stamps.iter().all(|stamp| *stamp < MAX_FRAME_NUMBER && stamp % step == 0.0);
    UNITS.into_iter().find(|(unit_s, _)| step * unit_s < MAX_STEP_S / 3.0 && !is_time_lapse && !counts_frames)
}

/// Brings the stamps of poses or of an IMU to the frames' clock. Returns a warning for each thing mended.
pub(super) fn mend<T>(rows: &mut [(f64, T)], frame_stamps_s: &[f64], source: &str) -> Vec<String> {
    let (Some(first_s), Some(last_s)) = (frame_stamps_s.first(), frame_stamps_s.last()) else { return Vec::new() };
    let shared_span_s = |unit_s: f64| {
        let stamps_s = rows.iter().map(|(stamp, _)| stamp * unit_s);
        let shared_s = stamps_s.filter(|stamp_s| (*first_s..=*last_s).contains(stamp_s) && *stamp_s > 0.0);
        Some(shared_s.clone().reduce(f64::max)? - shared_s.reduce(f64::min)?)
    };
    // Seconds on another clock, once shrunk, also fall among frames that start at 0, but all in one moment.
    let fits = |unit_s: f64| shared_span_s(unit_s).is_some_and(|span_s| span_s >= (last_s - first_s) / 20.0);
    let unit = UNITS.into_iter().find(|(unit_s, _)| shared_span_s(1.0).is_none() && fits(*unit_s));
    rows.iter_mut().for_each(|(stamp, _)| *stamp *= unit.map_or(1.0, |(unit_s, _)| unit_s));
    let steps_back = StepsBack::of(&rows.iter().map(|(stamp_s, _)| *stamp_s).collect::<Vec<_>>());
    steps_back.undo(rows.iter_mut().map(|(stamp_s, _)| stamp_s));
    let of_unit = unit.map(|(_, unit)| format!("the times in {source} are taken to be in {unit}"));
    of_unit.into_iter().chain(steps_back.warning(source)).collect()
}

/// Makes the stamps of frames whose order is certain go forward. Returns a warning if they did not.
pub(super) fn keep_order(stamps_s: &mut [f64]) -> Option<String> {
    let first = steps(stamps_s).position(|step_s| step_s.is_nan() || step_s <= 0.0)?;
    let usual_s = usual_step(stamps_s).filter(|step_s| *step_s < MAX_STEP_S).unwrap_or(1.0 / 30.0);
    for at in 2..stamps_s.len() {
        let (before_s, after_s) = (stamps_s[at - 2], stamps_s[at]);
        if before_s < after_s && !(before_s < stamps_s[at - 1] && stamps_s[at - 1] < after_s) {
            stamps_s[at - 1] = before_s.midpoint(after_s);
        }
    }
    let mut steps_s: Vec<_> = steps(stamps_s).map(|step_s| if step_s > 0.0 { step_s } else { usual_s }).collect();
    steps_s.insert(0, if stamps_s[0].is_finite() { stamps_s[0] } else { 0.0 });
    let mut sum_s = 0.0;
    for (stamp_s, step_s) in stamps_s.iter_mut().zip(steps_s) {
        sum_s += step_s;
        *stamp_s = sum_s;
    }
    Some(format!(
        "the time does not go forward after frame {first}; the frames keep their order, and their times are mended"
    ))
}

/// The median of those that go forward.
fn usual_step(stamps: &[f64]) -> Option<f64> {
    let mut forward: Vec<_> = steps(stamps).filter(|step| *step > 0.0).collect();
    let middle = forward.len().checked_sub(1)? / 2;
    Some(*forward.select_nth_unstable_by(middle, f64::total_cmp).1)
}

fn steps(stamps: &[f64]) -> impl Iterator<Item = f64> {
    stamps.array_windows().map(|[before, after]| after - before)
}

/// The rows at which a clock was set back, each with how far.
#[derive(Default)]
pub(super) struct StepsBack(Vec<(usize, f64)>);

impl StepsBack {
    /// None are found in rows that sorting makes an even stream of.
    pub fn of(stamps_s: &[f64]) -> Self {
        let Some(usual_s) = usual_step(stamps_s) else { return Self::default() };
        let back: Vec<_> = (1..).zip(steps(stamps_s)).filter(|(_, step_s)| *step_s < 0.0).collect();
        let mut sorted = stamps_s.to_vec();
        sorted.sort_by(f64::total_cmp);
        let short_count = |stamps_s| steps(stamps_s).filter(|step_s| (0.0..0.75 * usual_s).contains(step_s)).count();
        let longest_s = |stamps_s| steps(stamps_s).fold(0.0, f64::max);
        let is_interleaved = short_count(&sorted) > short_count(stamps_s) + 2;
        let has_new_gap = longest_s(&sorted) > longest_s(stamps_s).max(10.0 * usual_s);
        let is_set_back = (is_interleaved || has_new_gap) && back.len() <= 1 + stamps_s.len() / ROWS_PER_STEP_BACK;
        Self(back.into_iter().filter(|_| is_set_back).map(|(row, step_s)| (row, usual_s - step_s)).collect())
    }

    /// Two streams on one clock stay in step only if both are mended by the same amounts.
    pub fn by_as_much_as(mut self, other: &Self) -> Self {
        if self.0.len() == other.0.len() {
            let alike = self.0.iter_mut().zip(&other.0).filter(|(own, other)| (own.1 - other.1).abs() < 0.2);
            alike.for_each(|(own, other)| own.1 = other.1);
        }
        self
    }

    pub fn undo<'a>(&self, stamps_s: impl Iterator<Item = &'a mut f64>) {
        let (mut ahead, mut sum_s) = (self.0.iter().peekable(), 0.0);
        for (row, stamp_s) in stamps_s.enumerate() {
            sum_s += ahead.next_if(|(at, _)| *at == row).map_or(0.0, |(_, by_s)| *by_s);
            *stamp_s += sum_s;
        }
    }

    pub fn warning(&self, source: &str) -> Option<String> {
        let (row, by_s) = self.0.first()?;
        Some(format!(
            "the clock of {source} steps back by {by_s:.2} s after {row} entries; they keep their order, and later \
             times are moved on by as much"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_that_is_set_back_is_told_from_rows_out_of_order() {
        let mut rng = fastrand::Rng::with_seed(20);
        for _ in 0..300 {
            let even: Vec<_> =
                (0..rng.i32(40..200)).map(|at| 100.0 + (f64::from(at) + 0.1 * rng.f64()) / 30.0).collect();
            let (at, by_s) = (rng.usize(10..even.len() - 10), rng.choice([0.3, 1.01, 3600.0]).unwrap());
            let mut stamps_s = even.clone();
            stamps_s[at..].iter_mut().for_each(|stamp_s| *stamp_s -= by_s);
            StepsBack::of(&stamps_s).undo(stamps_s.iter_mut());
            assert!(stamps_s.iter().zip(&even).all(|(mended, even)| (mended - even).abs() < 0.005), "{at} {by_s}");

            let mut mixed = even.clone();
            match rng.u8(0..3) {
                0 => mixed.rotate_left(at),
                1 => mixed.swap(at, at + 5),
                _ => rng.shuffle(&mut mixed),
            }
            assert_eq!(StepsBack::of(&mixed).0, []);
        }
    }

    #[test]
    fn a_stray_stamp_or_a_step_back_costs_no_frame() {
        for mut stamps_s in [[1.0, 2.0, 30.0, 4.0, 5.0], [1.0, 2.0, f64::NAN, 4.0, 5.0], [1.0, 2.0, 3.0, -7.0, -6.0]] {
            assert!(keep_order(&mut stamps_s).is_some() && stamps_s == [1.0, 2.0, 3.0, 4.0, 5.0], "{stamps_s:?}");
        }
    }

    #[test]
    fn the_step_tells_the_unit() {
        assert_eq!(
            [[0.0, 30.0, 60.0], [1.7e9 + 0.5, 1.7e9 + 20.5, 1.7e9 + 40.5]].map(|stamps| unit_of(&stamps)),
            [None; 2]
        );
        for (rate_hz, per_s) in
            [60.0, 30.0, 1.0].into_iter().flat_map(|rate| [1.0, 1e3, 1e6, 1e9].map(|per_s| (rate, per_s)))
        {
            let stamps: Vec<_> = (0..9).map(|at| (1.3e9 + f64::from(at) / rate_hz) * per_s).collect();
            assert_eq!(unit_of(&stamps).map_or(1.0, |(unit_s, _)| unit_s), 1.0 / per_s);
        }
    }
}
