//! Joins the blocks' chunks into one mesh with shared vertices.

use anyhow::Result;

use super::store::{MeshChunk, MeshStore, PART_BLOCKS};
use crate::geometry::{Mesh, MeshPart, Welder};
use crate::gpu::Gpu;

/// Downloads the mesh a page at a time. Vertices that no triangle uses are left out.
pub fn weld(gpu: &Gpu, store: &MeshStore) -> Result<Mesh> {
    let mut welder = Welder::default();
    let total = |len: fn(&MeshChunk) -> usize| store.chunks.values().flatten().map(len).sum();
    welder.mesh.triangles.reserve_exact(total(|chunk| chunk.triangles.len()));
    welder.mesh.positions_m.reserve_exact(total(|chunk| chunk.vertices.len()));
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

/// Each changed part by itself. Only the pages that hold them are downloaded.
pub fn weld_parts(gpu: &Gpu, store: &MeshStore) -> Result<Vec<MeshPart>> {
    let mut pages = vec![None; store.pages.len()];
    let weld_part = |&key: &[i32; 3]| {
        let (mut welder, side) = (Welder::default(), PART_BLOCKS);
        let [x, y, z] = key.map(|at| at * side);
        let rows = (x..x + side).flat_map(|x| (y..y + side).map(move |y| [x, y, z]..[x, y, z + side]));
        for chunk in rows.flat_map(|row| store.chunks.range(row)).filter_map(|(_, chunk)| chunk.as_ref()) {
            let (page, downloaded) = (&store.pages[chunk.page], &mut pages[chunk.page]);
            let (vertices, triangles) = match downloaded {
                Some(both) => both,
                None => downloaded.insert((
                    page.vertices.download(gpu, page.vertices.capacity())?,
                    page.triangles.download(gpu, page.triangle_end)?,
                )),
            };
            let own = triangles[chunk.triangles.start as usize..chunk.triangles.end as usize].iter();
            let own: Vec<_> = own.map(|triangle| triangle.map(|vertex| vertex - chunk.vertices.start)).collect();
            welder.append(&vertices[chunk.vertices.start as usize..chunk.vertices.end as usize], &own);
        }
        Ok(MeshPart { key, mesh: welder.mesh })
    };
    store.changed_parts.iter().map(weld_part).collect()
}
