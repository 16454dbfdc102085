//! Joins the blocks' chunks into one mesh with shared vertices.

use std::collections::HashMap;

use anyhow::Result;

use super::store::{MeshStore, Vertex};
use crate::geometry::Mesh;
use crate::gpu::Gpu;

pub const SHARED: u8 = 0x80;

/// Downloads the mesh a page at a time. Vertices that no triangle uses are left out.
pub fn weld(gpu: &Gpu, store: &MeshStore) -> Result<Mesh> {
    let mut welder = Welder::default();
    for (number, page) in store.pages.iter().enumerate() {
        let chunks = || store.chunks.values().flatten().filter(|chunk| chunk.page == number);
        let vertex_end = chunks().map(|chunk| chunk.vertices.end).max().unwrap_or(0);
        let vertices = page.vertices.download(gpu, vertex_end)?;
        let triangles = page.triangles.download(gpu, page.triangle_end)?;
        let used = chunks().flat_map(|chunk| &triangles[chunk.triangles.start as usize..chunk.triangles.end as usize]);
        welder.append(&vertices, used);
    }
    Ok(welder.mesh)
}

#[derive(Default)]
pub struct Welder {
    pub mesh: Mesh,
    /// Vertices on the faces of blocks, by the bits of their position.
    shared: HashMap<[u32; 3], u32>,
}

impl Welder {
    pub fn append<'a>(&mut self, vertices: &[Vertex], triangles: impl IntoIterator<Item = &'a [u32; 3]>) {
        let mut renumbered = vec![None; vertices.len()];
        for triangle in triangles {
            let corners = triangle.map(|index| index as usize);
            let welded = corners.map(|at| *renumbered[at].get_or_insert_with(|| self.add(&vertices[at])));
            self.mesh.triangles.push(welded);
        }
    }

    fn add(&mut self, vertex: &Vertex) -> u32 {
        let new = self.mesh.positions_m.len() as u32;
        let index = match vertex.marks & SHARED {
            0 => new,
            _ => *self.shared.entry(vertex.position_m.map(f32::to_bits)).or_insert(new),
        };
        if index == new {
            self.mesh.positions_m.push(vertex.position_m);
            self.mesh.colours.push(vertex.colour);
        }
        index
    }
}
