//! Closes a surface that stands on the plane z = 0 into one solid with a flat base.
//!
//! It is Poisson reconstruction (Kazhdan, Bolitho and Hoppe, 2006) on a regular grid: the indicator χ whose gradient best
//! matches the inward normals solves ∇²χ = ∇·V. It is 0 round the sides and the top. The base is a mirror, so that the
//! solid runs straight down to it. A side that was not seen gets a flat cap.

use std::collections::HashMap;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::components::component_labels;
use crate::geometry::{Bounds, Mesh, cubes, part_centres};

/// Cells across the surface's longest side. Each grid's answer starts the next one's search.
const RESOLUTIONS: [f32; 4] = [18.0, 36.0, 72.0, 144.0];
const ITERATIONS: [usize; 4] = [120, 80, 50, 30];
/// Of that side, round the surface.
const MARGIN_SHARE: f32 = 0.17;
const SOLID: f32 = 0.5;
/// A vertex keeps this share of a cell from the grid's nodes, so that no two coincide.
const NODE_BERTH: f32 = 0.03;
const GREY: [u8; 3] = [200; 3];

/// Node (0, 0, 0) lies half a cell under the base. It and the grid's other faces are outside.
struct IndicatorGrid {
    origin_m: Vector3<f32>,
    cell_m: f32,
    size: Vector3<usize>,
    values: Vec<f32>,
}

/// It is empty if the surface encloses nothing.
pub(crate) fn solid_of(surface: &Mesh) -> Mesh {
    let mut bounds = Bounds::around(&surface.positions_m);
    bounds.min_m[2] = 0.0;
    let mut solved: Option<IndicatorGrid> = None;
    for (resolution, iterations) in RESOLUTIONS.into_iter().zip(ITERATIONS) {
        let mut grid = IndicatorGrid::round(&bounds, resolution);
        if let Some(coarse) = solved {
            grid.values = grid.inner(|node, _| coarse.sample(grid.place_m(node.cast())));
        }
        grid.solve(grid.divergence(surface), iterations);
        solved = Some(grid);
    }
    let mut solid = solved.map(|grid| grid.surface()).unwrap_or_default();
    // Specks go, and so do cavities.
    let (labels, mut counts) = (component_labels(&solid), HashMap::new());
    labels.iter().for_each(|label| *counts.entry(*label).or_insert(0) += 1);
    let largest = counts.into_iter().max_by_key(|&(label, count)| (count, label)).map(|(label, _)| label);
    solid.triangles.retain(|triangle| Some(labels[triangle[0] as usize]) == largest);
    solid.drop_unused_vertices();
    solid
}

impl IndicatorGrid {
    fn round(bounds: &Bounds, resolution: f32) -> Self {
        let extent_m = Vector3::from(bounds.size_m());
        let (cell_m, margin_m) = (extent_m.max() / resolution, MARGIN_SHARE * extent_m.max());
        let origin_m = Vector3::new(bounds.min_m[0] - margin_m, bounds.min_m[1] - margin_m, -cell_m / 2.0);
        let size = (extent_m + Vector3::new(2.0, 2.0, 1.0) * margin_m).map(|side_m| (side_m / cell_m) as usize + 2);
        Self { origin_m, cell_m, size, values: vec![0.0; size.product()] }
    }

    fn strides(&self) -> Vector3<usize> {
        Vector3::new(1, self.size.x, self.size.x * self.size.y)
    }

    fn place_m(&self, node: Vector3<f32>) -> Vector3<f32> {
        self.origin_m + node * self.cell_m
    }

    /// A value for each node, by its place and index, with 0 on the grid's faces.
    fn inner(&self, value: impl Fn(Vector3<usize>, usize) -> f32 + Sync) -> Vec<f32> {
        let (mut values, size) = (vec![0.0; self.values.len()], self.size);
        values.par_chunks_mut(size.x).enumerate().for_each(|(row, values)| {
            let (y, z) = (row % size.y, row / size.y);
            if (1..size.y - 1).contains(&y) && (1..size.z - 1).contains(&z) {
                (1..size.x - 1).for_each(|x| values[x] = value(Vector3::new(x, y, z), row * size.x + x));
            }
        });
        values
    }

    /// The eight nodes round a place, each with its trilinear weight. Beneath the base, the mirror gives the lowest inner ones.
    fn round_place(&self, place_m: Vector3<f32>) -> impl Iterator<Item = (usize, f32)> {
        let last = self.size.map(|side| side as f32 - 1.001);
        let node = ((place_m - self.origin_m) / self.cell_m).sup(&Vector3::z()).inf(&last);
        (0..8_usize).map(move |corner| {
            let side = Vector3::from_fn(|axis, _| corner >> axis & 1);
            let weight =
                node.zip_map(&side, |at, side| if side == 1 { at.fract() } else { 1.0 - at.fract() }).product();
            ((node.map(|at| at as usize) + side).dot(&self.strides()), weight)
        })
    }

