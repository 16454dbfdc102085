//! The lower level of the optimisation: the frames between one keyframe and the next.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::align::PairAlignment;
use super::edge::{Edge, TrackedMotion};
use super::image::HostFrame;
use super::keyframe::{Keyframe, STRICT};
use super::refinement::Refinement;
use super::solver::GraphProblem;
use crate::estimation::{Covariance, view_sigma_m};
use crate::geometry::{FrameId, Pose, view_shift_m};

/// How far the tracker's motion between two frames may be off, across a scene a metre away.
const STEP_SIGMA_M: f64 = 0.002;
const NEGLIGIBLE_DRIFT_M: f64 = 0.0005;
/// An alignment that leaves the tracker's pose by more than this has gone astray.
const MAX_CORRECTION_M: f64 = 0.05;

/// Node 0 is its first frame: a keyframe, or one that was culled. Once the chunk is joined to the next, that one's first
/// frame is its last node.
#[derive(Clone, Serialize, Deserialize)]
pub struct Chunk {
    /// The node in the keyframe graph that it hangs on.
    pub anchor: usize,
    /// If its first frame was culled, since the anchor has the same view.
    pub anchor_from_first: Option<Pose>,
    /// The frame at each node, without the next keyframe.
    frames: Vec<FrameId>,
    /// Of each node, as tracked.
    first_from_node: Vec<Pose>,
    /// Of each step from one node to the next, where the tracker has drifted.
    drifts: Vec<Option<Box<Covariance>>>,
    /// From the keyframes at either end to the frames between.
    dense: Vec<Edge>,
}

impl Chunk {
    pub fn new(first: FrameId, anchor: usize, anchor_from_first: Option<Pose>) -> Self {
        Self {
            anchor,
            anchor_from_first,
            frames: vec![first],
            first_from_node: vec![Pose::identity()],
            drifts: Vec::new(),
            dense: Vec::new(),
        }
    }

    /// Its first frame, unless that was culled.
    pub fn keyframe(&self) -> Option<FrameId> {
        self.anchor_from_first.is_none().then_some(self.frames[0])
    }

    pub fn world_from_first(&self, world_from_keyframe: &[Pose]) -> Pose {
        world_from_keyframe[self.anchor] * self.anchor_from_first.unwrap_or_default()
    }

    pub fn frames(&self) -> &[FrameId] {
        &self.frames
    }

    pub fn is_consistent(&self) -> bool {
        let (frame_count, node_count) = (self.frames.len(), self.first_from_node.len());
        frame_count > 0
            && (frame_count..=frame_count + 1).contains(&node_count)
            && self.drifts.len() + 1 == node_count
            && self.dense.iter().all(|edge| edge.source.max(edge.target) < node_count)
    }

    /// Keeps its first frames, one at least, and parts it from the next keyframe.
    pub fn truncate(&mut self, count: usize) {
        self.frames.truncate(count);
        self.first_from_node.truncate(count);
        self.drifts.truncate(count - 1);
        self.dense.retain(|edge| edge.source.max(edge.target) < count);
    }

    /// As [`KeyframeGraph::rewind`](super::keyframe_graph::KeyframeGraph::rewind).
    pub fn rebase(&mut self, refinement: &Refinement) {
        self.dense.iter_mut().filter_map(|edge| edge.calibration.as_mut()).for_each(|on| on.measured_at -= refinement);
    }

    fn first_from_last(&self) -> Pose {
        self.first_from_node[self.first_from_node.len() - 1]
    }

    /// From the anchor to the last node.
    pub fn motion(&self) -> TrackedMotion {
        let drift = self.steps().fold(TrackedMotion::default(), |whole, step| whole.then(&step)).drift;
        TrackedMotion { earlier_from_later: self.anchor_from_first.unwrap_or_default() * self.first_from_last(), drift }
    }

    /// Joins it to the next chunk, and returns the motion from the anchor to that. A culled chunk then keeps only its poses.
    pub fn close(&mut self, step: &TrackedMotion) -> TrackedMotion {
        self.join(step);
        let motion = self.motion();
        if self.anchor_from_first.is_some() {
            self.drifts.fill(None);
        }
        motion
    }

