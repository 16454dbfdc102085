//! The `volume` settings.

use serde::{Deserialize, Serialize};

use crate::gpu::Gpu;

/// A pool that grows is there twice for a moment, and the mesh, the window and other programs need room too.
const CARD_SHARE: f64 = 0.35;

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
    /// An adapter that shares the host's memory has no limit of its own.
    pub fn bytes(self, gpu: &Gpu) -> u64 {
        match self {
            Self::Megabytes(megabytes) => (megabytes * f64::from(1 << 20)) as u64,
            Self::Adapter(Auto::Auto) => gpu
                .memory_bytes()
                .filter(|_| gpu.is_discrete())
                .map_or(u64::MAX, |bytes| (CARD_SHARE * bytes as f64) as u64),
        }
    }
}
