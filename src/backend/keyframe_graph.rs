//! The upper level of the optimisation: the keyframes, their poses, and the edges between them.

use std::iter::repeat;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::edge::{Edge, TrackedMotion};
use super::factor::Factor;
use super::image::HostFrame;
use super::keyframe::{Keyframe, NEAR, PairMatch};
use super::refinement::{self, FreeTerms, Refinement};
use super::separation::Separation;
use super::solver::GraphProblem;
use super::structure::{BiasKnowledge, KeyframeNodes, Structure};
use crate::estimation::motion_of;
use crate::geometry::{PieceId, Pose};

/// Of ordinary tracking from one keyframe to the next, across a scene a metre away. The map that held it has errors too.
const TRACKED_SIGMA_M: f64 = 0.002;
/// How many overlapping keyframes one is joined with, besides the one before it: while scanning, and when finishing.
const NEIGHBOURS: usize = 2;
const FINAL_NEIGHBOURS: usize = 8;
/// A keyframe with this many measured edges is no longer chosen as a neighbour, so the graph stays sparse.
const MAX_LINKS: usize = 24;
const MIN_OVERLAP: f32 = 0.3;
/// Across a larger turn, shine and shading differ too much for colour to be compared.
const MAX_TURN_RAD: f64 = 0.6;
/// A loop whose χ² is still this large once it is closed is taken back.
const MAX_CHI2: f64 = 100.0;
const SQUARING_ROUNDS: usize = 6;
/// An edge's σ allows for a wrong calibration. Where that proves right, or sessions share none, the planes' σ grows by this.
const PLANE_LOOSENING: f64 = 3.0;

/// What refining the graph has shown.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// The share by which the edges as tracked want the focal length longer than the refinement has made it.
    pub focal_error: f64,
    /// Whether the scan tells how the depth's error grows with range, and so the room's true size.
    pub is_depth_bias_observed: bool,
    pub plane_landmarks: usize,
}

/// A keyframe's node is its place in these lists.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct KeyframeGraph {
    pub keyframes: Vec<Arc<Keyframe>>,
    /// No edge joins two pieces.
    pub pieces: Vec<PieceId>,
    /// Each in its piece's world.
    pub world_from_keyframe: Vec<Pose>,
    /// What the images now arriving are made with.
    pub refinement: Refinement,
    /// What each keyframe's samples were made with.
    pub sampled_at: Vec<Refinement>,
    /// `None` until these keyframes have been refined.
    pub findings: Option<Findings>,
    /// From each keyframe's parent to it.
    tracked: Vec<Edge>,
    measured: Vec<Edge>,
}

impl KeyframeGraph {
    /// Adds a keyframe that was tracked or found from `parent`, or else placed in its piece's world, and joins it to those
    /// near it. Returns its separation from each of the others.
    pub fn add(
        &mut self,
        keyframe: Keyframe,
        frame: &HostFrame,
        (parent, piece): (Option<usize>, PieceId),
        motion: &TrackedMotion,
    ) -> Vec<Separation> {
        let newest = self.keyframes.len();
        self.findings = None;
        self.keyframes.push(Arc::new(keyframe));
        self.sampled_at.push(self.refinement);
        self.pieces.push(parent.map_or(piece, |parent| self.pieces[parent]));
        let world_from_parent = parent.map_or(Pose::identity(), |parent| self.world_from_keyframe[parent]);
        self.world_from_keyframe.push(world_from_parent * motion.earlier_from_later);
        let Some(parent) = parent else { return Vec::new() };

        let known = self.measured.len();
        self.connect(newest, frame, &[parent]);
        let twin = self.measured.get(known);
        self.tracked.push(motion.edge([parent, newest], TRACKED_SIGMA_M).depending_like(twin));
        let separations =
            Separation::all_from(newest, self.tracked.iter().chain(&self.measured), &self.world_from_keyframe);
        let near = (0..newest).filter(|&other| other != parent && !separations[other].needs_loop());
        self.connect(newest, frame, &self.neighbours(newest, frame, near.zip(repeat(0.0)), NEIGHBOURS));
        let own_edges = self.tracked.last().into_iter().chain(&self.measured[known..]);
        GraphProblem::new(own_edges, newest..newest + 1).solve(&mut self.world_from_keyframe, &mut self.refinement);
        separations
    }