    fn sample(&self, place_m: Vector3<f32>) -> f32 {
        self.round_place(place_m).map(|(index, weight)| self.values[index] * weight).sum()
    }

    /// Of the outward normals, each component of which is spread over the edges along its axis.
    fn divergence(&self, surface: &Mesh) -> Vec<f32> {
        let mut sums = vec![0.0; self.values.len()];
        for &triangle in &surface.triangles {
            let [a, b, c] = surface.corners_m(triangle);
            let side = (2.0 * (b - a).norm().max((c - a).norm()) / self.cell_m).ceil().max(1.0);
            let flux = surface.vector_area_m2(triangle) / (side * self.cell_m).powi(2);
            for (u, v) in part_centres(side as u32) {
                let place_m = a + ((b - a) * u as f32 + (c - a) * v as f32) / side;
                for (axis, sign) in (0..3).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
                    let end_m = place_m + Vector3::ith(axis, sign * self.cell_m / 2.0);
                    self.round_place(end_m).for_each(|(index, weight)| sums[index] -= sign * flux[axis] * weight);
                }
            }
        }
        self.inner(|_, index| sums[index])
    }

    /// The negative Laplacian, which is positive definite.
    fn stiffness_times(&self, values: &[f32]) -> Vec<f32> {
        let strides = self.strides();
        self.inner(|node, at| {
            let below = if node.z == 1 { values[at] } else { values[at - strides.z] };
            let round = values[at - 1] + values[at + 1] + values[at - strides.y] + values[at + strides.y];
            6.0 * values[at] - round - below - values[at + strides.z]
        })
    }

    /// By conjugate gradients.
    fn solve(&mut self, mut residual: Vec<f32>, iterations: usize) {
        let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| f64::from(a * b)).sum::<f64>();
        let add = |to: &mut [f32], from: &[f32], times: f64| {
            to.iter_mut().zip(from).for_each(|(to, from)| *to += times as f32 * from)
        };
        add(&mut residual, &self.stiffness_times(&self.values), -1.0);
        let (mut direction, mut squared) = (residual.clone(), dot(&residual, &residual));
        for _ in 0..iterations {
            let pushed = self.stiffness_times(&direction);
            let step = squared / dot(&direction, &pushed);
            if !step.is_normal() {
                return;
            }
            add(&mut self.values, &direction, step);
            add(&mut residual, &pushed, -step);
            let before = std::mem::replace(&mut squared, dot(&residual, &residual));
            direction
                .iter_mut()
                .zip(&residual)
                .for_each(|(own, residual)| *own = residual + (squared / before) as f32 * *own);
        }
    }

    /// By marching cubes.
    fn surface(&self) -> Mesh {
        let (table, strides) = ((0..=255).map(cubes::triangles).collect::<Vec<_>>(), self.strides());
        let (mut mesh, mut made) = (Mesh::default(), HashMap::new());
        let nodes =
            (0..self.values.len()).map(|index| strides.zip_map(&self.size, |stride, side| index / stride % side));
        for cube in nodes.filter(|node| node.add_scalar(1) < self.size) {
            let value = |offset: Vector3<usize>| self.values[(cube + offset).dot(&strides)];
            let is_solid = |corner: usize| value(Vector3::from_fn(|axis, _| corner >> axis & 1)) > SOLID;
            let case: usize = (0..8).map(|corner| usize::from(is_solid(corner)) << corner).sum();
            for edges in &table[case] {
                let triangle = edges.map(|edge| {
                    let (axis, start) = cubes::axis_and_start(edge);
                    let start = start.map(|at| at as usize);
                    *made.entry((cube + start, axis)).or_insert_with(|| {
                        let (from, to) = (value(start), value(start + Vector3::ith(axis, 1)));
                        let share = ((SOLID - from) / (to - from)).clamp(NODE_BERTH, 1.0 - NODE_BERTH);
                        let mut place_m = self.place_m((cube + start).cast() + Vector3::ith(axis, share));
                        place_m.z *= f32::from(cube.z + start.z > 0);
                        mesh.positions_m.push(place_m.into());
                        mesh.colours.push(GREY);
                        mesh.colours.len() as u32 - 1
                    })
                });
                mesh.triangles.push(triangle);
            }
        }
        mesh
    }
}
