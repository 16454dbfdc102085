//! Planes.

use nalgebra::Vector3;

/// The points p with `normal · p = offset_m`. The normal points into free space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Plane {
    pub normal: Vector3<f64>,
    pub offset_m: f64,
}

impl Plane {
    /// How far a point is in front of it.
    pub fn height_m(&self, point_m: &Vector3<f64>) -> f64 {
        self.normal.dot(point_m) - self.offset_m
    }
}
