//! A preprocessed frame at several resolutions, as read back from the GPU.

use bytemuck::{Pod, Zeroable};

use super::Camera;

/// One pixel of a pyramid, laid out as the shaders write it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Texel {
    /// Depth along z; 0 where there is none.
    pub depth_m: f32,
    /// The surface normal, packed.
    pub normal: u32,
    /// From 0 to 1, or more in the corners once a vignette is undone; negative where there is no colour.
    pub intensity: f32,
    /// The change of intensity for each pixel along x and y, as two half floats.
    pub gradient: u32,
}

/// Where one resolution lies among a pyramid's texels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Level {
    /// The level's camera, free of distortion.
    pub camera: Camera,
    /// The index of its top left texel. Rows follow each other without padding.
    pub offset: usize,
}

/// Depth and colour, registered to each other and halved from level to level. Level 0 is the largest.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pyramid {
    pub levels: Vec<Level>,
    pub texels: Vec<Texel>,
}

impl Pyramid {
    pub fn level(&self, index: usize) -> (&Camera, &[Texel]) {
        let Level { camera, offset } = &self.levels[index];
        (camera, &self.texels[*offset..][..camera.pixel_count() as usize])
    }
}