    /// Takes in loops, and with `is_urgent` closes them at once, unless the rest of the graph contradicts them.
    /// Returns the earlier keyframe of one that was kept.
    pub fn close(&mut self, mut loops: Vec<Edge>, is_urgent: bool) -> Option<usize> {
        while is_urgent && !loops.is_empty() {
            let (mut poses, count) = (self.world_from_keyframe.clone(), loops.len());
            GraphProblem { trusted: &loops, ..self.problem() }.solve(&mut poses, &mut self.refinement.clone());
            let holds = |edge: &Edge| edge.chi2(&edge.error(&poses, &self.refinement)) < MAX_CHI2;
            loops.retain(holds);
            if loops.len() == count {
                self.world_from_keyframe = poses;
                break;
            }
        }
        let closed_with = loops.first().map(|edge| edge.source);
        self.measured.append(&mut loops);
        closed_with
    }

    /// Takes what is left of a culled keyframe's edges, unless its ends are linked already or have links enough.
    pub fn link(&mut self, edge: Edge) {
        let (ends, links) = ([edge.source, edge.target], self.link_counts());
        let is_twin = |other: &Edge| ends.contains(&other.source) && ends.contains(&other.target);
        if ends[0] != ends[1]
            && ends.iter().all(|end| links[*end] < MAX_LINKS)
            && !self.tracked.iter().chain(&self.measured).any(is_twin)
        {
            self.measured.push(edge);
        }
    }

    /// Makes one piece of two, in the earlier one's world, and optimises it with the edges between them.
    pub fn weld(&mut self, [fixed, moved]: [PieceId; 2], fixed_from_moved: Pose, mut edges: Vec<Edge>) {
        let (stays, goes, motion) =
            if fixed < moved { (fixed, moved, fixed_from_moved) } else { (moved, fixed, fixed_from_moved.inverse()) };
        for (piece, pose) in
            self.pieces.iter_mut().zip(&mut self.world_from_keyframe).filter(|(piece, _)| **piece == goes)
        {
            (*piece, *pose) = (stays, motion * *pose);
        }
        let mut poses = self.world_from_keyframe.clone();
        if (GraphProblem { trusted: &edges, ..self.problem() })
            .solve(&mut poses, &mut self.refinement.clone())
            .is_some()
        {
            self.world_from_keyframe = poses;
        }
        self.measured.append(&mut edges);
        self.findings = None;
    }

    pub fn nodes_of(&self, piece: PieceId) -> impl Iterator<Item = usize> {
        (0..self.pieces.len()).filter(move |node| self.pieces[*node] == piece)
    }

    /// Measures a keyframe's edges to earlier ones afresh, and more of them, from a better image of the same frame.
    pub fn remeasure(&mut self, index: usize, frame: &HostFrame, with_loops: bool) {
        Arc::make_mut(&mut self.keyframes[index]).resample(frame);
        self.sampled_at[index] = self.refinement;
        let edges = self.tracked.iter().chain(&self.measured);
        let separations = (!with_loops).then(|| Separation::all_from(index, edges, &self.world_from_keyframe));
        let earlier = (0..index).filter(|other| separations.as_ref().is_none_or(|all| !all[*other].needs_loop()));
        let mut sources = self.neighbours(index, frame, earlier.zip(repeat(0.0)), FINAL_NEIGHBOURS);
        let mut old: Vec<_> = self.measured.extract_if(.., |edge| edge.target == index).collect();
        sources.extend(old.iter().map(|edge| edge.source));
        sources.sort_unstable();
        sources.dedup();
        let known = self.measured.len();
        self.connect(index, frame, &sources);
        // Features may have made an edge that the dense terms alone cannot.
        old.retain(|edge| self.measured[known..].iter().all(|new| new.source != edge.source));
        self.measured.append(&mut old);
    }

