//! The nodes of the pose graph: every frame that has a pose. The loop closer's thread holds the edges between them.

use crate::geometry::{
    FrameId, Grade, Piece, PieceId, Pose, PosedFrame, StampedPose, Trajectory, Velocity, renormalised,
};

/// A pause in a scan counts as this long, so that an undo takes back scanning and not waiting.
const MAX_COUNTED_GAP_S: f64 = 1.0;

/// The only home of a scan's poses.
#[derive(Clone, Default)]
pub(crate) struct PoseGraph {
    /// In the order of their ids, which is that of time.
    nodes: Vec<GraphNode>,
    /// Each node's pose.
    trajectory: Trajectory,
    /// The largest first.
    pieces: Vec<Piece>,
    /// The poses of the largest, while there are others.
    of_largest: Option<Trajectory>,
}

/// Where an optimisation puts a frame.
pub(super) type Placement = (FrameId, PieceId, Pose);

#[derive(Clone, Copy)]
struct GraphNode {
    id: FrameId,
    piece: PieceId,
    grade: Grade,
    is_fused: bool,
}

impl PoseGraph {
    /// That of the largest piece.
    pub fn trajectory(&self) -> &Trajectory {
        self.of_largest.as_ref().unwrap_or(&self.trajectory)
    }

    pub fn trajectory_of(&self, piece: PieceId) -> Trajectory {
        self.frames().filter(|frame| frame.piece == piece).map(|frame| frame.stamped()).collect()
    }

    pub fn largest_piece(&self) -> PieceId {
        self.pieces.first().map_or(0, |piece| piece.id)
    }

    /// The piece that the camera was last in.
    pub fn last_piece(&self) -> PieceId {
        self.nodes.last().map_or(0, |node| node.piece)
    }

