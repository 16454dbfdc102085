//! A grid that holds the vertex nearest to each of its cells: a feature transform, by Felzenszwalb and Huttenlocher's
//! lower envelope of parabolas along one axis after another.

use anyhow::{Result, ensure};
use nalgebra::Vector3;
use rayon::prelude::*;

use crate::geometry::Bounds;

const NO_VERTEX: u32 = u32::MAX;
/// Two copies take 2 GiB.
const MAX_CELLS: f64 = (1 << 28) as f64;

pub(super) struct NearestVertices {
    /// Of the first cell, which is a whole number of cells from the origin.
    corner_m: Vector3<f32>,
    cell_m: f32,
    size: [usize; 3],
    /// With x running fastest.
    pub vertices: Vec<u32>,
}

impl NearestVertices {
    /// There must be a vertex, and all must lie within `bounds`.
    pub fn new(positions_m: &[[f32; 3]], bounds: &Bounds, cell_m: f32) -> Result<Self> {
        let corner_m = Vector3::from(bounds.min_m).map(|at_m| (at_m / cell_m).floor() * cell_m);
        let size = [0, 1, 2].map(|axis| ((bounds.max_m[axis] - corner_m[axis]) / cell_m) as usize + 2);
        let [x, y, z] = bounds.size_m();
        ensure!(
            size.iter().map(|&side| side as f64).product::<f64>() <= MAX_CELLS,
            "a distance field of {x:.0} × {y:.0} × {z:.0} m is too large; scan less at a time"
        );
        let mut grid = Self { corner_m, cell_m, size, vertices: vec![NO_VERTEX; size.iter().product()] };
        // In cells, with their centres at whole numbers.
        let places: Vec<_> =
            positions_m.iter().map(|&at_m| ((Vector3::from(at_m) - corner_m) / cell_m).add_scalar(-0.5)).collect();
        for (vertex, place) in (0..).zip(&places) {
            let centre = place.map(f32::round);
            let index = grid.index(centre.map(|at| at as usize).into());
            let rival = places.get(grid.vertices[index] as usize);
            if rival.is_none_or(|rival| (place - centre).norm_squared() < (rival - centre).norm_squared()) {
                grid.vertices[index] = vertex;
            }
        }
        for axis in 0..3 {
            let [len, next] = [size[axis], size[(axis + 1) % 3]];
            let spread_row =
                |(row, vertices): (usize, &mut [u32])| spread(vertices, &places, axis, [row % next, row / next]);
            grid.vertices.par_chunks_mut(len).enumerate().for_each(spread_row);
            // Transposed, so that the next axis runs fastest.
            let (rows, old) = (grid.vertices.len() / len, &grid.vertices);
            grid.vertices = (0..old.len()).into_par_iter().map(|at| old[at % rows * len + at / rows]).collect();
        }
        Ok(grid)
    }

    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z * self.size[1] + y) * self.size[0] + x
    }

    /// The cell that holds a point.
    pub fn index_at(&self, point_m: &Vector3<f32>) -> Option<usize> {
        let place = (point_m - self.corner_m) / self.cell_m;
        let is_inside = (0..3).all(|axis| (0.0..self.size[axis] as f32).contains(&place[axis]));
        is_inside.then(|| self.index(place.map(|at| at as usize).into()))
    }

    /// The vertices of the eight cells whose centres lie round a point, or nearest to one outside the grid.
    pub fn round(&self, point_m: &Vector3<f32>) -> [u32; 8] {
        let place = (point_m - self.corner_m) / self.cell_m;
        let [x, y, z] = [0, 1, 2].map(|axis| ((place[axis] - 0.5) as usize).min(self.size[axis] - 2));
        std::array::from_fn(|corner| {
            self.vertices[self.index([x + (corner & 1), y + (corner >> 1 & 1), z + (corner >> 2)])]
        })
    }
}

/// Gives each cell of a row along `axis` the nearest of the row's vertices. `across` is its place on the next two axes.
fn spread(row: &mut [u32], places: &[Vector3<f32>], axis: usize, across: [usize; 2]) {
    // Each a vertex, the middle and the constant term of its parabola, and from where on that is the lowest.
    let mut envelope = Vec::<(u32, f64, f64, f64)>::new();
    for &vertex in row.iter().filter(|vertex| **vertex != NO_VERTEX) {
        let [middle, first, second] = [0, 1, 2].map(|turn| f64::from(places[vertex as usize][(axis + turn) % 3]));
        let constant = middle.powi(2) + (first - across[0] as f64).powi(2) + (second - across[1] as f64).powi(2);
        let crossing = |last: &(u32, f64, f64, f64)| (constant - last.2) / (2.0 * (middle - last.1));
        while envelope.pop_if(|last| crossing(last) <= last.3).is_some() {}
        envelope.push((vertex, middle, constant, envelope.last().map_or(f64::NEG_INFINITY, crossing)));
    }
    for (at, vertex) in row.iter_mut().enumerate().rev() {
        while envelope.pop_if(|last| last.3 > at as f64).is_some() {}
        *vertex = envelope.last().map_or(NO_VERTEX, |last| last.0);
    }
}
