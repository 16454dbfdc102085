//! Closed doors: panels in a wall that have a door's size, reach the floor, and differ from it in colour on three sides.

use std::ops::{Range, RangeInclusive};

use nalgebra::Vector3;

use super::elevation::{CELL_M, Elevation};
use crate::geometry::Opening;

/// Sizes are in cells of 4 cm.
const WIDTHS: RangeInclusive<usize> = 15..=28;
const HEADS: RangeInclusive<usize> = 47..=56;
/// The rows of its foot, middle and top, and of the part that its sides are compared along.
const BANDS: [Range<usize>; 3] = [3..17, 17..31, 31..45];
const BODY: Range<usize> = 13..45;
/// Of each band. A picture over a cupboard has a door's head, and a foot that is hidden.
const MIN_SEEN_SHARE: f64 = 0.6;
/// An edge must have been seen along this many cells.
const MIN_SEEN: usize = 6;
/// A leaf lies this near to the wall's face.
const MAX_RELIEF_M: f64 = 0.07;
/// In sRGB, of 255.
const MIN_CONTRAST: f64 = 30.0;

type Rgb = Vector3<f64>;

/// The colour of each cell that has surface flush with the wall.
struct WallColours {
    size: [usize; 2],
    sums: Vec<(Rgb, f64)>,
}

/// None overlaps another, or one of those that are `open`.
pub fn find(elevation: &Elevation, open: &[Opening]) -> Vec<Opening> {
    let colours = WallColours::of(elevation);
    let sizes =
        WIDTHS.flat_map(|width| (2..elevation.size[0].saturating_sub(width + 1)).map(move |left| left..left + width));
    let mut candidates: Vec<_> = sizes.filter_map(|columns| colours.door(columns)).collect();
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut doors = Vec::<Opening>::new();
    for (_, door) in candidates {
        if open
            .iter()
            .chain(&doors)
            .all(|other| other.along_m[1] < door.along_m[0] || door.along_m[1] < other.along_m[0])
        {
            doors.push(door);
        }
    }
    doors
}

impl WallColours {
    fn of(Elevation { size, facets, .. }: &Elevation) -> Self {
        let mut sums = vec![(Rgb::zeros(), 0.0); size[0] * size[1]];
        for facet in facets.iter().filter(|facet| facet.centre_m.y.abs() < MAX_RELIEF_M && facet.normal.y > 0.7) {
            let [column, row] = [facet.centre_m.x, facet.centre_m.z].map(|at_m| (at_m / CELL_M) as usize);
            let sum = &mut sums[row.min(size[1] - 1) * size[0] + column.min(size[0] - 1)];
            *sum = (sum.0 + facet.colour * facet.area_m2, sum.1 + facet.area_m2);
        }
        Self { size: *size, sums }
    }

    fn at(&self, column: usize, row: usize) -> Option<Rgb> {
        self.sums
            .get(row * self.size[0] + column)
            .filter(|(_, area_m2)| *area_m2 > 0.0)
            .map(|(sum, area_m2)| sum / *area_m2)
    }

    /// A door between these columns, with the contrast at its edges.
    fn door(&self, columns: Range<usize>) -> Option<(f64, Opening)> {
        let step = |rows: Range<usize>, within: usize, beyond: usize| {
            median(rows.filter_map(|row| Some(self.at(within, row)? - self.at(beyond, row)?)))
        };
        let side = |within: usize, beyond: usize| step(BODY, within, beyond);
        let (left, right) = (side(columns.start + 1, columns.start - 2)?, side(columns.end - 2, columns.end + 1)?);
        let way = (left + right).try_normalize(0.0).filter(|way| way.dot(&left).min(way.dot(&right)) > MIN_CONTRAST)?;
        let head_step = |head: usize| {
            let steps =
                columns.clone().filter_map(|column| Some(self.at(column, head - 2)? - self.at(column, head + 1)?));
            Some((way.dot(&median(steps)?), head))
        };
        let (above, head) = HEADS.filter_map(head_step).max_by(|a, b| a.0.total_cmp(&b.0))?;
        // A poster or a board ends above the floor.
        let beside =
            median(BODY.flat_map(|row| [self.at(columns.start - 2, row), self.at(columns.end + 1, row)]).flatten())?;
        let is_leaf = |rows: &Range<usize>| {
            let seen: Vec<_> =
                rows.clone().flat_map(|row| columns.clone().filter_map(move |column| self.at(column, row))).collect();
            seen.len() as f64 >= MIN_SEEN_SHARE * (rows.len() * columns.len()) as f64
                && median(seen.into_iter()).is_some_and(|leaf| way.dot(&(leaf - beside)) > MIN_CONTRAST / 2.0)
        };
        let (along_m, head_m) =
            ([columns.start, columns.end].map(|column| column as f64 * CELL_M), head as f64 * CELL_M);
        // Edges are found over a few cells, so the sharpest pair is the one in their middle.
        let sharpness = side(columns.start, columns.start - 1)? + side(columns.end - 1, columns.end)?;
        let door = Opening { along_m, sill_m: 0.0, head_m, has_lintel: true, is_shut: true, is_placed: false };
        (above > MIN_CONTRAST && BANDS.iter().all(is_leaf)).then_some((way.dot(&(left + right + sharpness)), door))
    }
}

/// Channel by channel. None if there are too few.
fn median(colours: impl Iterator<Item = Rgb>) -> Option<Rgb> {
    let mut colours: Vec<_> = colours.collect();
    let middle = (colours.len() >= MIN_SEEN).then_some(colours.len() / 2)?;
    Some(Rgb::from_fn(|channel, _| {
        colours.select_nth_unstable_by(middle, |a, b| a[channel].total_cmp(&b[channel])).1[channel]
    }))
}
