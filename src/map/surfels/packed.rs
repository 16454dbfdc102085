//! A surfel as the shaders store it.

use bytemuck::{Pod, Zeroable};
use half::f16;
use nalgebra::{Point3, Vector3};

use crate::geometry::Surfel;

/// `Surfel` of shaders/map/surfels/surfel.wgsl, which explains the fields.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct PackedSurfel {
    pub(super) position_m: [f32; 3],
    pub(super) normal: u32,
    pub(super) colour: [u8; 4],
    pub(super) radius_and_weight: [u16; 2],
    pub first_time: u32,
    pub(super) last_seen: u32,
}

impl PackedSurfel {
    pub fn position_m(&self) -> Point3<f64> {
        Point3::from(self.position_m).cast()
    }

    pub fn last_time(&self) -> u32 {
        self.last_seen >> 8
    }

    pub fn unpack(&self) -> Surfel {
        let [radius_m, weight] = self.radius_and_weight.map(|bits| f16::from_bits(bits).to_f32());
        let [red, green, blue, _] = self.colour;
        Surfel {
            position_m: self.position_m.into(),
            normal: Vector3::from_fn(|axis, _| (self.normal >> (10 * axis) & 0x3ff) as f32 - 511.0).normalize(),
            colour: [red, green, blue],
            radius_m,
            confidence: (self.last_seen & 0xff) as f32 / 4.0,
            weight,
        }
    }
}

crate::gpu::test_layouts! {
    PackedSurfel {
        position_m, normal, colour, radius_and_weight, first_time, last_seen
    } == "map/surfels/surfel"::Surfel;
}
