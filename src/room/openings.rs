//! Doors and windows: parts of a wall that the camera looked at, or passed through, and found no wall.

use std::ops::Range;

use super::elevation::{CELL_M, Elevation, WallCell};
use super::visibility::Visibility;
use crate::geometry::Opening;

/// Sizes are in cells of 4 cm. Fewer clear cells than this are noise.
const MIN_SEED: usize = 25;
/// Panes with a narrower bar between them are one window.
const MAX_BAR: usize = 6;
/// How far an opening's side or head is looked for, beyond what was seen to be clear.
const MAX_SEARCH: usize = 20;
/// The frame itself hides a few cells. More than this is furniture.
const MAX_SHADOW: usize = 4;
/// A smaller hole is a fault of the scan.
const MIN_WIDTH_M: f64 = 0.4;
const MIN_HEIGHT_M: f64 = 0.3;
const MIN_AREA_M2: f64 = 0.2;
/// A hole with a darker rim than this, of 255, is a screen or something else too black to give depth.
const MIN_FRAME_BRIGHTNESS: f64 = 45.0;
const RIM_M: f64 = 0.06;
const MAX_THRESHOLD_M: f64 = 0.15;
/// A door may have its foot hidden up to here.
const MAX_HIDDEN_FOOT_M: f64 = 0.5;
/// Lower than this, an opening at the floor is a fireplace or a dark cupboard, unless its head was not seen.
const MIN_DOOR_M: f64 = 1.5;
const USUAL_DOOR_M: f64 = 2.0;
const JAMB_REACH_M: f64 = 0.08;
const MIN_JAMB_FACETS: usize = 8;

/// Columns and rows.
type CellRect = [Range<usize>; 2];

/// What an opening ends at.
#[derive(Clone, Copy, PartialEq)]
enum OpeningLimit {
    Wall,
    Furniture,
    /// The floor, the ceiling or a corner.
    Border,
    Unknown,
}

pub fn find(elevation: &Elevation, length_m: f64) -> Vec<Opening> {
    let mut openings: Vec<_> = clear_patches(elevation).iter().filter_map(|seed| grow(elevation, seed)).collect();
    openings.sort_by(|a, b| a.along_m[0].total_cmp(&b.along_m[0]));
    // Two seeds may grow into the same opening. A fanlight joins its door.
    openings.dedup_by(|later, kept| {
        let overlaps = later.along_m[0] < kept.along_m[1];
        if overlaps {
            let along_m = [kept.along_m[0], kept.along_m[1].max(later.along_m[1])];
            let taller = if later.head_m > kept.head_m { *later } else { *kept };
            *kept = Opening { along_m, sill_m: kept.sill_m.min(later.sill_m), ..taller };
        }
        overlaps
    });
    openings.iter_mut().for_each(|opening| opening.along_m = opening.along_m.map(|m| m.clamp(0.0, length_m)));
    openings
}

/// The boxes round each connected set of clear cells.
fn clear_patches(elevation: &Elevation) -> Vec<CellRect> {
    let [columns, rows] = elevation.size;
    let (mut is_taken, mut patches) = (vec![false; columns * rows], Vec::<CellRect>::new());
    for start in 0..columns * rows {
        let (mut waiting, mut count) = (vec![[start % columns, start / columns]], 0);
        let mut patch = waiting[0].map(|at| at..at);
        while let Some([x, y]) = waiting.pop() {
            if x < columns && y < rows && elevation.cell([x, y]).is_clear() && !is_taken[y * columns + x] {
                (is_taken[y * columns + x], count) = (true, count + 1);
                patch = union(&patch, &[x..x + 1, y..y + 1]);
                waiting.extend([[x + 1, y], [x.wrapping_sub(1), y], [x, y + 1], [x, y.wrapping_sub(1)]]);
            }
        }
        if count >= MIN_SEED {
            while let Some(pane) = patches.iter().position(|other| adjoin(other, &patch)) {
                patch = union(&patch, &patches.swap_remove(pane));
            }
            patches.push(patch);
        }
    }
    patches
}

fn union(a: &CellRect, b: &CellRect) -> CellRect {
    [0, 1].map(|axis| a[axis].start.min(b[axis].start)..a[axis].end.max(b[axis].end))
}

fn adjoin(a: &CellRect, b: &CellRect) -> bool {
    (0..2).all(|axis| a[axis].start.max(b[axis].start) <= a[axis].end.min(b[axis].end) + MAX_BAR)
}

