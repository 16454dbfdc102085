//! Runs the kernels of shaders/map/tsdf/meshing: count, place on the host, emit.

use std::collections::BTreeSet;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};

use super::store::{MeshPage, MeshStore};
use super::weld::{weld, weld_parts};
use crate::geometry::{Mesh, MeshPart, cubes};
use crate::gpu::{Bind, Buffer, Commands, Gpu, Kernel, Over, Readback};
use crate::map::tsdf::Volume;
use crate::map::tsdf::directory::BlockCoords;
use crate::map::tsdf::skip_list::BLOCK_SIDE;
use crate::map::tsdf::swapping::Priority;

const BATCH_BLOCKS: u32 = 2048;
const NO_PAGE: u32 = u32::MAX;

/// `BlockMesh` of shaders/map/tsdf/meshing/batch.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct BlockMesh {
    block: BlockCoords,
    page: u32,
    slots: [u32; 8],
    vertex_count: u32,
    triangle_count: u32,
    first_vertex: u32,
    first_triangle: u32,
}

/// `MeshBatch` of shaders/map/tsdf/meshing/batch.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct MeshBatch {
    block_count: u32,
    page: u32,
    meshed_until: u32,
    padding: u32,
}

/// Keeps a mesh in step with a volume.
pub struct Mesher {
    store: MeshStore,
    meshed_until: u32,
    erasures_seen: u32,
    rows_per_block: u32,
    batch: Buffer<MeshBatch>,
    /// The same for each page, since several are written in one submission.
    page_batches: Vec<Buffer<MeshBatch>>,
    cases: Buffer<[u32; 2]>,
    changed_count: Buffer<u32>,
    changed: Buffer<BlockCoords>,
    meshes: Buffer<BlockMesh>,
    counted_meshes: Readback<BlockMesh>,
    rows: Buffer<[u32; 4]>,
    list_changed: Kernel,
    find_neighbours: Kernel,
    classify: Kernel,
    count_rows: Kernel,
    sum_rows: Kernel,
    emit: Kernel,
}

impl Mesher {
    /// `cell_vox` is the edge of a cube in voxels: 1 for all the detail, or 2 or 4 for a lighter mesh.
    pub fn new(gpu: &Gpu, cell_vox: u32) -> Result<Self> {
        let cell = [("CELL_VOX", f64::from(cell_vox))];
        let [list_changed, find_neighbours] =
            Kernel::compile(gpu, "map/tsdf/meshing/changes", ["list_changed", "find_neighbours"], &[])?;
        let [classify, count_rows, sum_rows] =
            Kernel::compile(gpu, "map/tsdf/meshing/count", ["classify", "count_rows", "sum_rows"], &cell)?;
        let [emit] = Kernel::compile(gpu, "map/tsdf/meshing/emit", ["emit"], &cell)?;
        let rows_per_block = (BLOCK_SIDE / cell_vox + 1).pow(2);
        Ok(Self {
            store: MeshStore::default(),
            meshed_until: 0,
            erasures_seen: 0,
            rows_per_block,
            batch: Buffer::uniform(gpu, "batch"),
            page_batches: Vec::new(),
            cases: Buffer::storage(gpu, "cases", 256).holding(gpu, &packed_cases()),
            changed_count: Buffer::storage(gpu, "changed count", 1),
            changed: Buffer::storage(gpu, "changed blocks", 1),
            meshes: Buffer::storage(gpu, "meshes", BATCH_BLOCKS),
            counted_meshes: Readback::new(gpu, BATCH_BLOCKS),
            rows: Buffer::storage(gpu, "rows", BATCH_BLOCKS * rows_per_block),
            list_changed,
            find_neighbours,
            classify,
            count_rows,
            sum_rows,
            emit,
        })
    }

