//! What was detected and what was assumed, in the words that `info` and the window both show.

use super::depth::{DepthStatistics, unit_name};
use crate::geometry::{Calibration, Camera, Pose};

#[derive(Clone, Debug, Default)]
pub(crate) struct Description {
    /// Each with its heading.
    pub facts: Vec<(&'static str, String)>,
    pub assumptions: Vec<String>,
    /// Whether the camera or the depth scale is a guess that the person should look at before the scan.
    pub is_doubtful: bool,
}

impl Description {
    /// Of a source that knows its own calibration.
    pub(crate) fn of_device(format: &str, calibration: &Calibration) -> Self {
        let Calibration { depth: Camera { width, height, .. }, depth_units_per_m, .. } = calibration;
        let facts = vec![
            ("Format", format.into()),
            ("Depth", format!("{width}×{height}, in {}", unit_name(*depth_units_per_m))),
            ("Camera", camera(&calibration.depth)),
            ("Colour", colour(calibration)),
            ("Sensor", calibration.sensor_kind.to_string()),
        ];
        Self { facts, ..Self::default() }
    }
}

pub(super) fn depth(statistics: &DepthStatistics, units_per_m: f64) -> String {
    let ([width, height], kind) = (statistics.size, if statistics.is_float { "floating-point" } else { "16-bit" });
    let median =
        statistics.median.map_or("blank at first".into(), |median| format!("median {:.2} m", median / units_per_m));
    format!("{width}×{height}, {kind}, in {}, {median}", unit_name(units_per_m))
}

pub(super) fn camera(Camera { fx, fy, cx, cy, distortion, .. }: &Camera) -> String {
    let lens = if *distortion == [0.0; 5] { "" } else { ", with lens distortion" };
    format!("fx {fx:.1}, fy {fy:.1}, cx {cx:.1}, cy {cy:.1}{lens}")
}

pub(super) fn colour(Calibration { depth, colour, colour_from_depth, .. }: &Calibration) -> String {
    let (width, height) = (colour.width, colour.height);
    if colour == depth && *colour_from_depth == Pose::identity() {
        return format!("{width}×{height}, registered to depth");
    }
    let offset_mm = 1e3 * colour_from_depth.translation.vector.norm();
    format!("{width}×{height}, {}, {offset_mm:.0} mm from the depth camera", camera(colour))
}
