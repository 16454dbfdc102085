//! The surfels on the GPU, in the order that they were made.

use anyhow::Result;

use super::packed::PackedSurfel;
use super::view::ViewUniform;
use crate::gpu::{Bind, Buffer, Commands, Gpu, Kernel, Over};

/// `GROUP` of shaders/shared/dispatch.wgsl.
const CHUNK_LEN: u32 = 64;
/// The index map has 24 bits for an index.
const MAX_SURFELS: u64 = 1 << 24;
/// A pool that cannot grow is compacted before no more than one fusion in so many.
const FUSIONS_PER_COMPACTION: u32 = 16;

pub struct SurfelPool {
    /// Zeroed beyond `count`.
    pub(super) surfels: Buffer<PackedSurfel>,
    /// Removed ones included, until it is compacted.
    count: u32,
    max_capacity: u32,
    /// Whether any were left out for want of room.
    has_overflowed: bool,
    fusions_since_compaction: u32,
    spheres: Buffer<[f32; 4]>,
    pub(super) visible_chunks: Buffer<u32>,
    first_changed_chunk: Buffer<u32>,
    samples: Buffer<PackedSurfel>,
    bound: Kernel,
    cull: Kernel,
    mark_alive: Kernel,
    keep_marked: Kernel,
    pub(super) prefix_sum: Kernel,
    take_samples: Kernel,
}

impl SurfelPool {
    pub fn new(gpu: &Gpu, budget_bytes: u64) -> Result<Self> {
        let [bound] = Kernel::compile(gpu, "map/surfels/bound", ["bound"], &[])?;
        let [cull] = Kernel::compile(gpu, "map/surfels/cull", ["cull"], &[])?;
        let [mark_alive, keep_marked] =
            Kernel::compile(gpu, "map/surfels/compact", ["mark_alive", "keep_marked"], &[])?;
        let [prefix_sum] = Kernel::compile(gpu, "map/surfels/prefix_sum", ["prefix_sum"], &[])?;
        let [take_samples] = Kernel::compile(gpu, "map/surfels/sample", ["take_samples"], &[])?;
        let fitting = (budget_bytes.min(gpu.max_binding_bytes()) / size_of::<PackedSurfel>() as u64).min(MAX_SURFELS);
        Ok(Self {
            surfels: Buffer::storage(gpu, "surfels", CHUNK_LEN),
            count: 0,
            max_capacity: fitting as u32 / CHUNK_LEN * CHUNK_LEN,
            has_overflowed: false,
            fusions_since_compaction: 0,
            spheres: Buffer::storage(gpu, "chunk spheres", 1),
            visible_chunks: Buffer::storage(gpu, "visible chunks", 2),
            first_changed_chunk: Buffer::storage(gpu, "first changed chunk", 1),
            samples: Buffer::storage(gpu, "sampled surfels", 1),
            bound,
            cull,
            mark_alive,
            keep_marked,
            prefix_sum,
            take_samples,
        })
    }

