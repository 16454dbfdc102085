//! What does not drift in a man-made room: its planes, their right angles, and gravity.
//!
//! These join the keyframe graph for one optimisation, as further nodes and factors. They are found afresh each time, so
//! an undo or a weld has nothing of them to mend.

mod factors;
mod landmarks;
mod manhattan;
mod segmentation;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use rayon::prelude::*;

use super::factor::Factor;
use super::keyframe::Keyframe;
use super::refinement::Refinement;
use crate::geometry::{PieceId, Pose};
use factors::{PlaneObservation, RightAngle};
use landmarks::Landmark;
pub use manhattan::BiasKnowledge;

/// The keyframes, as the graph has them.
#[derive(Clone, Copy)]
pub struct KeyframeNodes<'a> {
    pub keyframes: &'a [Arc<Keyframe>],
    pub pieces: &'a [PieceId],
    /// The refinement that each one's images were made with.
    pub sampled_at: &'a [Refinement],
}

pub struct Structure<'a> {
    nodes: KeyframeNodes<'a>,
    landmarks: Vec<Landmark>,
    observations: Vec<PlaneObservation>,
    /// The first of the nodes that stand for each piece's Manhattan frame.
    first_frame: usize,
    right_angles: Vec<RightAngle>,
}

impl<'a> Structure<'a> {
    /// Adds a node to `world_from_node` for each plane landmark. Keyframes can share one only through `edges`.
    pub fn find(
        nodes: KeyframeNodes<'a>,
        edges: impl Iterator<Item = [usize; 2]>,
        world_from_node: &mut Vec<Pose>,
        with_planes: bool,
    ) -> Self {
        let segment = |(keyframe, sampled_at): (&Arc<Keyframe>, &Refinement)| {
            if with_planes { segmentation::planes_in(keyframe, sampled_at) } else { Vec::new() }
        };
        let segments = nodes.keyframes.par_iter().zip(nodes.sampled_at).map(segment).collect();
        let (landmarks, observations) = landmarks::associate(segments, edges, nodes.pieces, world_from_node);
        Self { nodes, landmarks, observations, first_frame: world_from_node.len(), right_angles: Vec::new() }
    }

    pub fn landmark_count(&self) -> usize {
        self.landmarks.len()
    }

    /// Gives each piece a Manhattan frame, and ties to it gravity and the planes that lie nearly along it. Returns how
    /// many ties that makes.
    pub fn square_up(&mut self, world_from_node: &mut Vec<Pose>, bias: BiasKnowledge) -> usize {
        world_from_node.truncate(self.first_frame);
        let mut pieces = self.nodes.pieces.to_vec();
        pieces.sort_unstable();
        pieces.dedup();
        self.right_angles.clear();
        for piece in pieces {
            let landmarks: Vec<_> = self.landmarks.iter().filter(|landmark| landmark.piece == piece).collect();
            let keyframes =
                self.nodes.keyframes.iter().enumerate().filter(|(node, _)| self.nodes.pieces[*node] == piece);
            let ups: Vec<_> = keyframes.filter_map(|(node, keyframe)| Some((node, keyframe.up?))).collect();
            self.right_angles.extend(manhattan::add_frame(&landmarks, &ups, bias, world_from_node));
        }
        self.right_angles.len()
    }

    /// Multiplies the standard deviation of every observation.
    pub fn loosen(&mut self, factor: f64) {
        self.observations.iter_mut().for_each(|observation| observation.segment.sigma_m *= factor);
    }

    pub fn factors(&self) -> impl Iterator<Item = &dyn Factor> {
        let observations = self.observations.iter().map(|factor| factor as &dyn Factor);
        observations.chain(self.right_angles.iter().map(|factor| factor as _))
    }
}
