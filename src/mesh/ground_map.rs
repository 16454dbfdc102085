//! Flattens what is known of a band above the floor into the grid that a robot drives by.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result, ensure};
use nalgebra::{Matrix3, Point3, Vector3};

use crate::geometry::{GroundMap, Occupancy, OccupancySettings, Plane, SpaceState};

/// A surface this near to the floor's plane is floor, and one further down is a step.
const ON_FLOOR_M: f64 = 0.06;
const MIN_FLOOR_M2: f64 = 0.3;
const MAX_CELLS: u64 = 100_000_000;
const FLOOR_ROUNDS: usize = 8;
/// The sine of the most that a scan in progress may lean.
const MAX_FLOOR_SLOPE: f64 = 0.2;

#[derive(Default)]
struct GroundColumn {
    has_obstacle: bool,
    has_floor: bool,
    has_drop: bool,
    /// Of the band's cells.
    free_count: u32,
    hit_count: u32,
    /// Up to the highest that is free, known or not.
    spanned_count: u32,
}

/// A cell is occupied if it has surface in the band. It is free if rays have crossed the band from its foot up: half of
/// it, or some of it over a floor that was seen. So the space behind a sofa stays unknown, though the camera looked over it.
pub(crate) fn ground_map(
    surface_m: impl Iterator<Item = Point3<f64>>,
    space: &Occupancy,
    floor: &Plane,
    OccupancySettings { cell_m, min_height_m, max_height_m }: OccupancySettings,
) -> Result<GroundMap> {
    let mut columns = HashMap::<[i32; 2], GroundColumn>::new();
    for point_m in surface_m {
        let (height_m, column) =
            (floor.height_m(&point_m.coords), columns.entry(column_of(&point_m, cell_m)).or_default());
        column.has_obstacle |= (min_height_m..=max_height_m).contains(&height_m);
        column.has_floor |= height_m.abs() <= ON_FLOOR_M;
        column.has_drop |= height_m < -ON_FLOOR_M;
    }
    let band_m = min_height_m - cell_m / 2.0..max_height_m + cell_m / 2.0;
    for &(place, is_hit) in &space.cells {
        let height_m = floor.height_m(&space.centre_m(place).coords);
        if band_m.contains(&height_m) {
            let column = columns.entry([place[0].into(), place[1].into()]).or_default();
            *if is_hit { &mut column.hit_count } else { &mut column.free_count } += 1;
            let count_below = ((height_m - band_m.start) / cell_m) as u32;
            column.spanned_count = column.spanned_count.max(if is_hit { 0 } else { count_below + 1 });
        } else if !is_hit && height_m < -ON_FLOOR_M - cell_m / 2.0 {
            // The edge of a stairwell hides its steps, but rays go down it.
            columns.entry([place[0].into(), place[1].into()]).or_default().has_drop = true;
        }
    }
    let band_count = (band_m.end - band_m.start) / cell_m;
    let state = |&GroundColumn { has_obstacle, has_floor, has_drop, free_count, hit_count, spanned_count }| {
        let has_gap = free_count + hit_count + 1 < spanned_count;
        let is_seen = !has_gap && (has_floor || !has_drop && f64::from(2 * free_count) >= band_count);
        if has_obstacle {
            Some(SpaceState::Occupied)
        } else {
            (is_seen && free_count > 4 * hit_count).then_some(SpaceState::Free)
        }
    };
    let known: Vec<_> = columns.iter().filter_map(|(place, column)| Some((*place, state(column)?))).collect();

    // With a rim of unknown cells.
    let spans = [0, 1]
        .map(|axis| Some((known.iter().map(|it| it.0[axis]).min()? - 1, known.iter().map(|it| it.0[axis]).max()? + 1)));
    let ((left, right), (bottom, top)) =
        spans[0].zip(spans[1]).context("nothing was seen between those heights; choose others")?;
    let size = [right.abs_diff(left) + 1, top.abs_diff(bottom) + 1];
    ensure!(
        u64::from(size[0]) * u64::from(size[1]) <= MAX_CELLS,
        "the map has too many cells of {cell_m} m; choose larger ones"
    );
    let mut cells = vec![SpaceState::Unknown; (size[0] * size[1]) as usize];
    known.iter().for_each(|&([x, y], state)| cells[(y.abs_diff(bottom) * size[0] + x.abs_diff(left)) as usize] = state);
    let middle_m = Vector3::new(left + right, bottom + top, 0).cast::<f64>() * cell_m / 2.0;
    let origin_m =
        Vector3::new(f64::from(left) * cell_m, f64::from(bottom) * cell_m, -floor.height_m(&middle_m) / floor.normal.z);
    Ok(GroundMap { cell_m, origin_m, size, cells })
}

