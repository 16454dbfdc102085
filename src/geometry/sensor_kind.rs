//! The principles that depth cameras work on, and what follows from each.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::sensor_model::SensorModel;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SensorKind {
    /// Kinect, Xtion, Astra, Structure Sensor
    #[default]
    StructuredLight,
    /// RealSense D400, Orbbec Gemini
    ActiveStereo,
    /// Azure Kinect, Kinect v2, Orbbec Femto
    TimeOfFlight,
    /// iPhone, iPad
    PhoneLidar,
}

impl SensorKind {
    pub fn model(self) -> SensorModel {
        let (min_sigma_m, growth_per_m, best_depth_m) = match self {
            Self::StructuredLight => return SensorModel::STRUCTURED_LIGHT,
            // The error is one of disparity, and comes in waves that no filter takes out.
            Self::ActiveStereo => (0.001, 0.0016, 0.0),
            Self::TimeOfFlight => (0.002, 0.0005, 0.5),
            // The image is smooth, but whole surfaces shift from one frame to the next.
            Self::PhoneLidar => (0.005, 0.0015, 0.0),
        };
        SensorModel { min_sigma_m, growth_per_m, best_depth_m }
    }

    /// Beyond this its readings do a model more harm than good.
    pub fn max_depth_m(self) -> f64 {
        match self {
            Self::StructuredLight => 4.0,
            Self::ActiveStereo => 3.0,
            Self::TimeOfFlight => 5.0,
            Self::PhoneLidar => 4.5,
        }
    }

    /// How far the view may shift between fused frames. Stereo's waves move with the camera, and only many frames
    /// average them away.
    pub fn fuse_every_m(self) -> f64 {
        if self == Self::ActiveStereo { 0.04 } else { 0.1 }
    }

    /// Whether it blends the two sides of a depth edge, where structured light leaves a gap.
    pub fn has_flying_pixels(self) -> bool {
        self != Self::StructuredLight
    }
}

impl fmt::Display for SensorKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(["structured light", "active stereo", "time of flight", "phone LiDAR"][*self as usize])
    }
}
