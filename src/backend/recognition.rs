//! Place recognition: to close a loop, or to find a lost camera. A false match is worse than a missed one.

use rayon::prelude::*;

use super::edge::Edge;
use super::image::HostFrame;
use super::keyframe::{Keyframe, PairMatch, STRICT};
use super::keyframe_graph::KeyframeGraph;
use super::retrieval::Retrieval;
use super::separation::Separation;
use crate::geometry::{PieceId, Pose, view_shift_m};

/// How many of the keyframes that overlap a view are tried, besides those that look like it.
const MAX_CANDIDATES: usize = 3;
/// Two matches that put a lost camera further apart than this are of two places.
const SAME_PLACE_M: f64 = 0.5;

/// Edges from the newest keyframe, of which `frame` is the image, to those that are far from it along the graph.
pub fn find_loops(
    graph: &KeyframeGraph,
    retrieval: &Retrieval,
    frame: &HostFrame,
    separations: &[Separation],
) -> Vec<Edge> {
    let newest = graph.keyframes.len() - 1;
    let seen = &graph.keyframes[newest];
    let max_drift_m = |other: usize| separations[other].max_drift_m(seen.samples.depth_m);
    let is_in_reach = |&other: &usize| {
        let reach_m = seen.samples.depth_m + graph.keyframes[other].samples.depth_m + max_drift_m(other);
        graph.pieces[other] == graph.pieces[newest]
            && separations[other].needs_loop()
            && graph.expected(other, newest).translation.vector.norm() < reach_m
    };
    let far = || (0..newest.min(separations.len())).filter(is_in_reach);
    let neighbours = graph.neighbours(newest, frame, far().map(|other| (other, max_drift_m(other))), MAX_CANDIDATES);
    let others = retrieval.candidates(graph, seen, far().filter(|other| !neighbours.contains(other)));

    let guessed = neighbours.iter().map(|&other| (other, Some(graph.expected(other, newest))));
    let candidates: Vec<_> = guessed.chain(others.into_iter().map(|other| (other, None))).collect();
    let edges = candidates.into_par_iter().filter_map(|(other, guess)| {
        graph.edge([other, newest], recognise(&graph.keyframes[other], frame, seen, guess)?)
    });
    edges
        .filter(|edge| separations[edge.source].allows(&edge.error(&graph.world_from_keyframe, &graph.refinement)))
        .collect()
}

/// A keyframe of one of these pieces that shows the same place as a frame, of which `seen` was made. It comes with the
/// match from it to the frame. None if two places in its piece do.
pub fn locate(
    graph: &KeyframeGraph,
    retrieval: &Retrieval,
    (frame, seen): (&HostFrame, &Keyframe),
    pieces: &[PieceId],
) -> Option<(usize, PairMatch)> {
    let among = (0..graph.keyframes.len()).filter(|node| pieces.contains(&graph.pieces[*node]));
    let recognised =
        |node: usize| Some((node, recognise(&graph.keyframes[node], frame, seen, Some(Pose::identity()))?));
    let mut found = retrieval.candidates(graph, seen, among).into_iter().filter_map(recognised);
    let first = found.next()?;
    let place =
        |(node, found): &(usize, PairMatch)| graph.world_from_keyframe[*node] * found.target_from_source.inverse();
    let is_elsewhere = |other: (usize, PairMatch)| {
        graph.pieces[other.0] == graph.pieces[first.0]
            && view_shift_m(&place(&first).inv_mul(&place(&other)), 1.0) > SAME_PLACE_M
    };
    (!found.any(is_elsewhere)).then_some(first)
}

/// By features; or, in a scene without any, from a guess, if the views then hold each other in every direction.
fn recognise(keyframe: &Keyframe, frame: &HostFrame, seen: &Keyframe, guess: Option<Pose>) -> Option<PairMatch> {
    let from_guess = || keyframe.match_near(frame, guess?, STRICT).filter(PairMatch::is_precise);
    keyframe.match_anywhere(frame, seen, STRICT).or_else(from_guess)
}
