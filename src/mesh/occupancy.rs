//! Which space is occupied and which is free, by OctoMap's sensor model: each frame raises the log-odds of the cells
//! where its rays end, and lowers those of the cells that they cross.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, ensure};
use nalgebra::{Point3, Vector3};
use rayon::prelude::*;

use super::depth_rays::DepthRays;
use super::sequence::{FrameSequence, PosedView};
use crate::geometry::{Bounds, Calibration, Camera, Frame, Mesh, Occupancy, SpaceState};

// OctoMap's default log-odds, in twentieths: probabilities of 0.7 and 0.4, held between 0.12 and 0.97.
const HIT: i8 = 17;
const MISS: i8 = -8;
const CERTAINTY: (i8, i8) = (-40, 70);
const UNKNOWN: i8 = i8::MIN;
/// Farther readings are too noisy to place a surface, but still show that the way there is free.
pub(super) const MAX_RANGE_M: f64 = 4.0;
/// A map of more would not fit in a few GB of memory.
const MAX_CELLS: usize = 100_000_000;
const FRAMES_A_REPORT: usize = 16;

/// The cells of the mesh are occupied whatever the rays say, since those that graze a floor would wear it away. Without
/// frames no cell is free.
pub(crate) fn occupancy(
    mesh: &Mesh,
    sequence: Option<&FrameSequence>,
    cell_m: f64,
    crop: Option<&Bounds>,
    progress: &mut dyn FnMut(f32),
) -> Result<Occupancy> {
    let mut grid = LogOddsGrid::default();
    if let Some(sequence) = sequence {
        let (mut mapper, views) = (OccupancyMapper::new(sequence.calibration, cell_m), sequence.steadiest());
        for (index, batch) in views.chunks(FRAMES_A_REPORT).enumerate() {
            progress((index * FRAMES_A_REPORT) as f32 / views.len() as f32);
            let evidence = |view: &PosedView| Some(mapper.evidence(view, &(sequence.load)(view.number)?));
            let seen: Vec<_> = batch.par_iter().filter_map(evidence).collect();
            seen.iter().for_each(|evidence| mapper.grid.add(evidence));
            ensure!(
                mapper.grid.blocks.len() * 512 <= MAX_CELLS,
                "the map has too many cells of {cell_m} m; choose larger ones"
            );
        }
        grid = mapper.grid;
    }
    surface_samples_m(mesh, cell_m).for_each(|point_m| *grid.at(cell_of(&(point_m.coords / cell_m))) = CERTAINTY.1);
    grid.occupancy(cell_m, crop)
}

/// Points of a mesh, so close together that they meet each cell that it passes through.
pub(crate) fn surface_samples_m(mesh: &Mesh, cell_m: f64) -> impl Iterator<Item = Point3<f64>> {
    mesh.triangles.iter().flat_map(move |&triangle| {
        let [a, b, c] = mesh.corners_m(triangle).map(|corner_m| corner_m.cast::<f64>());
        let steps = (3.0 * (b - a).norm().max((c - a).norm()) / cell_m).ceil().clamp(1.0, 1000.0) as u32;
        let places = (0..=steps).flat_map(move |i| (0..=steps - i).map(move |j| (f64::from(i), f64::from(j))));
        places.map(move |(i, j)| (a + ((b - a) * i + (c - a) * j) / f64::from(steps)).into())
    })
}

/// Takes one frame after another.
pub(crate) struct OccupancyMapper {
    cell_m: f64,
    camera: Camera,
    rays: DepthRays,
    grid: LogOddsGrid,
}

impl OccupancyMapper {
    pub fn new(calibration: &Calibration, cell_m: f64) -> Self {
        Self {
            cell_m,
            camera: calibration.depth,
            rays: rays_for_cells(calibration, cell_m),
            grid: LogOddsGrid::default(),
        }
    }

    pub fn add(&mut self, view: &PosedView, frame: &Frame) {
        self.grid.add(&self.evidence(view, frame));
    }

    pub fn state(&self, point_m: &Point3<f64>) -> SpaceState {
        let cell = cell_of(&(point_m.coords / self.cell_m));
        let number = self.grid.numbers.get(&<[i32; 3]>::from(cell.map(|at| at >> 3)));
        match number.map_or(UNKNOWN, |&number| self.grid.blocks[number].1[index_in_block(cell)]) {
            UNKNOWN => SpaceState::Unknown,
            0.. => SpaceState::Occupied,
            _ => SpaceState::Free,
        }
    }

    pub fn occupancy(&self) -> Result<Occupancy> {
        self.grid.occupancy(self.cell_m, None)
    }