    pub fn count(&self) -> u32 {
        self.count
    }

    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed
    }

    pub fn allocated_bytes(&self) -> u64 {
        self.surfels.size() + self.spheres.size() + self.visible_chunks.size()
    }

    pub fn clear(&mut self, gpu: &Gpu) {
        let mut commands = Commands::new(gpu);
        commands.clear(&self.surfels);
        commands.clear(&self.spheres);
        commands.submit();
        (self.count, self.has_overflowed) = (0, false);
    }

    /// Before a fusion that may add `count` surfels: drops the removed ones if it must, and grows if it may.
    pub fn make_room(&mut self, gpu: &Gpu, count: u32, active_since: u32) -> Result<()> {
        self.fusions_since_compaction += 1;
        let may_help =
            self.surfels.capacity() < self.max_capacity || self.fusions_since_compaction >= FUSIONS_PER_COMPACTION;
        if self.count + count > self.surfels.capacity() && may_help {
            self.compact_with_room(gpu, active_since, |alive| alive + alive / 2 + 2 * count)?;
        }
        Ok(())
    }

    /// Takes note of what a fusion has tried to add.
    pub(super) fn record_appended(&mut self, count: u32) {
        self.has_overflowed |= self.count + count > self.surfels.capacity();
        self.count = (self.count + count).min(self.surfels.capacity());
    }

    /// Drops the removed surfels. It waits for the GPU.
    pub fn compact(&mut self, gpu: &Gpu, active_since: u32) -> Result<()> {
        self.compact_with_room(gpu, active_since, |alive| alive)
    }

    fn compact_with_room(&mut self, gpu: &Gpu, active_since: u32, wanted: impl FnOnce(u32) -> u32) -> Result<()> {
        let word_count = self.count.div_ceil(32).max(1);
        let [marks, offsets] = ["alive", "offsets"].map(|label| Buffer::<u32>::storage(gpu, label, word_count));
        let [since, total] = [active_since, 0].map(|value| Buffer::storage(gpu, "word", 1).holding(gpu, &[value]));
        let mut commands = Commands::new(gpu);
        let buffers: [&dyn Bind; _] = [&self.surfels, &since, &marks, &offsets, &self.samples];
        self.mark_alive.run(&mut commands, &buffers, Over::Items(word_count));
        self.prefix_sum.run(&mut commands, &[&marks, &offsets, &total], Over::Groups(1));
        commands.submit();
        self.count = total.download(gpu, 1)?[0];

        let capacity = wanted(self.count).next_multiple_of(CHUNK_LEN).clamp(self.surfels.capacity(), self.max_capacity);
        let kept = Buffer::storage(gpu, "surfels", capacity);
        let mut commands = Commands::new(gpu);
        self.keep_marked.run(&mut commands, &[&self.surfels, &since, &marks, &offsets, &kept], Over::Items(word_count));
        commands.submit();
        self.surfels.replace(kept);
        self.spheres.replace(Buffer::storage(gpu, "chunk spheres", capacity / CHUNK_LEN));
        self.visible_chunks.fit(gpu, "visible chunks", 1 + capacity / CHUNK_LEN);
        self.fusions_since_compaction = 0;
        let mut commands = Commands::new(gpu);
        self.bound(&mut commands, 0, self.count);
        commands.submit();
        Ok(())
    }

    /// Finds the spheres round the chunks of `count` surfels from `first` on. Once for each submission.
    pub(super) fn bound(&mut self, commands: &mut Commands, first: u32, count: u32) {
        self.first_changed_chunk.write(commands.gpu(), &[first / CHUNK_LEN]);
        let buffers: [&dyn Bind; _] = [&self.surfels, &self.spheres, &self.first_changed_chunk];
        self.bound.run(commands, &buffers, Over::Items(count / CHUNK_LEN + 2));
    }

    /// Lists the chunks in a view, for the kernels that import shaders/map/surfels/visible.wgsl.
    pub(super) fn list_visible(&mut self, commands: &mut Commands, view: &ViewUniform) {
        commands.clear_range(&self.visible_chunks, 0..1);
        let buffers: [&dyn Bind; _] = [&view.buffer, &self.visible_chunks, &self.spheres];
        self.cull.run(commands, &buffers, Over::Items(self.spheres.capacity()));
    }

    /// A buffer of its own with one surfel in each `spacing`, which can be drawn, and their number.
    pub fn sample(&mut self, gpu: &Gpu, spacing: u32) -> (Buffer<PackedSurfel>, u32) {
        let (count, mut commands) = (self.count / spacing, Commands::new(gpu));
        // A kernel would hold on to the new buffer, so it writes to one that stays.
        if spacing > 1 {
            self.samples.fit(gpu, "sampled surfels", count.next_power_of_two());
            let runs = Buffer::storage(gpu, "runs", 1).holding(gpu, &[[spacing, count]]);
            self.take_samples.run(
                &mut commands,
                &[&self.surfels, &runs, &self.samples],
                Over::Groups(gpu.list_groups()),
            );
        }
        let copy = Buffer::storage(gpu, "copied surfels", count);
        commands.copy_range(if spacing > 1 { &self.samples } else { &self.surfels }, 0..count, &copy, 0);
        commands.submit();
        (copy, count)
    }

    /// It waits for the GPU.
    pub fn download(&self, gpu: &Gpu) -> Result<Vec<PackedSurfel>> {
        self.surfels.download(gpu, self.count)
    }

    #[cfg(test)]
    pub(super) fn holding(gpu: &Gpu, surfels: &[PackedSurfel]) -> Self {
        let mut pool = Self::new(gpu, u64::MAX).unwrap();
        pool.make_room(gpu, surfels.len() as u32, 0).unwrap();
        pool.surfels.write(gpu, surfels);
        pool.record_appended(surfels.len() as u32);
        pool
    }
}