    /// Meshes what has changed since the last update, and returns how many blocks that was.
    pub fn update(&mut self, gpu: &Gpu, volume: &mut Volume) -> Result<usize> {
        if (self.meshed_until, self.erasures_seen) == (volume.fusions(), volume.erasures) {
            return Ok(0);
        }
        let erased = if self.erasures_seen == volume.erasures { Vec::new() } else { self.drop_erased(gpu, volume) };
        let stale = self.stale_blocks(gpu, volume, &erased)?;
        // With its seven neighbours each, a batch must fit in the pool.
        for blocks in stale.chunks(BATCH_BLOCKS.min(volume.pool.max_bricks() / 8) as usize) {
            swap_in_around(gpu, volume, blocks)?;
            let meshes = self.count(gpu, volume, blocks)?;
            self.place_and_emit(gpu, volume, blocks, meshes);
        }
        (self.meshed_until, self.erasures_seen) = (volume.fusions(), volume.erasures);
        Ok(stale.len() + erased.len())
    }

    /// The mesh as of the last update, where it lies on the GPU.
    pub fn pages(&self) -> &[MeshPage] {
        &self.store.pages
    }

    /// Each block that holds a surface, and its number of triangles.
    pub fn surface_blocks(&self) -> impl Iterator<Item = (BlockCoords, usize)> {
        self.store.chunks.iter().filter_map(|(block, chunk)| Some((*block, chunk.as_ref()?.triangles.len())))
    }

    /// The mesh as of the last update, on the host and welded.
    pub fn download(&self, gpu: &Gpu) -> Result<Mesh> {
        weld(gpu, &self.store)
    }

    /// The same for the parts that have been meshed again since the last call.
    pub fn download_changes(&mut self, gpu: &Gpu) -> Result<Vec<MeshPart>> {
        weld_parts(gpu, &self.store).inspect(|_| self.store.changed_parts.clear())
    }

    /// Drops the blocks that the volume no longer has, and returns them.
    fn drop_erased(&mut self, gpu: &Gpu, volume: &Volume) -> Vec<BlockCoords> {
        let is_erased = |block: &BlockCoords| volume.directory.find(block).is_none();
        let erased: Vec<BlockCoords> = self.store.chunks.keys().copied().filter(is_erased).collect();
        let mut commands = Commands::new(gpu);
        self.store.release(&mut commands, &erased);
        commands.submit();
        self.store.chunks.retain(|block, _| !is_erased(block));
        erased
    }

    /// The changed blocks, and the neighbours whose cubes reach into them or into `erased` ones.
    fn stale_blocks(&mut self, gpu: &Gpu, volume: &Volume, erased: &[BlockCoords]) -> Result<Vec<BlockCoords>> {
        self.changed.fit(gpu, "changed blocks", volume.nodes.capacity());
        self.batch.write(gpu, &[MeshBatch { meshed_until: self.meshed_until, ..Zeroable::zeroed() }]);
        let mut commands = Commands::new(gpu);
        commands.clear(&self.changed_count);
        self.list_changed.run(
            &mut commands,
            &volume.bindings(&[&self.batch, &self.changed_count, &self.changed, &self.meshes]),
            Over::Items(volume.directory.block_count()),
        );
        commands.submit();
        let changed = self.changed.download(gpu, self.changed_count.download(gpu, 1)?[0])?;
        let below = changed.iter().chain(erased).flat_map(|block| corners(*block, -1));
        let neighbours = below.filter(|block| self.store.chunks.contains_key(block));
        Ok(neighbours.chain(changed.iter().copied()).collect::<BTreeSet<_>>().into_iter().collect())
    }

    fn count(&mut self, gpu: &Gpu, volume: &Volume, blocks: &[BlockCoords]) -> Result<Vec<BlockMesh>> {
        let block_count = blocks.len() as u32;
        let new_mesh = |block: &BlockCoords| BlockMesh { block: *block, page: NO_PAGE, ..Zeroable::zeroed() };
        self.meshes.write(gpu, &blocks.iter().map(new_mesh).collect::<Vec<_>>());
        self.batch.write(gpu, &[MeshBatch { block_count, ..Zeroable::zeroed() }]);
        let mut commands = Commands::new(gpu);
        self.find_neighbours.run(
            &mut commands,
            &volume.bindings(&[&self.batch, &self.changed_count, &self.changed, &self.meshes]),
            Over::Items(8 * block_count),
        );
        let buffers: [&dyn Bind; _] = [&self.batch, &self.cases, &self.meshes, &self.rows, &volume.grid];
        self.classify.run_on(
            &mut commands,
            &volume.pool.textures,
            &buffers,
            Over::Items(block_count * self.rows_per_block),
        );
        self.count_rows.run_on(
            &mut commands,
            &volume.pool.textures,
            &buffers,
            Over::Items(block_count * self.rows_per_block),
        );
        self.sum_rows.run_on(&mut commands, &volume.pool.textures, &buffers, Over::Items(block_count));
        self.counted_meshes.request(&mut commands, &self.meshes);
        commands.submit_and_wait()?;
        self.counted_meshes.read(|meshes| meshes[..blocks.len()].to_vec())
    }

