//! Joins the faces of walls into outlines.
//!
//! Each face is given the face that follows it round the room, so that the least wall has to be made up: an assignment
//! problem. A doorway is cheaper to bridge than to walk round, which is what parts one room from the next. No wall is
//! made up through more free space than a wide doorway has.

use super::assignment;
use super::faces::UprightFace;
use super::free_space::FreeSpace;
use super::walls::Walls;
use crate::geometry::{Spot, Wall};

/// Costs are in metres of made-up wall. This is the cost of leaving an outline open.
const OPEN_M: f64 = 5.0;
/// Of going round the free end of a partition.
const ROUND_THE_END_M: f64 = 2.6;
/// Of going straight on where another face meets the wall.
const PAST_A_PARTITION_M: f64 = 2.0;
/// Of a step that was not seen.
const STEP_M: f64 = 0.3;
/// Of leaving out a metre of face.
const LEFT_OUT: f64 = 3.0;
const MAX_EXTENSION_M: f64 = 3.0;
/// How far a face may run on past its corner.
const MAX_OVERSHOOT_M: f64 = 0.25;
/// The deepest step, and the thickest partition.
const MAX_STEP_M: f64 = 0.7;
/// Faces this well in line are one wall.
const IN_LINE_M: f64 = 0.08;
const IN_LINE_COSINE: f64 = 0.997;
const PARALLEL_COSINE: f64 = 0.97;
/// A partition may stop this far short of the wall that it meets, for a door.
const MAX_DOOR_M: f64 = 1.5;
const MAX_FREE_M: f64 = 2.0;
/// A face up to this long that keeps a room from closing is the side of a cupboard, or a screen.
const MAX_STUB_M: f64 = 1.6;
const MIN_PIECE_M: f64 = 0.15;
/// A face that joins no other is a wall only from this length.
const MIN_LONE_M: f64 = 1.0;

#[derive(Clone, Copy, PartialEq)]
enum Joint {
    InLine,
    Corner,
    /// Parallel faces, with a short wall across.
    Step,
}

/// Each outline's walls, in order. It is closed if all of them have both corners.
pub fn trace(mut walls: Walls, free: &FreeSpace) -> Vec<Vec<Wall>> {
    let is_closed = |outline: &&Vec<Wall>| outline.iter().all(|wall| wall.has_corner == [true; 2]);
    let closed_m2 = |outlines: &[Vec<Wall>]| {
        outlines.iter().filter(is_closed).map(|ring| Wall::enclosed_m2(ring).max(0.0)).sum::<f64>()
    };
    let mut outlines = joined(&walls, free);
    for at in (0..walls.sure.len()).rev() {
        let middle_m = walls.sure[at].at(walls.sure[at].span_m[0].midpoint(walls.sure[at].span_m[1]));
        let is_in_a_ring =
            outlines.iter().filter(is_closed).flatten().any(|wall| wall.distance_m(&middle_m) < IN_LINE_M);
        if walls.sure[at].length_m() < MAX_STUB_M
            && !is_in_a_ring
            && !outlines.iter().all(|outline| is_closed(&outline))
        {
            let stub = walls.sure.remove(at);
            match joined(&walls, free) {
                without if closed_m2(&without) > closed_m2(&outlines) + 1.0 => outlines = without,
                _ => walls.sure.insert(at, stub),
            }
        }
    }
    outlines
}

