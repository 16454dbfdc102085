//! Where the mesh lives on the GPU: pages of vertices and triangles, in which each block has a chunk.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use range_alloc::RangeAllocator;
use wgpu::BufferUsages as Usage;

use crate::geometry::{Mesh, Vertex};
use crate::gpu::{Buffer, Commands, Gpu};
use crate::map::tsdf::directory::BlockCoords;

const PAGE_VERTICES: u32 = 3 << 17;
const PAGE_TRIANGLES: u32 = 1 << 19;
/// The edge of a part that the library hands out.
pub const PART_BLOCKS: i32 = 8;

/// Buffers that can be drawn as they are: triangles that belong to no block are zeroed, so they cover nothing.
#[derive(Clone)]
pub struct MeshPage {
    pub vertices: Buffer<Vertex>,
    pub triangles: Buffer<[u32; 3]>,
    /// No triangle from here on has been used.
    pub triangle_end: u32,
}

impl MeshPage {
    /// Puts a mesh from the host where it can be drawn.
    pub fn of(gpu: &Gpu, mesh: &Mesh) -> Self {
        let corners = mesh.positions_m.iter().zip(&mesh.colours);
        let vertices: Vec<_> = corners.map(|(&position_m, &colour)| Vertex { position_m, colour, marks: 0 }).collect();
        let triangle_end = mesh.triangles.len() as u32;
        Self {
            vertices: Buffer::with_usage(gpu, "vertices", vertices.len() as u32, Usage::VERTEX).holding(gpu, &vertices),
            triangles: Buffer::with_usage(gpu, "triangles", triangle_end, Usage::INDEX).holding(gpu, &mesh.triangles),
            triangle_end,
        }
    }
}

/// One block's part of the mesh.
#[derive(Clone)]
pub struct MeshChunk {
    pub page: usize,
    pub vertices: Range<u32>,
    pub triangles: Range<u32>,
}

/// The pages, and which block has what.
#[derive(Default)]
pub struct MeshStore {
    pub pages: Vec<MeshPage>,
    /// Every block that has been meshed, with or without a surface.
    pub chunks: BTreeMap<BlockCoords, Option<MeshChunk>>,
    /// The keys of the parts that have lost or gained a chunk since they were last handed out.
    pub changed_parts: BTreeSet<[i32; 3]>,
    free: Vec<[RangeAllocator<u32>; 2]>,
}

impl MeshStore {
    /// Frees these blocks' chunks.
    pub fn release(&mut self, commands: &mut Commands, blocks: &[BlockCoords]) {
        self.changed_parts.extend(blocks.iter().map(|block| block.map(|at| at.div_euclid(PART_BLOCKS))));
        let mut chunks: Vec<MeshChunk> = blocks.iter().filter_map(|block| self.chunks.insert(*block, None)?).collect();
        chunks.sort_unstable_by_key(|chunk| (chunk.page, chunk.triangles.start));
        for run in chunks.chunk_by(|a, b| a.page == b.page && a.triangles.end == b.triangles.start) {
            let (first, last) = (&run[0], &run[run.len() - 1]);
            commands.clear_range(&self.pages[first.page].triangles, first.triangles.start..last.triangles.end);
        }
        for chunk in chunks {
            let [vertices, triangles] = &mut self.free[chunk.page];
            vertices.free_range(chunk.vertices);
            triangles.free_range(chunk.triangles);
        }
    }

    /// Finds room for a block, in a new page if need be. Neither count may be zero.
    pub fn place(&mut self, gpu: &Gpu, block: BlockCoords, vertex_count: u32, triangle_count: u32) -> MeshChunk {
        let mut page = 0;
        let chunk = loop {
            if page == self.pages.len() {
                self.add_page(gpu);
            }
            let [free_vertices, free_triangles] = &mut self.free[page];
            if let Ok(triangles) = free_triangles.allocate_range(triangle_count) {
                match free_vertices.allocate_range(vertex_count) {
                    Ok(vertices) => break MeshChunk { page, vertices, triangles },
                    Err(_) => free_triangles.free_range(triangles),
                }
            }
            page += 1;
        };
        self.pages[page].triangle_end = self.pages[page].triangle_end.max(chunk.triangles.end);
        self.chunks.insert(block, Some(chunk.clone()));
        chunk
    }

    fn add_page(&mut self, gpu: &Gpu) {
        self.pages.push(MeshPage {
            vertices: Buffer::with_usage(gpu, "vertices", PAGE_VERTICES, Usage::STORAGE | Usage::VERTEX),
            triangles: Buffer::with_usage(gpu, "triangles", PAGE_TRIANGLES, Usage::STORAGE | Usage::INDEX),
            triangle_end: 0,
        });
        self.free.push([PAGE_VERTICES, PAGE_TRIANGLES].map(|len| RangeAllocator::new(0..len)));
    }
}

crate::gpu::test_layouts! {
    Vertex { position_m, colour } == "map/tsdf/meshing/emit"::Vertex;
}