    /// The largest first, and then the others that are no false starts.
    pub fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.pieces.iter().filter(|piece| piece.id == self.largest_piece() || !piece.is_false_start())
    }

    pub fn piece(&self, id: PieceId) -> Option<&Piece> {
        self.pieces.iter().find(|piece| piece.id == id)
    }

    pub fn false_start_count(&self) -> usize {
        self.pieces.iter().filter(|piece| piece.is_false_start()).count()
    }

    /// The earliest first.
    pub fn frames(&self) -> impl DoubleEndedIterator<Item = PosedFrame> + ExactSizeIterator {
        (0..self.nodes.len()).map(|at| self.frame_at(at))
    }

    /// Those after `id`, or all.
    pub fn frames_after(&self, id: Option<FrameId>) -> impl Iterator<Item = PosedFrame> {
        (self.nodes.partition_point(|node| Some(node.id) <= id)..self.nodes.len()).map(|at| self.frame_at(at))
    }

    pub fn frame(&self, id: FrameId) -> Option<PosedFrame> {
        self.place_of(id).map(|at| self.frame_at(at))
    }

    pub fn last(&self) -> Option<PosedFrame> {
        self.frames().next_back()
    }

    pub fn count(&self, is_counted: impl Fn(&PosedFrame) -> bool) -> usize {
        self.frames().filter(is_counted).count()
    }

    /// How the camera was moving at a frame, going by the neighbours on both sides.
    pub fn velocity(&self, id: FrameId) -> Velocity {
        let Some(at) = self.place_of(id) else { return Velocity::default() };
        let is_in_piece = |other: &usize| self.nodes.get(*other).is_some_and(|node| node.piece == self.nodes[at].piece);
        let first = at.checked_sub(1).filter(is_in_piece).unwrap_or(at);
        let last = Some(at + 1).filter(is_in_piece).unwrap_or(at);
        self.trajectory.poses[first..=last].iter().copied().collect::<Trajectory>().velocity_at(at - first)
    }

    /// The motion into a frame from the one before it.
    pub fn previous_from(&self, frame: &PosedFrame) -> Pose {
        let previous = self.place_of(frame.id).and_then(|at| self.trajectory.poses[..at].last());
        previous.map_or(Pose::identity(), |previous| previous.world_from_camera.inv_mul(&frame.world_from_camera))
    }

    /// The scanning time between the last two frames.
    pub fn last_interval_s(&self) -> f64 {
        self.trajectory.poses.last_chunk().map_or(0.0, |[a, b]| (b.stamp_s - a.stamp_s).clamp(0.0, MAX_COUNTED_GAP_S))
    }

    /// The first frame within the last `span_s` of scanning.
    pub fn start_of_last(&self, span_s: f64) -> Option<PosedFrame> {
        let mut frames = self.frames().rev();
        let (mut start, mut left_s) = (frames.next()?, span_s);
        for frame in frames {
            left_s -= (start.stamp_s - frame.stamp_s).min(MAX_COUNTED_GAP_S);
            if left_s <= 0.0 {
                break;
            }
            start = frame;
        }
        Some(start)
    }

    /// Its id must be the greatest so far.
    pub(super) fn push(&mut self, frame: PosedFrame) {
        self.nodes.push(GraphNode { id: frame.id, piece: frame.piece, grade: frame.grade, is_fused: frame.is_fused });
        self.trajectory.poses.push(frame.stamped());
        let was_largest = self.largest_piece();
        Piece::count(&mut self.pieces, &frame);
        let is_largest_still = self.largest_piece() == was_largest;
        match &mut self.of_largest {
            Some(largest) if is_largest_still => {
                largest.poses.extend((frame.piece == was_largest).then(|| frame.stamped()))
            }
            _ => self.copy_largest(),
        }
    }

    /// Moves these frames, and no others.
    pub(super) fn set_poses(&mut self, poses: &[(FrameId, Pose)]) {
        for (id, world_from_camera) in poses {
            if let Some(at) = self.place_of(*id) {
                self.trajectory.poses[at].world_from_camera = renormalised(*world_from_camera);
            }
        }
        self.copy_largest();
    }

    /// Moves these frames, perhaps to other pieces. Those after the last of them keep their place relative to it.
    pub(super) fn correct(&mut self, placements: &[Placement]) {
        if let Some((at, piece, new)) =
            placements.last().and_then(|(id, piece, new)| Some((self.place_of(*id)?, *piece, new)))
        {
            let old = self.frame_at(at);
            let later = self.nodes[at + 1..].iter_mut().zip(&mut self.trajectory.poses[at + 1..]);
            for (node, pose) in later.filter(|(node, _)| node.piece == old.piece) {
                (node.piece, pose.world_from_camera) =
                    (piece, renormalised(new * old.world_from_camera.inv_mul(&pose.world_from_camera)));
            }
        }
        for (id, piece, world_from_camera) in placements {
            if let Some(at) = self.place_of(*id) {
                (self.nodes[at].piece, self.trajectory.poses[at].world_from_camera) =
                    (*piece, renormalised(*world_from_camera));
            }
        }
        self.pieces = Piece::all_of(self.frames());
        self.copy_largest();
    }

    fn copy_largest(&mut self) {
        self.of_largest = (self.pieces.len() > 1).then(|| self.trajectory_of(self.largest_piece()));
    }

    fn place_of(&self, id: FrameId) -> Option<usize> {
        self.nodes.binary_search_by_key(&id, |node| node.id).ok()
    }

    fn frame_at(&self, at: usize) -> PosedFrame {
        let (GraphNode { id, piece, grade, is_fused }, StampedPose { stamp_s, world_from_camera }) =
            (self.nodes[at], self.trajectory.poses[at]);
        PosedFrame { id, stamp_s, piece, world_from_camera, grade, is_fused }
    }
}

impl FromIterator<PosedFrame> for PoseGraph {
    fn from_iter<I: IntoIterator<Item = PosedFrame>>(frames: I) -> Self {
        let mut graph = Self::default();
        frames.into_iter().for_each(|frame| graph.push(frame));
        graph
    }
}
