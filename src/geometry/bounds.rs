//! Boxes along the axes.

use serde::{Deserialize, Serialize};

/// A box whose sides may lie at infinity.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bounds {
    pub min_m: [f32; 3],
    pub max_m: [f32; 3],
}

impl Bounds {
    pub const EVERYWHERE: Self = Self { min_m: [f32::MIN; 3], max_m: [f32::MAX; 3] };

    /// The smallest box that holds the points.
    pub fn around(points_m: &[[f32; 3]]) -> Self {
        let empty = Self { min_m: [f32::INFINITY; 3], max_m: [f32::NEG_INFINITY; 3] };
        points_m.iter().fold(empty, |Self { min_m, max_m }, point_m| Self {
            min_m: [0, 1, 2].map(|axis| min_m[axis].min(point_m[axis])),
            max_m: [0, 1, 2].map(|axis| max_m[axis].max(point_m[axis])),
        })
    }

    pub fn contains(&self, point_m: [f32; 3]) -> bool {
        (0..3).all(|axis| (self.min_m[axis]..=self.max_m[axis]).contains(&point_m[axis]))
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            min_m: [0, 1, 2].map(|axis| self.min_m[axis].max(other.min_m[axis])),
            max_m: [0, 1, 2].map(|axis| self.max_m[axis].min(other.max_m[axis])),
        }
    }

    pub fn padded(&self, margin_m: f32) -> Self {
        Self { min_m: self.min_m.map(|m| m - margin_m), max_m: self.max_m.map(|m| m + margin_m) }
    }

    pub fn size_m(&self) -> [f32; 3] {
        [0, 1, 2].map(|axis| self.max_m[axis] - self.min_m[axis])
    }
}

/// As `--crop` takes it.
impl std::fmt::Display for Bounds {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { min_m: [x0, y0, z0], max_m: [x1, y1, z1] } = self;
        write!(out, "{x0:.2},{y0:.2},{z0:.2},{x1:.2},{y1:.2},{z1:.2}")
    }
}
