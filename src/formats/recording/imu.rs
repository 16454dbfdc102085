//! An accelerometer's and a gyroscope's readings, as each frame needs them.

use nalgebra::{UnitQuaternion, Vector3};

/// A hand's own accelerations cancel over half a second.
const HALF_WINDOW_S: f64 = 0.25;
/// A reading this near counts as taken with the frame.
const MIN_HALF_WINDOW_S: f64 = 0.02;
/// Where there is none so near, the first or the last reading stands for this long.
const MAX_HELD_S: f64 = 0.5;
/// Across a longer gap in its readings, a gyroscope has not seen the turn.
const MAX_GYROSCOPE_GAP_S: f64 = 0.1;

/// A time, and a vector in the camera's frame.
pub(super) type ImuReading = (f64, Vector3<f64>);

fn in_order(readings: impl IntoIterator<Item = ImuReading>) -> Vec<ImuReading> {
    let mut finite: Vec<_> = readings.into_iter().filter(|(stamp_s, it)| (stamp_s + it.norm()).is_finite()).collect();
    finite.sort_by(|a, b| a.0.total_cmp(&b.0));
    finite
}

pub(super) struct Accelerometer(Vec<ImuReading>);

impl Accelerometer {
    /// From the upward force, in any unit.
    pub fn new(readings: impl IntoIterator<Item = ImuReading>) -> Self {
        Self(in_order(readings))
    }

    /// The mean reading around a moment. The window narrows at either end of the file so as to stay centred,
    /// since a lopsided one lags a turning camera.
    pub fn up_in_camera(&self, stamp_s: f64) -> Option<Vector3<f64>> {
        let to_end_s = (stamp_s - self.0.first()?.0).min(self.0.last()?.0 - stamp_s);
        let half_window_s = to_end_s.clamp(MIN_HALF_WINDOW_S, HALF_WINDOW_S);
        let start = self.0.partition_point(|reading| reading.0 < stamp_s - half_window_s);
        let window = self.0[start..].iter().take_while(|reading| reading.0 <= stamp_s + half_window_s);
        let up = window.map(|reading| reading.1).sum::<Vector3<f64>>().try_normalize(1e-6)?;
        up.iter().all(|value| value.is_finite()).then_some(up)
    }

    /// For a frame just before the readings begin, or just after they end.
    pub fn held_up_in_camera(&self, stamp_s: f64) -> Option<Vector3<f64>> {
        let mut ends = [self.0.first()?, self.0.last()?].into_iter();
        ends.find(|(reading_s, _)| (reading_s - stamp_s).abs() < MAX_HELD_S)?.1.try_normalize(1e-6)
    }
}

/// The camera's orientation at each reading. It drifts, so only the turn between near moments means anything.
pub(super) struct Gyroscope(Vec<(f64, UnitQuaternion<f64>)>);

impl Gyroscope {
    /// From rates of turn, in radians a second.
    pub fn new(readings: impl IntoIterator<Item = ImuReading>) -> Self {
        let (readings, mut orientation) = (in_order(readings), UnitQuaternion::identity());
        let first = readings.first().map(|(stamp_s, _)| (*stamp_s, orientation));
        let later = readings.array_windows().map(|[(before_s, rate_before), (stamp_s, rate)]| {
            let interval_s = (stamp_s - before_s).min(MAX_GYROSCOPE_GAP_S);
            orientation *= UnitQuaternion::new((rate_before + rate) * (interval_s / 2.0));
            (*stamp_s, orientation)
        });
        Self(first.into_iter().chain(later).collect())
    }

    pub fn orientation_at(&self, stamp_s: f64) -> Option<UnitQuaternion<f64>> {
        let after = self.0.partition_point(|(reading_s, _)| *reading_s <= stamp_s);
        let ((before_s, before), (after_s, after)) = (self.0.get(after.checked_sub(1)?)?, self.0.get(after)?);
        let orientation = before.nlerp(after, (stamp_s - before_s) / (after_s - before_s));
        (after_s - before_s <= MAX_GYROSCOPE_GAP_S && orientation.w.is_finite()).then_some(orientation)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_add_up_to_the_turn_but_not_across_a_gap() {
        let axis = Vector3::new(0.6, 0.0, -0.8);
        let ticks = (0..100).chain(150..200).map(|tick| f64::from(tick) / 100.0);
        let gyroscope = Gyroscope::new(ticks.map(|stamp_s| (stamp_s, axis * 2.0 * stamp_s)));
        let [before, after] = [0.205, 0.805].map(|stamp_s| gyroscope.orientation_at(stamp_s).unwrap());
        assert!(((before.inverse() * after).scaled_axis() - axis * (0.805 * 0.805 - 0.205 * 0.205)).norm() < 1e-4);
        assert_eq!([-0.1, 1.2, 2.5].map(|stamp_s| gyroscope.orientation_at(stamp_s)), [None; 3]);
    }
}
