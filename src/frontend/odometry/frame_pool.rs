//! The pyramids that the odometry holds on the GPU. They share one image, so that a kernel can read any of them.

use std::sync::mpsc::{Receiver, Sender, channel};

use anyhow::{Context, Result};

use crate::geometry::{Level, Pinhole, Texel, first_sparse_level};
use crate::gpu::{CameraParams, Commands, FrameImages, Gpu, Image, ROW_LEN};

/// The most keyframes that are optimised together.
pub(super) const MAX_KEYFRAMES: usize = 7;
/// Besides those: a reference that has left the window, the frame in hand, and one that waits for the mapping thread.
pub(super) const SLOTS: u32 = MAX_KEYFRAMES as u32 + 3;

/// What kernels need to read the frames. Clones share the image.
#[derive(Clone)]
pub(super) struct PooledImages {
    pub texels: Image<Texel>,
    /// The largest first, with their offsets within a slot.
    pub levels: Vec<Level>,
    slot_len: u32,
}

impl PooledImages {
    /// That of the largest level.
    pub fn lens(&self) -> Pinhole {
        Pinhole::new(&self.levels[0].camera)
    }

    /// Where a frame begins in the image.
    pub fn start_of(&self, frame: &PooledFrame) -> u32 {
        frame.slot * self.slot_len
    }

    pub fn camera(&self, frame: &PooledFrame, level: usize) -> CameraParams {
        CameraParams::new(&self.levels[level].camera, self.start_of(frame) as usize + self.levels[level].offset)
    }
}

/// A slot of the pool, which is free again when this is dropped.
pub(super) struct PooledFrame {
    pub slot: u32,
    release: Sender<u32>,
}

impl Drop for PooledFrame {
    fn drop(&mut self) {
        _ = self.release.send(self.slot);
    }
}

pub(super) struct FramePool {
    pub images: PooledImages,
    /// Where the odometry's levels begin in a preprocessed pyramid.
    first_texel: u32,
    free: (Sender<u32>, Receiver<u32>),
}

impl FramePool {
    pub fn new(gpu: &Gpu, source: &FrameImages) -> Self {
        let levels = &source.levels[first_sparse_level(&source.levels)..];
        let first_texel = levels[0].offset as u32;
        let skipped = first_texel - first_texel % ROW_LEN;
        let levels = levels.iter().map(|level| Level { offset: level.offset - skipped as usize, ..*level }).collect();
        let (slot_len, free) = ((source.texels.count() - skipped).next_multiple_of(ROW_LEN), channel());
        (0..SLOTS).for_each(|slot| _ = free.0.send(slot));
        let texels = Image::new(gpu, "odometry frames", SLOTS * slot_len);
        Self { images: PooledImages { texels, levels, slot_len }, first_texel, free }
    }

    /// Waits for the mapping thread, if that holds all the slots.
    pub fn take(&self) -> Result<PooledFrame> {
        Ok(PooledFrame {
            slot: self.free.1.recv().context("the odometry has no room for a frame")?,
            release: self.free.0.clone(),
        })
    }

    /// Records a copy of the preprocessed frame.
    pub fn fill(&self, commands: &mut Commands, frame: &PooledFrame, source: &FrameImages) {
        source.texels.copy_tail_to(commands, self.first_texel, &self.images.texels, self.images.start_of(frame));
    }
}