    /// One frame's hits and misses. A cell counts once, and as a hit if it is both.
    fn evidence(&self, view: &PosedView, frame: &Frame) -> LogOddsGrid {
        let eye = view.model_from_camera.translation.vector / self.cell_m;
        let (mut grid, mut ends) = (LogOddsGrid::default(), HashSet::new());
        for point_m in self.rays.still_points(&self.camera, view, frame) {
            let within_range: Point3<f64> = point_m * (MAX_RANGE_M / point_m.z).clamp(0.0, 1.0);
            let end = (view.model_from_camera * within_range).coords / self.cell_m;
            if ends.insert(<[i32; 3]>::from(cell_of(&end))) {
                for cell in cells_before(eye, end) {
                    let mark = grid.at(cell);
                    *mark = MISS.max(*mark);
                }
            }
            if point_m.z <= MAX_RANGE_M {
                *grid.at(cell_of(&end)) = HIT;
            }
        }
        grid
    }
}

/// Enough that none of the cells at the far end falls between them.
pub(super) fn rays_for_cells(calibration: &Calibration, cell_m: f64) -> DepthRays {
    let view_m = MAX_RANGE_M * f64::from(calibration.depth.width) / calibration.depth.fx;
    DepthRays::new(calibration, (1.5 * view_m / cell_m) as u32 + 1)
}

fn index_in_block(cell: Vector3<i32>) -> usize {
    (cell.x & 7 | (cell.y & 7) << 3 | (cell.z & 7) << 6) as usize
}

fn cell_of(point: &Vector3<f64>) -> Vector3<i32> {
    point.map(|at| at.floor() as i32)
}

/// The cells that a line crosses on its way to the last (Amanatides and Woo).
fn cells_before(from: Vector3<f64>, to: Vector3<f64>) -> impl Iterator<Item = Vector3<i32>> {
    let (mut cell, way) = (cell_of(&from), to - from);
    let pace = way.map(|along| along.abs().max(1e-12).recip());
    let to_wall = from.zip_map(&way, |at, along| if along < 0.0 { at - at.floor() } else { at.floor() + 1.0 - at });
    let mut next_wall = to_wall.component_mul(&pace);
    (0..(cell_of(&to) - cell).abs().sum()).map(move |_| {
        let (crossed, axis) = (cell, next_wall.imin());
        next_wall[axis] += pace[axis];
        cell[axis] += if way[axis] < 0.0 { -1 } else { 1 };
        crossed
    })
}

/// Log-odds in blocks of 8×8×8 cells.
#[derive(Default)]
struct LogOddsGrid {
    blocks: Vec<(Vector3<i32>, [i8; 512])>,
    numbers: HashMap<[i32; 3], usize>,
    /// The block that was used last, and most likely is next.
    recent: usize,
}

impl LogOddsGrid {
    fn block(&mut self, place: Vector3<i32>) -> &mut [i8; 512] {
        if self.blocks.get(self.recent).is_none_or(|block| block.0 != place) {
            self.recent = *self.numbers.entry(place.into()).or_insert_with(|| {
                self.blocks.push((place, [UNKNOWN; 512]));
                self.blocks.len() - 1
            });
        }
        &mut self.blocks[self.recent].1
    }

    fn at(&mut self, cell: Vector3<i32>) -> &mut i8 {
        &mut self.block(cell.map(|at| at >> 3))[index_in_block(cell)]
    }

    fn add(&mut self, evidence: &Self) {
        for (place, changes) in &evidence.blocks {
            for (log_odds, &change) in self.block(*place).iter_mut().zip(changes).filter(|cell| *cell.1 != UNKNOWN) {
                *log_odds =
                    if *log_odds == UNKNOWN { change } else { (*log_odds + change).clamp(CERTAINTY.0, CERTAINTY.1) };
            }
        }
    }

    fn occupancy(&self, cell_m: f64, crop: Option<&Bounds>) -> Result<Occupancy> {
        let mut cells = Vec::new();
        for (cell, log_odds) in self.known() {
            let touches = |crop: &Bounds, axis: usize| {
                let from_m = f64::from(cell[axis]) * cell_m;
                from_m < f64::from(crop.max_m[axis]) - 1e-6 && from_m + cell_m > f64::from(crop.min_m[axis]) + 1e-6
            };
            if crop.is_none_or(|crop| (0..3).all(|axis| touches(crop, axis))) {
                let place = <[i32; 3]>::from(cell).map(|at| at as i16);
                let reach_m = cell_m * f64::from(i16::MAX);
                ensure!(
                    Vector3::from(place).cast() == cell,
                    "a map ends {reach_m:.0} m from the origin; choose larger cells"
                );
                cells.push((place, log_odds >= 0));
            }
        }
        Ok(Occupancy { cell_m, cells })
    }

    fn known(&self) -> impl Iterator<Item = (Vector3<i32>, i8)> {
        self.blocks.iter().flat_map(|(place, block)| {
            let known = (0..).zip(block).filter(|cell| *cell.1 != UNKNOWN);
            known.map(move |(index, &log_odds)| {
                (place * 8 + Vector3::new(index & 7, index >> 3 & 7, index >> 6), log_odds)
            })
        })
    }
}