/// Follows a clear patch out to its frame, if it has one.
fn grow(elevation: &Elevation, seed: &CellRect) -> Option<Opening> {
    let [(left_m, left), (right_m, right), (sill_m, below), (head_m, above)] =
        [(0, false), (0, true), (1, false), (1, true)].map(|(axis, is_up)| edge(elevation, seed, axis, is_up));
    let is_passed = elevation.share(seed, |cell| cell == WallCell::Passed) > 0.0;
    let sides = [left, right];
    let is_framed = sides.contains(&OpeningLimit::Wall) && !sides.contains(&OpeningLimit::Unknown);
    let is_large = right_m - left_m >= MIN_WIDTH_M
        && head_m - sill_m >= MIN_HEIGHT_M
        && (right_m - left_m) * (head_m - sill_m) >= MIN_AREA_M2;
    let is_seen_through = elevation.share(seed, |cell| cell == WallCell::Empty(Visibility::Through)) > 0.1;
    let is_framed = is_framed && (is_seen_through || !has_black_rim(elevation, [left_m, right_m], [sill_m, head_m]));
    if !(is_large && (is_passed || is_framed && elevation.share(seed, WallCell::is_clear) > 0.5)) {
        return None;
    }
    let has_lintel = above == OpeningLimit::Wall;
    let reaches_floor = sill_m <= if below == OpeningLimit::Wall { MAX_THRESHOLD_M } else { MAX_HIDDEN_FOOT_M };
    if reaches_floor && has_lintel && head_m < MIN_DOOR_M {
        return None;
    }
    let (sill_m, head_m) = match (reaches_floor, has_lintel) {
        (true, false) => (0.0, head_m.max(USUAL_DOOR_M)),
        (true, true) => (0.0, head_m),
        (false, _) => (sill_m, head_m),
    };
    Some(Opening { along_m: [left_m, right_m], sill_m, head_m, has_lintel, is_shut: false, is_placed: false })
}

fn has_black_rim(elevation: &Elevation, along_m: [f64; 2], up_m: [f64; 2]) -> bool {
    let is_near = |[from_m, to_m]: [f64; 2], at_m: f64| (from_m - RIM_M..to_m + RIM_M).contains(&at_m);
    let rim =
        elevation.facets.iter().filter(|facet| is_near(along_m, facet.centre_m.x) && is_near(up_m, facet.centre_m.z));
    2 * rim.clone().filter(|facet| facet.colour.max() < MIN_FRAME_BRIGHTNESS).count() > rim.count()
}

/// Where a patch's opening ends along an axis, towards higher or lower cells.
fn edge(elevation: &Elevation, seed: &CellRect, axis: usize, is_up: bool) -> (f64, OpeningLimit) {
    let middle = seed[axis].start.midpoint(seed[axis].end);
    let lines: Vec<_> = if is_up { (middle..elevation.size[axis]).collect() } else { (0..middle).rev().collect() };
    let own = if is_up { seed[axis].end - middle } else { middle - seed[axis].start };
    let is_mostly = |step: usize, wanted: WallCell| {
        let mut line = seed.clone();
        line[axis] = lines[step]..lines[step] + 1;
        elevation.share(&line, |cell| cell == wanted) > 0.5
    };
    // The way down to the floor is often out of view.
    let limit = if axis == 1 && !is_up { lines.len() } else { lines.len().min(own + MAX_SEARCH) };
    let wall = (own.saturating_sub(1)..limit).find(|&step| is_mostly(step, WallCell::Solid));
    let shadow = (own..wall.unwrap_or(limit)).filter(|&step| is_mostly(step, WallCell::Empty(Visibility::Occluded)));
    let (steps, edge) = match wall {
        _ if shadow.count() > MAX_SHADOW => (own, OpeningLimit::Furniture),
        Some(steps) => (steps, OpeningLimit::Wall),
        None if limit == lines.len() => (limit, OpeningLimit::Border),
        None => (own, OpeningLimit::Unknown),
    };
    let at_m = CELL_M * if is_up { middle + steps } else { middle - steps } as f64;
    (if edge == OpeningLimit::Wall { jamb_m(elevation, seed, axis, is_up, at_m).unwrap_or(at_m) } else { at_m }, edge)
}

/// The frame's inner face gives an edge more finely than the grid does, where it was seen.
fn jamb_m(elevation: &Elevation, seed: &CellRect, axis: usize, is_up: bool, near_m: f64) -> Option<f64> {
    let (normal_axis, other_axis) = (2 * axis, 2 - 2 * axis);
    let mut places_m: Vec<_> = (elevation.facets.iter())
        .filter(|facet| facet.normal[normal_axis] * if is_up { -1.0 } else { 1.0 } > 0.9)
        .filter(|facet| seed[1 - axis].contains(&((facet.centre_m[other_axis] / CELL_M) as usize)))
        .map(|facet| facet.centre_m[normal_axis])
        .filter(|place_m| (place_m - near_m).abs() < JAMB_REACH_M)
        .collect();
    places_m.sort_by(f64::total_cmp);
    (places_m.len() >= MIN_JAMB_FACETS).then(|| places_m[places_m.len() / 2])
}
