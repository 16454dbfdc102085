//! How much memory the volume takes, and how well it is used.

use anyhow::Result;
use serde::Serialize;

use super::Volume;
use super::skip_list::{BlockWords, Node};
use crate::gpu::{Buffer, Commands, Gpu, Kernel, Over};

const VOXEL_BYTES_PER_BLOCK: u64 = 2 * size_of::<BlockWords>() as u64;
const HEADER_BYTES: u64 = size_of::<Node>() as u64;

/// The `volume` section of report.json.
#[derive(Clone, Debug, Default, Serialize)]
pub struct VolumeStatistics {
    pub blocks: u32,
    /// The xy index of heads.
    pub index_bytes: u64,
    /// The voxels of the blocks in use.
    pub voxel_bytes: u64,
    /// Their headers: position, link and marks.
    pub header_bytes: u64,
    /// All of the above, and the pool's spare blocks.
    pub allocated_bytes: u64,
    /// Bytes of blocks with an observed voxel, over the bytes of the index and all blocks in use.
    pub storage_efficiency: f64,
    pub longest_chain: u32,
}

impl Volume {
    /// The GPU memory that the volume holds.
    pub fn allocated_bytes(&self) -> u64 {
        self.heads.size() + self.nodes.size() + self.distances.size() + self.colours.size()
    }

    /// Looks at every block, and waits for the answer.
    pub fn statistics(&self, gpu: &Gpu) -> Result<VolumeStatistics> {
        let [mut kernel] = Kernel::compile(gpu, "volume/census", ["take_census"], &[])?;
        let census = Buffer::<[u32; 2]>::storage(gpu, "census", 1);
        let mut commands = Commands::new(gpu);
        let buffers: [&wgpu::Buffer; _] = [&self.grid, &self.heads, &self.nodes, &self.distances, &census];
        kernel.run(&mut commands, &buffers, Over::Items(self.block_count()));
        commands.submit();
        let [observed_blocks, longest_chain] = census.download(gpu, 1)?[0];

        let blocks = u64::from(self.block_count());
        let block_bytes = VOXEL_BYTES_PER_BLOCK + HEADER_BYTES;
        let used_bytes = self.heads.size() + blocks * block_bytes;
        Ok(VolumeStatistics {
            blocks: self.block_count(),
            index_bytes: self.heads.size(),
            voxel_bytes: blocks * VOXEL_BYTES_PER_BLOCK,
            header_bytes: blocks * HEADER_BYTES,
            allocated_bytes: self.allocated_bytes(),
            storage_efficiency: (u64::from(observed_blocks) * block_bytes) as f64 / used_bytes as f64,
            longest_chain,
        })
    }
}
