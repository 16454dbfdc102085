//! The host's record of every block, and the contents of those that are swapped out.

use std::collections::{BTreeMap, HashMap};

use super::pool::Slot;

/// A block's position, counted in blocks.
pub type BlockCoords = [i32; 3];
/// The x and y of the blocks above one another.
pub type Column = [i32; 2];

/// The 2×2 columns that share a chain, as `tile_of` in shaders/map/tsdf/skip_list.wgsl.
pub fn tile_of(column: Column) -> [i32; 2] {
    column.map(|along| along >> 1)
}

/// A block's number in the skip list, from 1.
pub type BlockId = u32;

pub struct BlockRecord {
    pub block: BlockCoords,
    /// While the block is swapped out, only the shape of this holds.
    pub slot: Slot,
    /// The fusion after which it last turned from a patch into voxels.
    pub restored_at: Option<u32>,
    /// Distance and colour words, while it is swapped out.
    pub swapped: Option<Box<[[u32; 2]]>>,
}

/// A block's number holds until some are [removed](Self::remove).
#[derive(Default)]
pub struct Directory {
    entries: Vec<BlockRecord>,
    columns: BTreeMap<Column, Vec<BlockId>>,
    ids: HashMap<BlockCoords, BlockId>,
    pub patch_count: u32,
    pub swapped_count: u32,
}

impl Directory {
    pub fn push(&mut self, block: BlockCoords, slot: Slot) {
        self.add(BlockRecord { block, slot, restored_at: None, swapped: None });
    }

    fn add(&mut self, entry: BlockRecord) {
        let block = entry.block;
        self.patch_count += u32::from(entry.slot.is_patch());
        self.swapped_count += u32::from(entry.swapped.is_some());
        self.entries.push(entry);
        let id = self.block_count();
        self.columns.entry([block[0], block[1]]).or_default().push(id);
        self.ids.insert(block, id);
    }

    /// Takes out the blocks of the chosen columns. The rest keep their order, and are numbered anew.
    pub fn remove(&mut self, is_chosen: impl Fn(Column) -> bool) -> Vec<BlockRecord> {
        let entries = std::mem::take(self).entries.into_iter();
        let (removed, kept): (_, Vec<_>) = entries.partition(|entry| is_chosen([entry.block[0], entry.block[1]]));
        kept.into_iter().for_each(|entry| self.add(entry));
        removed
    }

    pub fn block_count(&self) -> u32 {
        self.entries.len() as u32
    }

    pub fn entry(&self, id: BlockId) -> &BlockRecord {
        &self.entries[id as usize - 1]
    }

    pub fn entry_mut(&mut self, id: BlockId) -> &mut BlockRecord {
        &mut self.entries[id as usize - 1]
    }

    pub fn entries(&self) -> impl Iterator<Item = (BlockId, &BlockRecord)> {
        (1..).zip(&self.entries)
    }

    pub fn find(&self, block: &BlockCoords) -> Option<BlockId> {
        self.ids.get(block).copied()
    }

    /// The blocks of the columns from `first` to `last`, both included.
    pub fn within(&self, first: Column, last: Column) -> impl Iterator<Item = BlockId> {
        let columns = (first[0]..=last[0]).flat_map(move |x| self.columns.range([x, first[1]]..=[x, last[1]]));
        columns.flat_map(|(_, ids)| ids.iter().copied())
    }

    /// The length of each chain.
    pub fn chain_lengths(&self) -> impl ExactSizeIterator<Item = usize> {
        let mut lengths = BTreeMap::new();
        self.columns.iter().for_each(|(column, ids)| *lengths.entry(tile_of(*column)).or_default() += ids.len());
        lengths.into_values()
    }
}