fn column_of(point_m: &Point3<f64>, cell_m: f64) -> [i32; 2] {
    [point_m.x, point_m.y].map(|at_m| (at_m / cell_m).floor() as i32)
}

/// The floor in a cloud that has a point to each cell: the lowest height at which many columns end, fitted as a plane.
pub(crate) fn lowest_level(points_m: &[Point3<f64>], cell_m: f64) -> Option<Plane> {
    let mut columns = BTreeMap::<[i32; 2], Vec<Vector3<f64>>>::new();
    points_m.iter().for_each(|point_m| columns.entry(column_of(point_m, cell_m)).or_default().push(point_m.coords));
    // A wall goes on upwards from its foot, and a floor does not.
    let foot = |column: &mut Vec<Vector3<f64>>| {
        column.sort_by(|a, b| a.z.total_cmp(&b.z));
        let is_wall = column.iter().any(|point_m| (1.5 * cell_m..4.0 * cell_m).contains(&(point_m.z - column[0].z)));
        (!is_wall).then_some(column[0])
    };
    let mut feet_m: Vec<_> = columns.values_mut().filter_map(foot).collect();
    feet_m.sort_by(|a, b| a.z.total_cmp(&b.z));
    let count = ((MIN_FLOOR_M2 / cell_m.powi(2)) as usize).max(3);
    let lowest_m = feet_m.windows(count).find(|run| run[count - 1].z - run[0].z < ON_FLOOR_M)?;
    let refit = |floor: Plane, _| {
        let near_m = || feet_m.iter().filter(|foot_m| floor.height_m(foot_m).abs() < ON_FLOOR_M / 2.0);
        let terms = |at_m: &Vector3<f64>| at_m.xy().push(1.0);
        let normal_matrix: Matrix3<f64> = near_m().map(|at_m| terms(at_m) * terms(at_m).transpose()).sum();
        let fit = normal_matrix.try_inverse()? * near_m().map(|at_m| terms(at_m) * at_m.z).sum::<Vector3<f64>>();
        let normal = (-fit.xy()).push(1.0).normalize();
        (normal.xy().norm() < MAX_FLOOR_SLOPE).then_some(Plane { normal, offset_m: fit.z * normal.z })
    };
    (0..FLOOR_ROUNDS).try_fold(Plane { normal: Vector3::z(), offset_m: lowest_m[count / 2].z }, refit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leaning_floor_is_found_and_neither_a_stairwell_nor_a_hidden_foot_is_free() {
        let (cell_m, normal) = (0.05, Vector3::new(0.04, -0.02, 1.0).normalize());
        let at = |x: i16, y: i16, height_m: f64| {
            let [x_m, y_m] = [x, y].map(|cells| (f64::from(cells) + 0.5) * cell_m);
            Point3::new(x_m, y_m, (height_m - 1.4 - normal.x * x_m - normal.y * y_m) / normal.z)
        };
        let columns = || (0..80).flat_map(|x| (0..60).map(move |y| (x, y)));
        let height_m = |x, y| match (x, y) {
            (10..40, 10..30) => 0.7,
            (70..76, 50..56) => -0.3,
            _ => 0.0,
        };
        let surface_m: Vec<_> = columns().map(|(x, y)| at(x, y, height_m(x, y))).collect();
        let floor = lowest_level(&surface_m, cell_m).unwrap();
        assert!((floor.normal - normal).norm() < 1e-6 && (floor.offset_m + 1.4).abs() < 1e-6, "{floor:?}");

        let cells = columns()
            .flat_map(|(x, y)| (-35..5).filter(move |z| (x, y) != (60, 5) || *z > -18).map(move |z| ([x, y, z], false)))
            .collect();
        let settings = OccupancySettings { cell_m, min_height_m: 0.1, max_height_m: 1.5 };
        let map = ground_map(surface_m.into_iter(), &Occupancy { cell_m, cells }, &floor, settings).unwrap();
        let states =
            [(5, 5), (20, 20), (72, 52), (60, 5)].map(|(x, y)| map.cells[(y + 1) * map.size[0] as usize + x + 1]);
        assert_eq!(states, [SpaceState::Free, SpaceState::Occupied, SpaceState::Unknown, SpaceState::Unknown]);
    }
}
