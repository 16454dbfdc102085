//! Brings some levels of the pyramid to the host, packed.

use anyhow::Result;

use crate::geometry::{Level, PackedPair, Texel, unpack_levels};
use crate::gpu::{Buffer, Commands, FrameImages, Gpu, Kernel, Over, Readback};

pub(super) struct LevelDownload {
    levels: Vec<Level>,
    kernel: Kernel,
    range: Buffer<[u32; 4]>,
    pair_count: u32,
    pairs: Buffer<PackedPair>,
    readback: Readback<PackedPair>,
}

impl LevelDownload {
    /// The levels must follow each other, and may be none.
    pub fn new(gpu: &Gpu, levels: &[Level]) -> Result<Self> {
        let [kernel] = Kernel::compile(gpu, "preprocess/pack", ["pack_texels"], &[])?;
        let pair_count = levels.iter().map(|level| level.camera.pixel_count()).sum::<u32>().div_ceil(2);
        let first = levels.first().map_or(0, |level| level.offset as u32);
        Ok(Self {
            levels: levels.to_vec(),
            kernel,
            range: Buffer::uniform(gpu, "packed texels").holding(gpu, &[[first, pair_count, 0, 0]]),
            pair_count,
            pairs: Buffer::storage(gpu, "packed texels", pair_count),
            readback: Readback::new(gpu, pair_count),
        })
    }

    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    pub fn request(&mut self, commands: &mut Commands, images: &FrameImages) {
        self.kernel.run(
            commands.stage("preprocess"),
            &[&self.range, &images.texels, &self.pairs],
            Over::Items(self.pair_count),
        );
        self.readback.request(commands, &self.pairs);
    }

    /// Once the request has been waited for.
    pub fn read(&mut self) -> Result<Vec<Texel>> {
        self.readback.read(|pairs| unpack_levels(&self.levels, pairs))
    }
}
