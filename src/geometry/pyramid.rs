//! A preprocessed frame at several resolutions, as read back from the GPU.

use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::Camera;

/// One pixel of a pyramid, laid out as the shaders write it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub(crate) struct Texel {
    /// Depth along z; 0 where there is none.
    pub depth_m: f32,
    /// The surface normal, packed.
    pub normal: u32,
    /// From 0 to 1, or more in the corners once a vignette is undone; negative where there is no colour.
    pub intensity: f32,
    /// The change of intensity for each pixel along x and y, as two half floats. The host gets none.
    pub gradient: u32,
}

impl Texel {
    /// The unit normal, which faces the camera, if there is one.
    pub fn normal(&self) -> Option<Vector3<f32>> {
        unpack_normal(self.normal)
    }

    /// Whether it has a normal, and is not on the near side of a depth edge.
    pub fn is_within_surface(&self) -> bool {
        self.normal != 0 && self.normal >> 24 == 0
    }
}

/// The unit normal that a shader has packed, if there is one.
pub(crate) fn unpack_normal(packed: u32) -> Option<Vector3<f32>> {
    let [x, y, z, _] = packed.to_le_bytes().map(|byte| f32::from(byte.cast_signed()));
    Vector3::new(x, y, z).try_normalize(0.5)
}

/// Two texels without their gradients, as shaders/preprocess/pack.wgsl packs them.
pub(crate) type PackedPair = [u32; 3];

/// The texels of these levels, one level after another.
pub(crate) fn unpack_levels(levels: &[Level], pairs: &[PackedPair]) -> Vec<Texel> {
    let unpack = |depth: u32, fields: u32| {
        let [x, y] = [12, 22].map(|shift| ((fields >> shift & 0x3ff) as f32 - 512.0) / 255.0);
        let scale = 254.0 / (x * x + y * y + 1.0);
        let [x, y, z] = [x * scale, y * scale, 127.0 - scale].map(|part| ((part + 128.5) as u8).wrapping_sub(128));
        let normal = if fields >> 12 == 0 { 0 } else { u32::from_le_bytes([x, y, z, (fields >> 11 & 1) as u8]) };
        Texel {
            depth_m: depth as f32 / 4000.0,
            normal,
            intensity: ((fields & 0x7ff) as f32 - 1.0) / 1020.0,
            gradient: 0,
        }
    };
    let mut texels: Vec<_> = pairs
        .iter()
        .flat_map(|&[depths, first, second]| [unpack(depths & 0xffff, first), unpack(depths >> 16, second)])
        .collect();
    texels.truncate(levels.iter().map(|level| level.camera.pixel_count() as usize).sum());
    texels
}

/// Where one resolution lies among a pyramid's texels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Level {
    /// The level's camera, free of distortion.
    pub camera: Camera,
    /// The index of its top left texel. Rows follow each other without padding.
    pub offset: usize,
}

/// The largest level that the odometry and the back end work on. Larger ones would cost four times as much and add mostly blur and noise.
pub(crate) fn first_sparse_level(levels: &[Level]) -> usize {
    levels.partition_point(|level| level.camera.pixel_count() > 448 * 336).min(levels.len().saturating_sub(1))
}

/// Depth and colour, registered to each other and halved from level to level. Level 0 is the largest.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pyramid {
    /// How many of the largest levels were left on the GPU.
    pub missing_count: usize,
    /// The others.
    pub levels: Vec<Level>,
    pub texels: Vec<Texel>,
}

impl Pyramid {
    /// That level, or the nearest that it has.
    pub fn level(&self, index: usize) -> (&Camera, &[Texel]) {
        let Level { camera, offset } =
            &self.levels[index.saturating_sub(self.missing_count).min(self.levels.len() - 1)];
        (camera, &self.texels[*offset - self.levels[0].offset..][..camera.pixel_count() as usize])
    }
}
