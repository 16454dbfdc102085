//! The surface as small discs.

use nalgebra::{Point3, Vector3};

/// A disc of surface, in the world frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Surfel {
    pub position_m: Point3<f32>,
    /// It points into free space.
    pub normal: Vector3<f32>,
    /// sRGB.
    pub colour: [u8; 3],
    pub radius_m: f32,
    /// How many of the camera's frames have seen it, up to 64.
    pub confidence: f32,
    /// The inverse variance of its position, as 1 for one look from a metre away.
    pub weight: f32,
}

impl Surfel {
    /// `STABLE_CONFIDENCE` of shaders/map/surfels/surfel.wgsl.
    const STABLE_CONFIDENCE: f32 = 10.0;

    pub fn is_stable(&self) -> bool {
        self.confidence >= Self::STABLE_CONFIDENCE
    }
}
