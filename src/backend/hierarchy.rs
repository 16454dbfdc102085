//! The two levels of the optimisation, as in BundleFusion: a graph of keyframes, and a chunk of frames on each.

use serde::{Deserialize, Serialize};

use super::chunk::Chunk;
use super::edge::{Edge, TrackedMotion};
use super::image::HostFrame;
use super::keyframe::{Keyframe, NEAR};
use super::keyframe_graph::{Findings, KeyframeGraph};
use super::pose_graph::{Placement, PoseGraph};
use super::recognition;
use super::refinement::{FreeTerms, Refinement};
use super::retrieval::Retrieval;
use super::settings::GlobalSettings;
use super::welding::{self, WeldGuide};
use crate::estimation::isotropic;
use crate::geometry::{FrameId, PieceId, Pose, view_shift_m};

/// How far the map may be off where it has relocalised a camera, across a scene a metre away.
const FOUND_SIGMA_M: f64 = 0.03;
/// Of an edge that stands for those of a culled keyframe, and how far its alignment may leave the tracker's pose.
const CULLED_SIGMA_M: f64 = 0.01;
const MAX_CULLED_CORRECTION_M: f64 = 0.05;
/// The most frames that wait in memory to be aligned with the next keyframe.
const MAX_WAITING: usize = 12;
/// The tracker pulls the camera back on to surfaces that are off by less than this, and the finishing pass does the rest.
const URGENT_ERROR_M: f64 = 0.03;

/// How the scan came by a keyframe's pose. Only the first is in the world's frame, so corrections outdate none of them.
#[derive(Clone, Debug)]
pub enum KeyframeOrigin {
    /// Of its piece.
    First {
        piece: PieceId,
        world_from_camera: Pose,
    },
    /// From the frame before it.
    Tracked(Box<TrackedMotion>),
    Found {
        keyframe: FrameId,
        keyframe_from_camera: Pose,
    },
}

/// Where a lost camera is.
#[derive(Clone, Copy, Debug)]
pub enum Relocalisation {
    /// Where the tracker has it.
    Confirmed,
    Near {
        keyframe: FrameId,
        keyframe_from_camera: Pose,
    },
    Unknown,
}

/// For all the frames so far, in the order of their ids. The scan must adopt them.
pub type OptimisedPoses = Vec<Placement>;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Hierarchy {
    graph: KeyframeGraph,
    /// The frame at each of the graph's nodes.
    keyframes: Vec<FrameId>,
    /// One for each keyframe, and one for each that was culled.
    chunks: Vec<Chunk>,
    /// The earlier and the later keyframe of each loop.
    loops: Vec<[FrameId; 2]>,
    /// Where the map has each keyframe: as last corrected, and as tracked since.
    map_from_keyframe: Vec<Pose>,
    #[serde(skip)]
    retrieval: Retrieval,
    /// Frames of the last chunk, by node.
    #[serde(skip)]
    waiting: Vec<(usize, HostFrame)>,
}

impl Hierarchy {
    pub fn keyframes(&self) -> &[FrameId] {
        &self.keyframes
    }

    /// The last keyframe, culled or not.
    pub fn last_chunk_start(&self) -> Option<FrameId> {
        self.chunks.last().map(|chunk| chunk.frames()[0])
    }

    pub fn loops(&self) -> &[[FrameId; 2]] {
        &self.loops
    }

    /// Of the last [`Self::refine`].
    pub fn findings(&self) -> Findings {
        self.graph.findings.unwrap_or_default()
    }

    pub fn last_frame(&self) -> Option<FrameId> {
        self.chunks.last()?.frames().last().copied()
    }

    /// Of the last keyframe's scene.
    pub fn last_depth_m(&self) -> Option<f64> {
        self.graph.keyframes.last().map(|keyframe| keyframe.samples.depth_m)
    }

    /// Adds a frame that is no keyframe. Without its images it simply follows its neighbours.
    pub fn add_frame(&mut self, id: FrameId, step: &TrackedMotion, frame: Option<HostFrame>) {
        let Some(chunk) = self.chunks.last_mut() else { return };
        let node = chunk.extend(id, step);
        let Some(frame) = frame.filter(|_| chunk.keyframe().is_some()) else {
            return;
        };
        let newest = [(node, frame)];
        chunk.measure(0, &self.graph.keyframes[chunk.anchor], &newest, self.graph.refinement);
        if self.waiting.len() == MAX_WAITING {
            self.waiting.remove(0);
        }
        self.waiting.extend(newest);
    }