fn joined(Walls { sure, ambiguous }: &Walls, free: &FreeSpace) -> Vec<Vec<Wall>> {
    let mut pieces: Vec<_> = sure.iter().flat_map(|face| split_at_partitions(face, sure)).collect();
    let sure_count = pieces.len();
    pieces.extend(ambiguous.iter().cloned());
    let count = pieces.len();
    // An ambiguous face costs more than making its wall up, so it serves only where no other gives that wall's line.
    let surcharge_m = |at: usize| if at < sure_count { 0.0 } else { pieces[at].length_m() + STEP_M };
    let left_out_m = |at: usize| if at < sure_count { OPEN_M.min(LEFT_OUT * pieces[at].length_m()) } else { 0.0 };
    let link =
        |a: usize, b: usize| joint(&pieces[a], &pieces[b], sure, free).filter(|(_, cost_m)| a != b && *cost_m < OPEN_M);
    let cost_m =
        |a, b| if a == b { left_out_m(a) } else { surcharge_m(b) + link(a, b).map_or(OPEN_M, |(_, cost_m)| cost_m) };
    let next =
        assignment::cheapest(&(0..count).map(|a| (0..count).map(|b| cost_m(a, b)).collect()).collect::<Vec<_>>());
    let joints: Vec<_> = (0..count).map(|a| link(a, next[a]).map(|(joint, _)| joint)).collect();

    // Open outlines are followed from their loose end, and closed ones from a corner.
    let after =
        |wanted: Option<Joint>| (0..count).filter(|&a| joints[a] == wanted).map(|a| next[a]).collect::<Vec<_>>();
    let mut is_used: Vec<_> = (0..count).map(|at| at >= sure_count && next[at] == at).collect();
    let mut outlines = Vec::new();
    for mut at in [None, Some(Joint::Corner), Some(Joint::Step)].into_iter().flat_map(after) {
        let mut chain = Vec::new();
        while !std::mem::replace(&mut is_used[at], true) {
            chain.push((&pieces[at], joints[at]));
            at = if joints[at].is_some() { next[at] } else { at };
        }
        if chain.iter().map(|(face, _)| face.length_m()).sum::<f64>() >= MIN_LONE_M {
            outlines.push(walls(&chain));
        }
    }
    outlines
}

/// An outer wall runs on past the partitions that meet it, but each room needs its own part.
fn split_at_partitions<'a>(face: &UprightFace<'a>, all: &[UprightFace]) -> Vec<UprightFace<'a>> {
    let abuts = |other: &&UprightFace| {
        let [a, b] = other.ends_m().map(|end_m| face.before_m(&end_m));
        face.normal.dot(&other.normal).abs() < PARALLEL_COSINE && a.min(b) < MAX_DOOR_M && a.max(b) > MAX_OVERSHOOT_M
    };
    let meetings_m = all.iter().filter(abuts).filter_map(|other| Some(face.along_m(&face.meets(other)?)));
    let inner_m = face.span_m[0] + MIN_PIECE_M..face.span_m[1] - MIN_PIECE_M;
    let mut cuts_m: Vec<_> = meetings_m.filter(|along_m| inner_m.contains(along_m)).chain(face.span_m).collect();
    cuts_m.sort_by(f64::total_cmp);
    let piece = |&span_m: &[f64; 2]| {
        let mut piece = UprightFace { span_m, ..face.clone() };
        piece.facets.retain(|facet| (span_m[0]..=span_m[1]).contains(&face.along_m(&facet.centre_m.xy())));
        piece
    };
    cuts_m
        .array_windows()
        .map(piece)
        .filter(|piece| piece.length_m() >= MIN_PIECE_M && !piece.facets.is_empty())
        .collect()
}

