//! A mesh's connected components, by union-find over its vertices.

use crate::geometry::Mesh;

/// For each vertex, the lowest one that triangles join it to.
pub(crate) fn component_labels(mesh: &Mesh) -> Vec<u32> {
    let mut parents: Vec<u32> = (0..mesh.positions_m.len() as u32).collect();
    for &[a, b, c] in &mesh.triangles {
        for other in [b, c] {
            let (first, second) = (root(&mut parents, a), root(&mut parents, other));
            parents[first.max(second) as usize] = first.min(second);
        }
    }
    (0..parents.len() as u32).map(|vertex| root(&mut parents, vertex)).collect()
}

fn root(parents: &mut [u32], mut at: u32) -> u32 {
    while parents[at as usize] != at {
        parents[at as usize] = parents[parents[at as usize] as usize];
        at = parents[at as usize];
    }
    at
}
