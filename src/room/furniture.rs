//! The outlines of what stands in the rooms, seen from above.

use std::collections::{BTreeMap, BTreeSet};

use super::facets::{FACET_M, Facet};
use crate::geometry::{Room, Spot, ring_contains};

const CELL_M: f64 = FACET_M;
/// Lower things are rugs and cables, and higher ones hang from the ceiling.
const HEIGHTS_M: std::ops::Range<f64> = 0.15..2.05;
/// Seats, tables and cupboards are outlined apart, by the height of their tops.
const TIERS_M: [f64; 2] = [0.6, 1.3];
/// What is nearer to a wall than this is the wall, or hangs on it.
const WALL_BERTH_M: f64 = 0.1;
const MIN_AREA_M2: f64 = 0.08;
/// A thing has this much surface that faces up, which a piece of wall has not.
const MIN_TOP_M2: f64 = 0.03;
const TOLERANCE_M: f64 = 0.06;

type GridCell = [i32; 2];

/// The floor must be at z = 0.
pub fn outlines_m(facets: &[Facet], rooms: &[Room]) -> Vec<Vec<Spot>> {
    let is_free_standing = |spot_m: Spot| {
        rooms.iter().all(|room| room.clearance_m(&spot_m) > WALL_BERTH_M)
            && (rooms.is_empty() || rooms.iter().any(|room| !room.is_closed || room.contains(&spot_m)))
    };
    // Each cell's top, and its area that faces up.
    let mut columns = BTreeMap::<GridCell, (f64, f64)>::new();
    for Facet { centre_m: at_m, normal, area_m2, .. } in facets {
        if HEIGHTS_M.contains(&at_m.z) && is_free_standing(at_m.xy()) {
            let column = columns.entry([at_m.x, at_m.y].map(|m| (m / CELL_M).floor() as i32)).or_default();
            *column = (column.0.max(at_m.z), column.1 + if normal.z > 0.7 { *area_m2 } else { 0.0 });
        }
    }
    let (mut outlines_m, mut taken) = (Vec::new(), BTreeSet::new());
    for from_m in TIERS_M.into_iter().rev().chain([0.0]) {
        let tier: BTreeSet<_> =
            columns.iter().filter(|(_, (top_m, _))| *top_m >= from_m).map(|(cell, _)| *cell).collect();
        // Closing bridges the gaps in what was seen, and opening then takes off what is only a rim round a taller thing.
        let cells = grown(&shrunk(&(&shrunk(&shrunk(&grown(&grown(&tier)))) - &taken)));
        taken.extend(&cells);
        let is_a_thing = |ring_m: &Vec<Spot>| {
            let area_m2: f64 = ring_m.iter().zip(ring_m.iter().cycle().skip(1)).map(|(a, b)| a.perp(b) / 2.0).sum();
            let is_within = |cell: &&GridCell| {
                ring_contains(ring_m, &(Spot::new(cell[0].into(), cell[1].into()).add_scalar(0.5) * CELL_M))
            };
            area_m2 > MIN_AREA_M2
                && cells.iter().filter(is_within).filter_map(|cell| columns.get(cell)).map(|it| it.1).sum::<f64>()
                    > MIN_TOP_M2
        };
        outlines_m.extend(rings(&cells).iter().map(|ring_m| simplified(ring_m)).filter(is_a_thing));
    }
    outlines_m
}

fn neighbourhood([x, y]: GridCell) -> impl Iterator<Item = GridCell> {
    (0..9).map(move |at| [x + at % 3 - 1, y + at / 3 - 1])
}

fn grown(cells: &BTreeSet<GridCell>) -> BTreeSet<GridCell> {
    cells.iter().copied().flat_map(neighbourhood).collect()
}

fn shrunk(cells: &BTreeSet<GridCell>) -> BTreeSet<GridCell> {
    cells.iter().copied().filter(|cell| neighbourhood(*cell).all(|other| cells.contains(&other))).collect()
}

/// The cells' borders, with the cells on the left. Each ends where it begins.
fn rings(cells: &BTreeSet<GridCell>) -> Vec<Vec<Spot>> {
    let mut edges = BTreeSet::new();
    for &[x, y] in cells {
        let corners = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]];
        let open = (0..4).filter(|&side| !cells.contains(&[[x, y - 1], [x + 1, y], [x, y + 1], [x - 1, y]][side]));
        edges.extend(open.map(|side| (corners[side], corners[(side + 1) % 4])));
    }
    let ring = || {
        let start = edges.first()?.0;
        let next = |from: &GridCell| {
            let edge = *edges.range((*from, [i32::MIN; 2])..=(*from, [i32::MAX; 2])).next()?;
            edges.take(&edge).map(|(_, to)| to)
        };
        Some(std::iter::successors(Some(start), next).map(|[x, y]| Spot::new(x.into(), y.into()) * CELL_M).collect())
    };
    std::iter::from_fn(ring).collect()
}

/// By Douglas and Peucker's method, without the last spot.
fn simplified(line_m: &[Spot]) -> Vec<Spot> {
    let (first_m, last_m) = (line_m[0], line_m[line_m.len() - 1]);
    let way = (last_m - first_m).try_normalize(1e-9);
    let off_m = |at: &usize| way.map_or((line_m[*at] - first_m).norm(), |way| way.perp(&(line_m[*at] - first_m)).abs());
    match (1..line_m.len() - 1).max_by(|a, b| off_m(a).total_cmp(&off_m(b))).filter(|at| off_m(at) > TOLERANCE_M) {
        Some(at) => [simplified(&line_m[..=at]), simplified(&line_m[at..])].concat(),
        None => vec![first_m],
    }
}
