//! The marching cubes table, derived from the cube.
//!
//! Corner `x + 2y + 4z` is solid if that bit of the case is set. On each face, a segment cuts off every run of solid
//! corners. That depends on the face alone, so neighbouring cubes agree and the mesh has no cracks. The segments
//! join into loops, and each loop becomes a fan of triangles.

use std::collections::BTreeMap;

use nalgebra::Vector3;

/// CubeEdge `4 × axis + u + 2v` runs along that axis, from `u` along the next axis and `v` along the one after.
pub type CubeEdge = u8;

/// The axis that an edge runs along, and the corner where it starts.
pub fn axis_and_start(edge: CubeEdge) -> (usize, Vector3<i32>) {
    let (axis, mut start) = (usize::from(edge / 4), Vector3::zeros());
    start[(axis + 1) % 3] = i32::from(edge & 1);
    start[(axis + 2) % 3] = i32::from(edge >> 1 & 1);
    (axis, start)
}

fn edge_between(a: u8, b: u8) -> CubeEdge {
    let axis = (a ^ b).trailing_zeros() as u8;
    let offset = |step: u8| a >> ((axis + step) % 3) & 1;
    4 * axis + offset(1) + 2 * offset(2)
}

/// Each face's corners, counter-clockwise seen from outside.
fn faces() -> impl Iterator<Item = [u8; 4]> {
    (0..3).flat_map(|axis| {
        let [w, u, v] = [0, 1, 2].map(|step| 1 << ((axis + step) % 3));
        [[0, v, u | v, u], [w, w | u, w | u | v, w | v]]
    })
}

fn face_edges(corners: [u8; 4]) -> [CubeEdge; 4] {
    [0, 1, 2, 3].map(|side| edge_between(corners[side], corners[(side + 1) % 4]))
}

pub fn triangles(case: u8) -> Vec<[CubeEdge; 3]> {
    let mut next = BTreeMap::new();
    for corners in faces() {
        let is_solid = |index: usize| case >> corners[index % 4] & 1 == 1;
        let edges = face_edges(corners);
        for entry in (0..4).filter(|side| !is_solid(*side) && is_solid(side + 1)) {
            let run = (1..4).take_while(|step| is_solid(entry + step)).count();
            next.insert(edges[entry], edges[(entry + run) % 4]);
        }
    }
    let mut triangles = Vec::new();
    while let Some((start, second)) = next.pop_first() {
        let rest = std::iter::successors(Some(second), |edge| next.remove(edge).filter(|edge| *edge != start));
        triangles.extend(fan([start].into_iter().chain(rest).collect()));
    }
    triangles
}

/// Starts where no diagonal lies in a face of the cube, since the neighbouring cube might use that one too.
fn fan(mut ring: Vec<CubeEdge>) -> Vec<[CubeEdge; 3]> {
    let share_a_face =
        |a: CubeEdge, b: CubeEdge| faces().map(face_edges).any(|edges| edges.contains(&a) && edges.contains(&b));
    for _ in 0..ring.len() {
        if !ring[2..ring.len() - 1].iter().any(|other| share_a_face(ring[0], *other)) {
            break;
        }
        ring.rotate_left(1);
    }
    ring[1..].windows(2).map(|pair| [ring[0], pair[0], pair[1]]).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    /// In half cubes.
    fn midpoint(edge: CubeEdge) -> Vector3<i32> {
        let (axis, start) = axis_and_start(edge);
        2 * start + Vector3::ith(axis, 1)
    }

    #[test]
    fn every_case_fits_its_sixteen_nibbles() {
        assert!((0..=255).all(|case| triangles(case).len() <= 5));
        assert!((1..255).all(|case| !triangles(case).is_empty()));
    }

    #[test]
    fn a_random_solid_is_closed_manifold_and_faces_outwards() {
        let mut random = fastrand::Rng::with_seed(1);
        let cells = || (0..14 * 14 * 14).map(|i: i32| Vector3::new(i % 14, i / 14 % 14, i / 196));
        let solid: HashMap<_, _> = cells().map(|at| (at, at.min() > 0 && random.bool())).collect();
        let (mut half_edges, mut volume) = (HashMap::new(), 0);
        for cube in cells() {
            let is_solid = |c: i32| solid.get(&(cube + Vector3::new(c & 1, c >> 1 & 1, c >> 2))) == Some(&true);
            let case = (0..8).map(|corner| u8::from(is_solid(corner)) << corner).sum();
            for triangle in triangles(case) {
                let [a, b, c] = triangle.map(|edge| cube * 2 + midpoint(edge));
                volume += a.dot(&b.cross(&c));
                for half_edge in [(a, b), (b, c), (c, a)] {
                    *half_edges.entry(half_edge).or_insert(0) += 1;
                }
            }
        }
        assert!(volume > 0);
        assert!(half_edges.iter().all(|((a, b), uses)| *uses == 1 && half_edges.contains_key(&(*b, *a))));
    }
}
