//! The ordered xy index of the skip list's heads. It has no fixed edges: it grows with the scan.

use anyhow::{Result, ensure};
use nalgebra::Vector2;

use super::directory::{Column, tile_of};
use crate::gpu::{Buffer, Commands, Gpu};

/// The index reaches this many tiles past the scan when it grows, and grows when half of that is left.
const MARGIN: i32 = 4;
/// Enough for a square of 460 m at 1 cm voxels. A card would allow far more to poses that are in the wrong unit.
const MAX_BYTES: u64 = 32 << 20;

/// A rectangle of tiles, from `first` up to but not including `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TileRange {
    pub first: Vector2<i32>,
    pub end: Vector2<i32>,
}

impl TileRange {
    fn around(column: Column, margin: i32) -> Self {
        let [x, y] = tile_of(column);
        Self { first: Vector2::new(x - margin, y - margin), end: Vector2::new(x + margin + 1, y + margin + 1) }
    }

    pub fn size(&self) -> Vector2<u32> {
        (self.end - self.first).map(i32::unsigned_abs)
    }

    fn union(self, other: Self) -> Self {
        Self { first: self.first.inf(&other.first), end: self.end.sup(&other.end) }
    }
}

/// For each tile, the number of the first block of its chain.
pub struct HeadIndex {
    pub heads: Buffer<u32>,
    /// `None` until the first block is made, so that a scan may start anywhere.
    pub tiles: Option<TileRange>,
}

impl HeadIndex {
    pub fn new(gpu: &Gpu) -> Self {
        Self { heads: Buffer::storage(gpu, "heads", 1), tiles: None }
    }

    /// Where the head of a column that it covers is.
    pub fn place_of(&self, column: Column) -> usize {
        let [x, y] = tile_of(column);
        self.tiles.map_or(0, |TileRange { first, end }| (y - first.y) * (end.x - first.x) + x - first.x) as usize
    }

    /// Grows to take in these columns.
    pub fn cover(&mut self, gpu: &Gpu, wanted: impl Iterator<Item = Column> + Clone) -> Result<()> {
        let with_margin =
            |margin| wanted.clone().map(|at| TileRange::around(at, margin)).chain(self.tiles).reduce(TileRange::union);
        let Some(new) = with_margin(MARGIN).filter(|_| with_margin(MARGIN / 2) != self.tiles) else { return Ok(()) };
        let count = new.size().cast::<u64>().product();
        ensure!(
            4 * count <= gpu.max_binding_bytes().min(MAX_BYTES),
            "the scan spans {} by {} blocks, too far for its index; check that the poses are in metres",
            2 * new.size().x,
            2 * new.size().y
        );
        let heads = Buffer::storage(gpu, "heads", count as u32);
        if let Some(old) = self.tiles {
            let shift = (old.first - new.first).map(i32::unsigned_abs);
            let mut commands = Commands::new(gpu);
            for row in 0..old.size().y {
                let start = row * old.size().x;
                let target = (shift.y + row) * new.size().x + shift.x;
                commands.copy_range(&self.heads, start..start + old.size().x, &heads, target);
            }
            commands.submit();
        }
        self.heads.replace(heads);
        self.tiles = Some(new);
        Ok(())
    }
}
