//! Space as a robot's planner wants it.

use nalgebra::{Point3, Vector3};
use serde::{Deserialize, Serialize};

/// What is known of a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpaceState {
    /// The camera has seen through it.
    Free,
    /// It is on a surface, or just behind one.
    Occupied,
    /// It was hidden, or never in view.
    Unknown,
}

/// Cubic cells that are occupied or free. Any other is unknown.
pub(crate) struct Occupancy {
    pub cell_m: f64,
    /// Each cell's place, and whether it is occupied. Cell (0, 0, 0) reaches from the origin to `cell_m` on each axis.
    pub cells: Vec<([i16; 3], bool)>,
}

impl Occupancy {
    pub fn centre_m(&self, place: [i16; 3]) -> Point3<f64> {
        place.map(|at| (f64::from(at) + 0.5) * self.cell_m).into()
    }
}

/// The `occupancy` settings.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OccupancySettings {
    pub cell_m: f64,
    /// Above the floor.
    pub min_height_m: f64,
    pub max_height_m: f64,
}

/// Where a robot can drive: an occupancy grid along x and y.
pub(crate) struct GroundMap {
    pub cell_m: f64,
    /// The corner of least x and y, at the floor's height.
    pub origin_m: Vector3<f64>,
    pub size: [u32; 2],
    /// Row after row, from the least y.
    pub cells: Vec<SpaceState>,
}

#[derive(Clone, Copy)]
pub(crate) struct ColouredPoint {
    pub position_m: Point3<f32>,
    pub colour: [u8; 3],
}