    /// Moves all the keyframes, by their edges and by the room's structure, and those terms of the calibration that
    /// these pin down.
    pub fn refine(&mut self, with_planes: bool, free_terms: FreeTerms) {
        let (mut poses, mut refined) = (self.world_from_keyframe.clone(), self.refinement);
        let edges = || self.tracked.iter().chain(&self.measured);
        let nodes = KeyframeNodes { keyframes: &self.keyframes, pieces: &self.pieces, sampled_at: &self.sampled_at };
        let mut structure = Structure::find(nodes, edges().map(Edge::nodes), &mut poses, with_planes);
        let solve = |structure: &Structure, poses: &mut [Pose], refined: &mut Refinement, prior_sigma, iterations| {
            let mut problem = GraphProblem::new(edges(), 1..poses.len().max(1));
            problem.factors.extend(structure.factors());
            GraphProblem { refinement_prior: Some(prior_sigma), iterations, ..problem }.solve(poses, refined)
        };

        let trial_prior = free_terms.prior_sigma();
        let Some(mut sigma) = solve(&structure, &mut poses, &mut refined, trial_prior, 2) else { return };
        let bias = match free_terms {
            FreeTerms::AllButPattern => BiasKnowledge::Mixed,
            _ if refinement::observes_depth_pattern(&sigma) => BiasKnowledge::Measured,
            _ => BiasKnowledge::Unknown,
        };
        // Squaring one wall brings the next within reach of its prior.
        let mut prior_count = 0;
        for _ in 0..SQUARING_ROUNDS {
            let count = structure.square_up(&mut poses, bias);
            if std::mem::replace(&mut prior_count, count) >= count {
                break;
            }
            sigma = solve(&structure, &mut poses, &mut refined, trial_prior, 2).unwrap_or(sigma);
        }

        let is_depth_bias_observed = refinement::observes_depth_bias(&refined, &sigma);
        let observed_prior = refinement::observed_prior(&refined, &sigma);
        if observed_prior != trial_prior {
            sigma = solve(&structure, &mut poses, &mut refined, observed_prior, 2).unwrap_or(sigma);
        }

        let clear_error = refinement::clear_focal_change(&(refined - self.refinement), &sigma);
        let earlier_error = self.findings.map(|findings| findings.focal_error);
        let prior_sigma = refinement::supported_prior(&refined, &sigma);
        let is_calibration_right = is_depth_bias_observed && prior_sigma == FreeTerms::None.prior_sigma();
        if is_calibration_right || matches!(bias, BiasKnowledge::Mixed) {
            structure.loosen(PLANE_LOOSENING);
        }
        if solve(&structure, &mut poses, &mut refined, prior_sigma, 6).is_none() {
            return;
        }
        let refined = refinement::without_held(&refined, &prior_sigma);
        self.findings = Some(Findings {
            focal_error: earlier_error.or(clear_error).map_or(0.0, |error| error - (refined[0] - self.refinement[0])),
            is_depth_bias_observed,
            plane_landmarks: structure.landmark_count(),
        });
        poses.truncate(self.keyframes.len());
        (self.world_from_keyframe, self.refinement) = (poses, refined);
    }

