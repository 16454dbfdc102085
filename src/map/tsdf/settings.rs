//! The `volume` settings.

use serde::{Deserialize, Serialize};

/// How the model is stored, and how often it is added to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VolumeSettings {
    pub voxel_m: f64,
    pub fuse_every_m: f64,
    pub planes: bool,
    pub gpu_budget_mb: Budget,
}

/// How much of the GPU's memory the blocks may take.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "it must be a number or \"auto\"")]
pub enum Budget {
    Megabytes(f64),
    Adapter(Auto),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Auto {
    Auto,
}

impl Budget {
    pub fn bytes(self) -> u64 {
        match self {
            Self::Megabytes(megabytes) => (megabytes * f64::from(1 << 20)) as u64,
            Self::Adapter(Auto::Auto) => u64::MAX,
        }
    }
}