/// The cheapest way for `b` to follow `a` that cuts through no other face.
fn joint(a: &UprightFace, b: &UprightFace, all: &[UprightFace], free: &FreeSpace) -> Option<(Joint, f64)> {
    let cosine = a.normal.dot(&b.normal);
    let straight_on_m = || {
        let ends_m = [a.at(a.span_m[1] - MIN_PIECE_M), b.at(b.span_m[0] + MIN_PIECE_M)];
        let beside_m = ends_m.map(|end_m| end_m + a.normal * MAX_OVERSHOOT_M);
        if all.iter().any(|face| cuts(&beside_m, face)) { PAST_A_PARTITION_M } else { 0.0 }
    };
    let cost = |joint: Joint| {
        let [end_m, start_m] = meeting(a, b, joint);
        let extensions_m = [a.along_m(&end_m) - a.span_m[1], b.span_m[0] - b.along_m(&start_m)];
        let across_m = a.before_m(&start_m);
        let penalty_m = match joint {
            Joint::InLine if cosine > IN_LINE_COSINE && across_m.abs() < IN_LINE_M => straight_on_m(),
            Joint::Corner if cosine.abs() <= IN_LINE_COSINE => 0.0,
            Joint::Step if cosine > PARALLEL_COSINE && across_m.abs() < MAX_STEP_M => STEP_M + straight_on_m(),
            Joint::Step if cosine < -PARALLEL_COSINE && (-MAX_STEP_M..0.0).contains(&across_m) => ROUND_THE_END_M,
            _ => return None,
        };
        let path_m = [a.ends_m()[1], end_m, start_m, b.ends_m()[0]];
        let is_in_reach = |face: &UprightFace, extension_m| {
            (-MAX_OVERSHOOT_M.min(face.length_m() / 3.0)..MAX_EXTENSION_M).contains(&extension_m)
        };
        let is_sound = is_in_reach(a, extensions_m[0])
            && is_in_reach(b, extensions_m[1])
            && !path_m.array_windows().any(|leg_m| all.iter().any(|face| cuts(leg_m, face)))
            && path_m.array_windows().map(|leg_m| free.length_m(leg_m)).sum::<f64>() < MAX_FREE_M;
        is_sound.then(|| (joint, penalty_m + extensions_m[0].abs() + extensions_m[1].abs() + across_m.abs()))
    };
    [Joint::InLine, Joint::Corner, Joint::Step].into_iter().filter_map(cost).min_by(|a, b| a.1.total_cmp(&b.1))
}

/// Where `a` ends and `b` starts.
fn meeting(a: &UprightFace, b: &UprightFace, joint: Joint) -> [Spot; 2] {
    if let Some(corner_m) = a.meets(b).filter(|_| joint == Joint::Corner) {
        return [corner_m; 2];
    }
    let (own_m, other_m) = (a.span_m[1], a.along_m(&b.ends_m()[0]));
    // A step is at the end of the face that stands out, since that hides the other's.
    let step_m = if a.before_m(&b.ends_m()[0]) > 0.0 { other_m } else { own_m };
    let end_m = a.at(if a.normal.dot(&b.normal) < 0.0 { own_m.max(other_m) } else { step_m });
    [end_m, b.at(b.along_m(&end_m))]
}

fn cuts([from_m, to_m]: &[Spot; 2], face: &UprightFace) -> bool {
    let (from, to) = (face.before_m(from_m), face.before_m(to_m));
    let along_m = face.along_m(&from_m.lerp(to_m, from / (from - to)));
    from * to < 0.0
        && from.abs().min(to.abs()) > IN_LINE_M
        && (face.span_m[0] + MIN_PIECE_M..face.span_m[1] - MIN_PIECE_M).contains(&along_m)
}

/// Fits one line to each straight stretch of a chain, and cuts the lines at their corners.
fn walls(chain: &[(&UprightFace, Option<Joint>)]) -> Vec<Wall> {
    let stretches = chain.split_inclusive(|(_, joint)| *joint != Some(Joint::InLine));
    let lines: Vec<_> = stretches
        .map(|stretch| {
            let facets = stretch.iter().flat_map(|(face, _)| face.facets.iter().copied()).collect();
            (UprightFace::through(facets, stretch[0].0.normal), stretch[stretch.len() - 1].1)
        })
        .collect();
    let count = lines.len();
    let meeting_after = |at: usize| lines[at].1.map(|joint| meeting(&lines[at].0, &lines[(at + 1) % count].0, joint));
    let mut walls = Vec::new();
    for (at, (line, _)) in lines.iter().enumerate() {
        let (before, after) = (meeting_after((at + count - 1) % count), meeting_after(at));
        let ends_m =
            [before.map_or(line.ends_m()[0], |[_, start]| start), after.map_or(line.ends_m()[1], |[end, _]| end)];
        let wall = |ends_m, has_corner| Wall::new(ends_m, has_corner, line.heights_m[1]);
        walls.push(wall(ends_m, [before.is_some(), after.is_some()]));
        walls.extend(after.map(|across_m| wall(across_m, [true; 2])));
    }
    walls.retain(|wall| wall.length_m() > 1e-6);
    walls
}
