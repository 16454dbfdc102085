//! The surface near one plane, as a height field: what of it is noise, and what stands proud.

use std::collections::HashMap;

use nalgebra::{Rotation3, Vector2, Vector3};

use crate::geometry::Plane;

/// What is further from the plane is left alone.
pub const BAND_M: f64 = 0.03;
/// The bilateral filter: its radius, its rounds, and the difference in height that it takes for noise.
const RADIUS_CELLS: usize = 3;
const ROUNDS: usize = 3;
const NOISE_M: f64 = 0.003;
/// A broad swell up to the first height is the sensor's, and from the second on it is the wall's.
const SWELL_M: [f64; 2] = [0.0025, 0.005];
/// Likewise for what is left of a height, once the swell is taken off.
const RIPPLE_M: [f64; 2] = [0.002, 0.004];
/// Likewise for a vertex's distance from the filtered surface. Beyond it lie cables and the flanks of steps.
const DETAIL_M: [f64; 2] = [0.005, 0.009];
/// A connected surface with less than this on the plane only touches it.
const MIN_FLAT_M2: f64 = 0.1;

type CellPlace = [i32; 2];

pub struct Relief {
    plane: Plane,
    plane_from_world: Rotation3<f64>,
    cell_m: f64,
    cells: HashMap<CellPlace, usize>,
    /// Each cell's neighbours, before and after it along each axis.
    neighbours: Vec<[[Option<usize>; 2]; 2]>,
    /// Without the noise.
    heights_m: Vec<f64>,
    /// Of each cell that is part of a flat surface.
    swells_m: Vec<Option<f64>>,
}

impl Relief {
    pub fn of(plane: &Plane, points_m: impl Iterator<Item = Vector3<f64>>, cell_m: f64) -> Self {
        let plane_from_world =
            Rotation3::face_towards(&plane.normal, &Vector3::ith(plane.normal.iamin(), 1.0)).inverse();
        let (mut cells, mut sums) = (HashMap::new(), Vec::<(CellPlace, f64, f64)>::new());
        for point_m in points_m {
            let place: CellPlace =
                ((plane_from_world * point_m).xy() / cell_m).map(|cells| cells.round() as i32).into();
            let cell = *cells.entry(place).or_insert(sums.len());
            sums.resize(cells.len(), (place, 0.0, 0.0));
            sums[cell].1 += plane.height_m(&point_m);
            sums[cell].2 += 1.0;
        }
        let beside = |[x, y]: CellPlace| {
            [[[x - 1, y], [x + 1, y]], [[x, y - 1], [x, y + 1]]]
                .map(|axis| axis.map(|place| cells.get(&place).copied()))
        };
        let (neighbours, heights_m) = sums.iter().map(|(place, sum_m, count)| (beside(*place), sum_m / count)).unzip();
        let mut relief =
            Self { plane: *plane, plane_from_world, cell_m, cells, neighbours, heights_m, swells_m: Vec::new() };
        relief.heights_m = relief.filtered(relief.heights_m.clone(), likeness);
        // The swell is smooth across steps too, so that taking it off leaves a switch as proud as it was.
        let swells_m = relief.heights_m.iter().map(|height_m| height_m * (1.0 - ramp(SWELL_M, *height_m))).collect();
        let swells_m = relief.filtered(swells_m, |_| 1.0).into_iter().zip(relief.are_on_flat_surfaces());
        relief.swells_m = swells_m.map(|(swell_m, is_flat)| is_flat.then_some(swell_m)).collect();
        relief
    }

    /// The height that a point should have. None if it is no part of a flat surface.
    pub fn flattened_height_m(&self, point_m: &Vector3<f64>) -> Option<f64> {
        let (height_m, at) = (self.plane.height_m(point_m), (self.plane_from_world * point_m).xy() / self.cell_m);
        let (mut total, mut sums_m) = (0.0, Vector2::zeros());
        for corner in
            [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(|offset| at.map(f64::floor) + Vector2::from(offset))
        {
            let Some(&cell) = self.cells.get(&[corner.x as i32, corner.y as i32]) else { continue };
            let Some(swell_m) = self.swells_m[cell] else { continue };
            let weight =
                (corner - at).map(|apart| 1.001 - apart.abs()).product() * likeness(self.heights_m[cell] - height_m);
            total += weight;
            sums_m += Vector2::new(self.heights_m[cell], swell_m) * weight;
        }
        let [surface_m, swell_m] = (total > 0.0).then(|| sums_m / total)?.into();
        let flat_m = (surface_m - swell_m) * ramp(RIPPLE_M, surface_m - swell_m);
        Some(ramp(DETAIL_M, height_m - surface_m))
            .filter(|kept| *kept < 1.0)
            .map(|kept| flat_m + kept * (height_m - flat_m))
    }

    /// A separable filter, which weighs each neighbour by its difference from the cell.
    fn filtered(&self, values: Vec<f64>, weight_of: impl Fn(f64) -> f64) -> Vec<f64> {
        (0..2 * ROUNDS).fold(values, |values, pass| {
            let mean = |(cell, own): (usize, &f64)| {
                let walk =
                    |way: usize| std::iter::successors(Some(cell), move |at| self.neighbours[*at][pass % 2][way]);
                let around = walk(0).take(RADIUS_CELLS + 1).chain(walk(1).skip(1).take(RADIUS_CELLS));
                let sums: Vector2<f64> =
                    around.map(|at| Vector2::new(values[at], 1.0) * weight_of(values[at] - own)).sum();
                sums.x / sums.y
            };
            values.iter().enumerate().map(mean).collect()
        })
    }

    fn are_on_flat_surfaces(&self) -> Vec<bool> {
        let mut verdicts = vec![None; self.heights_m.len()];
        for seed in 0..verdicts.len() {
            let (mut connected, mut waiting) = (Vec::new(), vec![seed]);
            while let Some(cell) = waiting.pop() {
                if verdicts[cell].is_none() {
                    verdicts[cell] = Some(false);
                    connected.push(cell);
                    waiting.extend(self.neighbours[cell].as_flattened().iter().flatten());
                }
            }
            let flat_count = connected.iter().filter(|cell| self.heights_m[**cell].abs() < SWELL_M[1]).count();
            let is_flat = flat_count as f64 * self.cell_m.powi(2) >= MIN_FLAT_M2;
            connected.iter().for_each(|cell| verdicts[*cell] = Some(is_flat));
        }
        verdicts.into_iter().flatten().collect()
    }
}

/// The bilateral filter's range kernel.
fn likeness(difference_m: f64) -> f64 {
    (-0.5 * (difference_m / NOISE_M).powi(2)).exp()
}

/// From 0 to 1, as a height's size goes from the first limit to the second.
fn ramp([from_m, to_m]: [f64; 2], height_m: f64) -> f64 {
    ((height_m.abs() - from_m) / (to_m - from_m)).clamp(0.0, 1.0)
}