    /// Keeps as many keyframes as there are poses here, at those poses and in those pieces. Images from now on are made with the
    /// calibration that `refinement` gives, and refinements are measured from that.
    pub fn rewind(&mut self, (pieces, world_from_keyframe): (Vec<PieceId>, Vec<Pose>), refinement: &Refinement) {
        let count = world_from_keyframe.len();
        if count < self.keyframes.len() {
            self.findings = None;
        }
        self.keyframes.truncate(count);
        self.sampled_at.truncate(count);
        self.sampled_at.iter_mut().for_each(|sampled_at| *sampled_at -= refinement);
        (self.world_from_keyframe, self.refinement) = (world_from_keyframe, Refinement::zeros());
        self.pieces = pieces;
        for edges in [&mut self.tracked, &mut self.measured] {
            edges.retain(|edge| {
                edge.source.max(edge.target) < count && self.pieces[edge.source] == self.pieces[edge.target]
            });
            edges.iter_mut().filter_map(|edge| edge.calibration.as_mut()).for_each(|on| on.measured_at -= refinement);
        }
    }

    /// `target_from_source` by the keyframes' poses.
    pub fn expected(&self, source: usize, target: usize) -> Pose {
        self.world_from_keyframe[target].inv_mul(&self.world_from_keyframe[source])
    }

    /// At most `count` of those keyframes `among` that should overlap one, from all over the scan's past. Each comes
    /// with how far the two may have drifted apart.
    pub fn neighbours(
        &self,
        index: usize,
        frame: &HostFrame,
        among: impl Iterator<Item = (usize, f64)>,
        count: usize,
    ) -> Vec<usize> {
        let links = self.link_counts();
        let overlaps = |&(other, drift_m): &(usize, f64)| {
            let expected = self.expected(other, index);
            self.pieces[other] == self.pieces[index]
                && links[other] < MAX_LINKS
                && expected.rotation.angle() < MAX_TURN_RAD
                && self.keyframes[other].overlap(frame, &expected, drift_m) >= MIN_OVERLAP
        };
        let all: Vec<_> = among.filter(overlaps).map(|(other, _)| other).collect();
        let count = all.len().min(count);
        // The offset makes successive keyframes choose different ones.
        (0..count).map(|pick| all[(pick * all.len() + index % all.len()) / count]).collect()
    }

    pub fn edge(&self, ends: [usize; 2], found: PairMatch) -> Option<Edge> {
        Edge::measured(ends, found.target_from_source, &found.cost, (self.refinement, found.is_depth_corrected))
    }

    /// How far an edge would move its target's surfaces, were the keyframes at these poses.
    pub fn error_m(&self, edge: &Edge, world_from_keyframe: &[Pose]) -> f64 {
        let error = edge.error(world_from_keyframe, &self.refinement);
        self.keyframes[edge.target].samples.mean_shift_m(&motion_of(&error))
    }

    #[cfg(test)]
    pub fn of_edges(world_from_keyframe: Vec<Pose>, keyframe: Keyframe, tracked: Vec<Edge>) -> Self {
        let keyframes = std::iter::repeat_n(Arc::new(keyframe), world_from_keyframe.len()).collect();
        let (pieces, sampled_at) = world_from_keyframe.iter().map(|_| (0, Refinement::zeros())).unzip();
        Self { keyframes, pieces, sampled_at, world_from_keyframe, tracked, ..Self::default() }
    }

    fn link_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.keyframes.len()];
        self.measured.iter().flat_map(|edge| [edge.source, edge.target]).for_each(|end| counts[end] += 1);
        counts
    }

    fn connect(&mut self, target: usize, frame: &HostFrame, sources: &[usize]) {
        let edge_from = |&source: &usize| {
            let found = self.keyframes[source].match_near(frame, self.expected(source, target), NEAR)?;
            self.edge([source, target], found)
        };
        let mut edges: Vec<_> = sources.par_iter().filter_map(edge_from).collect();
        self.measured.append(&mut edges);
    }

    /// The first keyframe holds its world still, and the solver's damping holds those of the other pieces.
    fn problem(&self) -> GraphProblem<'_> {
        GraphProblem::new(self.tracked.iter().chain(&self.measured), 1..self.keyframes.len().max(1))
    }
}