    /// Old and new chunks change places in one submission, so a window never draws a half-made page.
    fn place_and_emit(&mut self, gpu: &Gpu, volume: &Volume, blocks: &[BlockCoords], mut meshes: Vec<BlockMesh>) {
        let mut commands = Commands::new(gpu);
        self.store.release(&mut commands, blocks);
        let mut pages = BTreeSet::new();
        for mesh in meshes.iter_mut().filter(|mesh| mesh.triangle_count > 0) {
            let chunk = self.store.place(gpu, mesh.block, mesh.vertex_count, mesh.triangle_count);
            (mesh.page, mesh.first_vertex, mesh.first_triangle) =
                (chunk.page as u32, chunk.vertices.start, chunk.triangles.start);
            pages.insert(chunk.page);
        }
        self.meshes.write(gpu, &meshes);
        self.page_batches.resize_with(self.store.pages.len(), || Buffer::uniform(gpu, "page batch"));
        let block_count = meshes.len() as u32;
        for number in pages {
            let (batch, page) = (&self.page_batches[number], &self.store.pages[number]);
            batch.write(gpu, &[MeshBatch { block_count, page: number as u32, ..Zeroable::zeroed() }]);
            self.emit.run_on(
                &mut commands,
                &volume.pool.textures,
                &[batch, &self.cases, &self.meshes, &self.rows, &volume.grid, &page.vertices, &page.triangles],
                Over::Items(block_count * self.rows_per_block),
            );
        }
        commands.submit();
    }
}

/// A block and its seven neighbours in one direction along every axis.
fn corners([x, y, z]: BlockCoords, step: i32) -> impl Iterator<Item = BlockCoords> {
    (0..8).map(move |corner| [x + step * (corner & 1), y + step * (corner >> 1 & 1), z + step * (corner >> 2)])
}

/// Brings back whatever these blocks' cubes reach into.
fn swap_in_around(gpu: &Gpu, volume: &mut Volume, blocks: &[BlockCoords]) -> Result<()> {
    if volume.directory.swapped_count == 0 {
        return Ok(());
    }
    let reached: BTreeSet<BlockCoords> = blocks.iter().flat_map(|block| corners(*block, 1)).collect();
    let wanted = reached.iter().filter_map(|block| volume.directory.find(block)).collect();
    volume.make_room(gpu, wanted, 0, |block| Priority::of(block, reached.contains(&block), blocks[0]))
}

/// For each case, sixteen nibbles: three edges for each triangle, and last the number of triangles.
fn packed_cases() -> Vec<[u32; 2]> {
    let pack = |case| {
        let triangles = cubes::triangles(case);
        let nibbles = triangles.as_flattened().iter().rev().fold(0, |word, edge| word << 4 | u64::from(*edge));
        let packed = nibbles | (triangles.len() as u64) << 60;
        [packed as u32, (packed >> 32) as u32]
    };
    (0..=u8::MAX).map(pack).collect()
}

crate::gpu::test_layouts! {
    BlockMesh {
        block, page, slots, vertex_count, triangle_count, first_vertex, first_triangle
    } == "map/tsdf/meshing/batch"::BlockMesh;
    MeshBatch { block_count, page, meshed_until } == "map/tsdf/meshing/batch"::MeshBatch;
    [u32; 4] {} == "map/tsdf/meshing/rows"::Row;
}