    /// Returns the loop that it closes, and any correction that cannot wait. It may be welded to one of `other_pieces`.
    pub fn add_keyframe(
        &mut self,
        id: FrameId,
        origin: KeyframeOrigin,
        frame: &HostFrame,
        other_pieces: &[PieceId],
        settings: &GlobalSettings,
    ) -> (Option<[FrameId; 2]>, Option<OptimisedPoses>) {
        let keyframe = Keyframe::of(frame);
        let placed =
            |earlier_from_later| TrackedMotion { earlier_from_later, drift: isotropic(FOUND_SIGMA_M, FOUND_SIGMA_M) };
        let ((parent, motion), piece) = match origin {
            KeyframeOrigin::First { piece, world_from_camera } => ((None, placed(world_from_camera)), piece),
            KeyframeOrigin::Found { keyframe, keyframe_from_camera } => {
                ((self.node_of(keyframe), placed(keyframe_from_camera)), 0)
            }
            KeyframeOrigin::Tracked(step) => (self.join_last_chunk(&keyframe, &step), 0),
        };
        self.waiting.clear();
        self.chunks.push(Chunk::new(id, self.keyframes.len(), None));
        self.keyframes.push(id);
        let map_from_parent = parent.map_or(Pose::identity(), |parent| self.map_from_keyframe[parent]);
        self.map_from_keyframe.push(map_from_parent * motion.earlier_from_later);

        let separations = self.graph.add(keyframe, frame, (parent, piece), &motion);
        self.retrieval.catch_up(&self.graph);
        let loops = if settings.loops {
            recognition::find_loops(&self.graph, &self.retrieval, frame, &separations)
        } else {
            Vec::new()
        };
        let is_far_off = |edge: &Edge| self.graph.error_m(edge, &self.map_from_keyframe) > URGENT_ERROR_M;
        let is_urgent = loops.iter().any(is_far_off);
        let closed = self.graph.close(loops, is_urgent).map(|earlier| [self.keyframes[earlier], id]);
        self.loops.extend(closed);
        let is_welded = welding::weld_newest(&mut self.graph, &self.retrieval, frame, other_pieces);
        (closed, (is_welded || is_urgent && closed.is_some()).then(|| self.optimised_poses()))
    }

    /// Adds a frame that would be a keyframe, had `twin` not the same view. It never gets a node: its edges to the last
    /// keyframe and to the twin are marginalised into one between those two.
    pub fn add_culled(
        &mut self,
        id: FrameId,
        step: &TrackedMotion,
        (twin, twin_from_camera): (FrameId, Pose),
        frame: &HostFrame,
    ) {
        let Some((twin, last)) = self.node_of(twin).zip(self.chunks.last_mut()) else { return };
        let found = self.graph.keyframes[twin].match_near(frame, twin_from_camera.inverse(), NEAR);
        let is_near = |pose: &Pose| view_shift_m(&(twin_from_camera * pose), 1.0) < MAX_CULLED_CORRECTION_M;
        let camera_from_twin = found.map(|found| found.target_from_source).filter(is_near);
        let motion = last.close(step);
        if let Some(earlier_from_later) = camera_from_twin {
            let to_twin = motion.then(&TrackedMotion { earlier_from_later, ..TrackedMotion::default() });
            self.graph.link(to_twin.edge([last.anchor, twin], CULLED_SIGMA_M));
        }
        self.waiting.clear();
        self.chunks.push(Chunk::new(id, twin, Some(camera_from_twin.map_or(twin_from_camera, |pose| pose.inverse()))));
    }

    /// Looks for a frame in one piece. The tracker may claim to know the motion from the last frame.
    pub fn locate(&self, frame: &HostFrame, piece: PieceId, previous_from_camera: Option<Pose>) -> Relocalisation {
        let confirms = |motion: Pose| {
            let chunk = self.chunks.last()?;
            self.graph.keyframes[chunk.anchor].match_near(
                frame,
                (chunk.motion().earlier_from_later * motion).inverse(),
                NEAR,
            )
        };
        if previous_from_camera.and_then(confirms).is_some() {
            return Relocalisation::Confirmed;
        }
        let found = recognition::locate(&self.graph, &self.retrieval, (frame, &Keyframe::of(frame)), &[piece]);
        found.map_or(Relocalisation::Unknown, |(node, found)| Relocalisation::Near {
            keyframe: self.keyframes[node],
            keyframe_from_camera: found.target_from_source.inverse(),
        })
    }

    /// Welds those of these pieces that show the same place. None if no two do.
    pub fn weld_all(&mut self, pieces: &[PieceId]) -> Option<OptimisedPoses> {
        welding::weld_all(&mut self.graph, &self.retrieval, pieces).then(|| self.optimised_poses())
    }

    /// None if the two pieces contradict each other there.
    pub fn weld_by(&mut self, guide: &WeldGuide) -> Option<OptimisedPoses> {
        welding::weld_by(&mut self.graph, guide).then(|| self.optimised_poses())
    }

