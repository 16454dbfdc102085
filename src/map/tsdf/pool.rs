//! The memory that blocks live in, and which of it is free. The layout is in shaders/map/tsdf/pool.wgsl.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

use crate::gpu::{Gpu, PoolTextures};

/// The pool is made of bricks of 8×8×8 texels. One holds a block of voxels, or eight patches.
pub const LAYERS_PER_BRICK: u32 = 8;
pub const LAYER_VOXELS: usize = 64;
pub const LAYER_BYTES: u64 = 8 * LAYER_VOXELS as u64;
pub const BRICK_BYTES: u64 = LAYERS_PER_BRICK as u64 * LAYER_BYTES;

const LAYER_SIDE: u32 = 8;
const LAYER_BITS: u32 = (1 << 23) - 1;

/// Where a block's contents are on the GPU: a whole brick for voxels, or one layer of a brick for a patch.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Slot(u32);

impl Slot {
    pub const NONE: Self = Self(0);
    /// The shape of a block of voxels. A patch's shape comes from the GPU.
    pub const VOXELS: Self = Self(0b111 << 29);

    pub fn is_patch(self) -> bool {
        self != Self::NONE && self.0 & Self::VOXELS.0 != Self::VOXELS.0
    }

    pub fn layers(self) -> u32 {
        if self.is_patch() { 1 } else { LAYERS_PER_BRICK }
    }

    fn first_layer(self) -> u32 {
        self.0 & LAYER_BITS
    }
}

/// The distance and colour pools.
pub struct Pool {
    pub textures: PoolTextures,
    bricks_per_row: u32,
    bricks: u32,
    max_bricks: u32,
    free_bricks: Vec<u32>,
    /// Bricks with some but not all of their layers taken by patches, and a bit for each that is.
    shared_bricks: BTreeMap<u32, u8>,
}

impl Pool {
    /// An empty pool that will grow to at most `max_bytes`, or to what the adapter allows.
    pub fn new(gpu: &Gpu, max_bytes: u64) -> Self {
        let bricks_per_row = PoolTextures::width(gpu) / LAYER_SIDE / LAYERS_PER_BRICK;
        let max_rows = u64::from(gpu.device.limits().max_texture_dimension_2d / LAYER_SIDE)
            .min(max_bytes / BRICK_BYTES / u64::from(bricks_per_row));
        Self {
            textures: PoolTextures::new(gpu, [PoolTextures::width(gpu), LAYER_SIDE]),
            bricks_per_row,
            bricks: bricks_per_row,
            max_bricks: max_rows.max(1) as u32 * bricks_per_row,
            free_bricks: (0..bricks_per_row).rev().collect(),
            shared_bricks: BTreeMap::new(),
        }
    }

    pub fn bricks(&self) -> u32 {
        self.bricks
    }

    pub fn max_bricks(&self) -> u32 {
        self.max_bricks
    }

    pub fn free_bricks(&self) -> u32 {
        self.free_bricks.len() as u32
    }

    /// Grows, as far as it may, until this many bricks are free. It grows by a third more, so that it seldom has to.
    pub fn grow_to_free(&mut self, gpu: &Gpu, wanted: u32) {
        if wanted > self.free_bricks() && self.bricks < self.max_bricks {
            let needed = self.bricks - self.free_bricks() + wanted;
            let bricks = (needed + needed / 3).next_multiple_of(self.bricks_per_row).min(self.max_bricks);
            if self.textures.grow(gpu, bricks / self.bricks_per_row * LAYER_SIDE) {
                self.free_bricks.splice(..0, (self.bricks..bricks).rev());
                self.bricks = bricks;
            } else {
                self.max_bricks = self.bricks;
            }
        }
    }

    /// The slots that the next `count` blocks of voxels will get, or as many as there are.
    pub fn next_slots(&self, count: u32) -> Vec<Slot> {
        let next = self.free_bricks.iter().rev().take(count as usize);
        next.map(|brick| Slot(Slot::VOXELS.0 | (brick * LAYERS_PER_BRICK))).collect()
    }

    /// A free slot of the same shape as `like`.
    pub fn take(&mut self, like: Slot) -> Option<Slot> {
        let first_layer = if like.is_patch() {
            let (brick, taken) = self.shared_bricks.pop_first().or_else(|| Some((self.free_bricks.pop()?, 0)))?;
            let layer = taken.trailing_ones();
            self.mark(brick, taken | 1 << layer);
            brick * LAYERS_PER_BRICK + layer
        } else {
            self.free_bricks.pop()? * LAYERS_PER_BRICK
        };
        Some(Slot(like.0 & !LAYER_BITS | first_layer))
    }

    pub fn release(&mut self, slot: Slot) {
        let (brick, layer) = (slot.first_layer() / LAYERS_PER_BRICK, slot.first_layer() % LAYERS_PER_BRICK);
        let taken =
            if slot.is_patch() { self.shared_bricks.remove(&brick).unwrap_or(u8::MAX) & !(1 << layer) } else { 0 };
        self.mark(brick, taken);
    }

    fn mark(&mut self, brick: u32, taken: u8) {
        match taken {
            0 => self.free_bricks.push(brick),
            u8::MAX => {}
            _ => drop(self.shared_bricks.insert(brick, taken)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn slots_never_overlap_and_all_come_back() {
        let (gpu, mut random) = (Gpu::for_tests(), fastrand::Rng::with_seed(2));
        let mut pool = Pool::new(&gpu, 384 * BRICK_BYTES);
        let (mut slots, mut layers) = (Vec::<Slot>::new(), HashSet::new());
        let layers_of = |slot: Slot| slot.first_layer()..slot.first_layer() + slot.layers();
        for _ in 0..20_000 {
            pool.grow_to_free(&gpu, 1);
            if random.f64() < 0.45 && !slots.is_empty() {
                let slot = slots.swap_remove(random.usize(..slots.len()));
                assert!(layers_of(slot).all(|layer| layers.remove(&layer)));
                pool.release(slot);
            } else if let Some(slot) = pool.take(if random.bool() { Slot::VOXELS } else { Slot(1 << 31) }) {
                assert!(layers_of(slot).all(|layer| layer < 8 * pool.bricks() && layers.insert(layer)));
                slots.push(slot);
            }
        }
        slots.into_iter().for_each(|slot| pool.release(slot));
        assert_eq!((pool.bricks(), pool.free_bricks()), (384, 384));
    }
}