    fn steps(&self) -> impl Iterator<Item = TrackedMotion> {
        self.first_from_node.windows(2).zip(&self.drifts).map(|(pair, drift)| TrackedMotion {
            earlier_from_later: pair[0].inv_mul(&pair[1]),
            drift: drift.as_deref().copied().unwrap_or_default(),
        })
    }

    /// Adds a frame, and returns its node.
    pub fn extend(&mut self, id: FrameId, step: &TrackedMotion) -> usize {
        self.frames.push(id);
        self.join(step)
    }

    fn join(&mut self, step: &TrackedMotion) -> usize {
        self.first_from_node.push(self.first_from_last() * step.earlier_from_later);
        self.drifts.push((view_sigma_m(&step.drift, 1.0) > NEGLIGIBLE_DRIFT_M).then(|| Box::new(step.drift)));
        self.first_from_node.len() - 1
    }

    /// Aligns frames, each with its node, with the keyframe at node `source`.
    pub fn measure(&mut self, source: usize, keyframe: &Keyframe, frames: &[(usize, HostFrame)], applied: Refinement) {
        let edge_to = |(target, frame): &(usize, HostFrame)| self.edge([source, *target], keyframe, frame, applied);
        let mut edges: Vec<_> = frames.par_iter().filter_map(edge_to).collect();
        self.dense.append(&mut edges);
    }

    fn edge(
        &self,
        [source, target]: [usize; 2],
        keyframe: &Keyframe,
        frame: &HostFrame,
        applied: Refinement,
    ) -> Option<Edge> {
        let from_source = |first_from_target: &Pose| first_from_target.inv_mul(&self.first_from_node[source]);
        let tracked = from_source(&self.first_from_node[target]);
        let is_near = |a: &Pose, b: &Pose| view_shift_m(&a.inv_mul(b), 1.0) < MAX_CORRECTION_M;
        // Where two copies of a wall meet, the tracker may jump between them. The frame before is then the better start.
        let before = from_source(&self.first_from_node[target - 1]);
        let unjumped = (!is_near(&before, &tracked)).then(|| keyframe.match_near(frame, before, STRICT)).flatten();
        let alignment = PairAlignment { source: &keyframe.samples, target: frame, features: &[] };
        let measured = match unjumped.filter(|found| found.is_precise()) {
            Some(found) => Some((found.target_from_source, found.cost)),
            None => alignment
                .solve(tracked, 0)
                .filter(|pose| is_near(pose, &tracked))
                .and_then(|pose| Some((pose, alignment.cost(&pose)?))),
        };
        let edge = |(pose, cost)| Edge::measured([source, target], pose, &cost, (applied, frame.is_depth_corrected));
        measured.and_then(edge).map(Edge::without_calibration_cost)
    }

    /// The pose of each frame, given those of its first frame and of the next chunk's.
    pub fn poses(&self, first: Pose, next: Option<&Pose>, refinement: &Refinement) -> Vec<Pose> {
        let (frame_count, last) = (self.frames.len(), self.first_from_node.len() - 1);
        let next = next.filter(|_| last == frame_count);
        // Any disagreement between the two ends is spread evenly, to start from.
        let first_by_next = next.map_or(first, |next| next * self.first_from_last().inverse());
        let start = |(node, pose): (usize, &Pose)| {
            (first * pose).lerp_slerp(&(first_by_next * pose), node as f64 / last.max(1) as f64)
        };
        let mut poses: Vec<Pose> = self.first_from_node.iter().enumerate().map(start).collect();
        // The robust loss would take the measurement of a frame that has jumped for the outlier.
        for edge in &self.dense {
            let measured = poses[edge.source] * edge.target_from_source.inverse();
            if view_shift_m(&measured.inv_mul(&poses[edge.target]), 1.0) > MAX_CORRECTION_M {
                poses[edge.target] = measured;
            }
        }

        let tracked: Vec<_> =
            self.steps().zip(0..).map(|(step, node)| step.edge([node, node + 1], STEP_SIGMA_M)).collect();
        if !self.dense.is_empty() || self.drifts.iter().any(Option::is_some) {
            GraphProblem::new(tracked.iter().chain(&self.dense), 1..frame_count)
                .solve(&mut poses, &mut refinement.clone());
        }
        poses.truncate(frame_count);
        poses
    }
}