    pub fn remeasure(&mut self, keyframe: FrameId, frame: &HostFrame, settings: &GlobalSettings) {
        if let Some(node) = self.node_of(keyframe) {
            self.graph.remeasure(node, frame, settings.loops);
        }
    }

    /// The best poses and calibration. Images from now on must be made with that.
    pub fn refine(&mut self, settings: &GlobalSettings) -> (OptimisedPoses, Refinement) {
        // A camera's pattern of bias changes with its warmth, and one calibration must serve all the sessions.
        let is_one_session = self.keyframes.first().map(|id| id.session) == self.keyframes.last().map(|id| id.session);
        let free_terms = if is_one_session { FreeTerms::All } else { FreeTerms::AllButPattern };
        self.graph.refine(settings.planes, if settings.calibrate { free_terms } else { FreeTerms::None });
        (self.optimised_poses(), self.graph.refinement)
    }

    /// Keeps the longest start that `poses` has frame for frame, and takes its poses. `refinement` leads from the
    /// calibration that it was built on to the one in use.
    pub fn rewind(&mut self, poses: &PoseGraph, refinement: &Refinement) {
        let first = self.keyframes.first().copied();
        let mut frames = poses.frames().skip_while(|frame| Some(frame.id) != first).peekable();
        let (mut pieces, mut world_from_keyframe) = (Vec::new(), Vec::new());
        let (mut chunk_count, mut last_len) = (0, 0);
        for chunk in &self.chunks {
            let Some(start) = frames.next_if(|frame| frame.id == chunk.frames()[0]) else { break };
            if chunk.keyframe().is_some() {
                pieces.push(start.piece);
                world_from_keyframe.push(start.world_from_camera);
            }
            chunk_count += 1;
            last_len = 1 + chunk.frames()[1..].iter().map_while(|id| frames.next_if(|frame| frame.id == *id)).count();
            if last_len < chunk.frames().len() {
                break;
            }
        }
        self.chunks.truncate(chunk_count);
        self.keyframes.truncate(pieces.len());
        self.chunks.last_mut().into_iter().for_each(|chunk| chunk.truncate(last_len));
        self.chunks.iter_mut().for_each(|chunk| chunk.rebase(refinement));
        let last = self.last_frame();
        self.loops.retain(|ends| ends.iter().all(|&id| Some(id) <= last && poses.frame(id).is_some()));
        self.waiting.clear();
        self.map_from_keyframe.clone_from(&world_from_keyframe);
        self.graph.rewind((pieces, world_from_keyframe), refinement);
        self.retrieval = Retrieval::default();
        self.retrieval.catch_up(&self.graph);
    }

    /// Whether one that was read from a file can be [rewound](Self::rewind) and used.
    pub fn is_consistent(&self) -> bool {
        let is_anchored =
            |chunk: &Chunk| self.keyframes.get(chunk.anchor).is_some_and(|anchor| *anchor <= chunk.frames()[0]);
        self.keyframes.len() == self.graph.keyframes.len()
            && self.keyframes.len() == self.graph.sampled_at.len()
            && self.chunks.iter().all(|chunk| chunk.is_consistent() && is_anchored(chunk))
            && self.chunks.iter().filter_map(Chunk::keyframe).eq(self.keyframes.iter().copied())
            && self.graph.keyframes.iter().all(|keyframe| keyframe.is_consistent())
    }

    fn node_of(&self, keyframe: FrameId) -> Option<usize> {
        self.keyframes.binary_search(&keyframe).ok()
    }

    /// Returns the chunk's anchor, and the motion from it to the next keyframe.
    fn join_last_chunk(&mut self, next: &Keyframe, step: &TrackedMotion) -> (Option<usize>, TrackedMotion) {
        let Some(chunk) = self.chunks.last_mut() else { return (None, *step) };
        let (motion, end) = (chunk.close(step), chunk.frames().len());
        chunk.measure(end, next, &self.waiting, self.graph.refinement);
        (Some(chunk.anchor), motion)
    }

    fn optimised_poses(&mut self) -> OptimisedPoses {
        let KeyframeGraph { world_from_keyframe: poses, pieces, refinement, .. } = &self.graph;
        self.map_from_keyframe.clone_from(poses);
        let mut placements = Vec::new();
        for (at, chunk) in self.chunks.iter().enumerate() {
            let next = self.chunks.get(at + 1).map(|next| next.world_from_first(poses));
            let own = chunk.poses(chunk.world_from_first(poses), next.as_ref(), refinement);
            placements.extend(chunk.frames().iter().zip(own).map(|(id, pose)| (*id, pieces[chunk.anchor], pose)));
        }
        placements
    }
}
