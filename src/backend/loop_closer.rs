//! Chooses keyframes, feeds the loop closing thread, and takes its answers at repeatable moments.

use std::collections::VecDeque;

use anyhow::{Error, Result, anyhow};

use super::edge::TrackedMotion;
use super::hierarchy::{Hierarchy, KeyframeOrigin, OptimisedPoses, Relocalisation};
use super::image::HostFrame;
use super::keyframe_graph::Findings;
use super::pose_graph::PoseGraph;
use super::refinement::{self, Intrinsics};
use super::settings::GlobalSettings;
use super::thread::{self, GraphAnswer, GraphRequest, GraphThread};
use super::welding::WeldGuide;
use crate::estimation::Covariance;
use crate::geometry::{Calibration, FrameId, PieceId, Pose, PosedFrame, view_shift_m};

/// A frame becomes a keyframe once the view has shifted this far from the last one's.
const KEYFRAME_SHIFT_M: f64 = 0.15;
/// A keyframe's answer is taken this many frames after it, so that two runs of a recording agree.
const ANSWER_FRAMES: usize = 4;

/// Whether the scan waits for the loop closing thread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pacing {
    /// It does, so that every run gives the same result.
    Repeatable,
    /// Only while it is lost, since a camera's frames do not wait either.
    Live,
}

pub struct LoopCloser {
    thread: GraphThread,
    pacing: Pacing,
    /// What refinements are measured from.
    base: Calibration,
    keyframes: Vec<FrameId>,
    /// The last keyframe, culled or not.
    chunk_start: Option<FrameId>,
    loops: Vec<[FrameId; 2]>,
    /// The last frame that the thread has been told of, and how many that makes since it started.
    last_told: Option<FrameId>,
    told_count: usize,
    /// That count at each keyframe whose answer has not been taken.
    unanswered: VecDeque<usize>,
    /// Corrections that came while another answer was being waited for.
    corrections: VecDeque<OptimisedPoses>,
    /// The last that the thread has offered for saving.
    copy: Option<Hierarchy>,
    /// Of the last keyframe's scene.
    depth_m: f64,
    findings: Findings,
    /// The keyframe at which the camera has just been relocalised.
    found_at: Option<FrameId>,
}

impl LoopCloser {
    /// The hierarchy's refinements must be measured from `calibration`.
    pub fn start(
        hierarchy: Hierarchy,
        calibration: &Calibration,
        pacing: Pacing,
        settings: GlobalSettings,
    ) -> Result<Self> {
        Ok(Self {
            pacing,
            base: calibration.clone(),
            keyframes: hierarchy.keyframes().to_vec(),
            chunk_start: hierarchy.last_chunk_start(),
            loops: hierarchy.loops().to_vec(),
            last_told: hierarchy.last_frame(),
            told_count: 0,
            unanswered: VecDeque::new(),
            corrections: VecDeque::new(),
            copy: None,
            findings: hierarchy.findings(),
            depth_m: hierarchy.last_depth_m().unwrap_or_default(),
            found_at: None,
            thread: thread::start(hierarchy, settings)?,
        })
    }

    pub fn keyframes(&self) -> &[FrameId] {
        &self.keyframes
    }

    pub fn loops(&self) -> &[[FrameId; 2]] {
        &self.loops
    }

    pub fn last_told(&self) -> Option<FrameId> {
        self.last_told
    }

    pub fn base(&self) -> Intrinsics {
        Intrinsics::of(&self.base)
    }

    /// Whether the view has moved on enough for this frame to be a keyframe.
    pub fn wants_keyframe(&self, graph: &PoseGraph, posed: &PosedFrame) -> bool {
        let Some(last) = self.chunk_start else { return true };
        posed.grade.follows_jump() || self.shift_m(graph, last, posed) > KEYFRAME_SHIFT_M
    }

    /// The keyframe whose view is most like a frame's, if the frame would not be a keyframe after that one.
    pub fn twin_of(&self, graph: &PoseGraph, posed: &PosedFrame) -> Option<FrameId> {
        self.nearest(graph, posed).filter(|keyframe| self.shift_m(graph, *keyframe, posed) <= KEYFRAME_SHIFT_M)
    }

    /// Whether the last keyframe was culled.
    pub fn is_revisiting(&self) -> bool {
        self.chunk_start != self.keyframes.last().copied()
    }

    /// Every frame of the graph must be told of, in order, by this or [`Self::add_keyframe`].
    pub fn add_frame(
        &mut self,
        graph: &PoseGraph,
        posed: &PosedFrame,
        drift: &Covariance,
        frame: Option<HostFrame>,
    ) -> Result<()> {
        // Damage to the journal may have cost a piece its first keyframe.
        if !self.continues_piece(graph, posed) {
            self.last_told = Some(posed.id);
            return Ok(());
        }
        // A thread that has fallen behind is not given more work, nor images to hold.
        let frame = frame.filter(|_| self.unanswered.len() <= ANSWER_FRAMES);
        self.tell(posed, GraphRequest::Frame { id: posed.id, step: step_to(graph, posed, drift).into(), frame })
    }

    pub fn add_keyframe(
        &mut self,
        graph: &PoseGraph,
        posed: &PosedFrame,
        drift: &Covariance,
        frame: HostFrame,
        other_pieces: Vec<PieceId>,
    ) -> Result<()> {
        let PosedFrame { id, piece, world_from_camera, .. } = *posed;
        let is_tracked = !posed.grade.follows_jump() && self.continues_piece(graph, posed);
        // A replay no longer knows which keyframe found a frame.
        let found_at = self.found_at.take().or_else(|| (!is_tracked).then(|| self.nearest(graph, posed))?);
        let origin = match found_at.and_then(|keyframe| graph.frame(keyframe)) {
            None if is_tracked => KeyframeOrigin::Tracked(Box::new(step_to(graph, posed, drift))),
            None => KeyframeOrigin::First { piece, world_from_camera },
            Some(keyframe) => KeyframeOrigin::Found {
                keyframe: keyframe.id,
                keyframe_from_camera: keyframe.world_from_camera.inv_mul(&world_from_camera),
            },
        };
        (self.depth_m, self.chunk_start) = (frame.mean_depth_m(), Some(id));
        self.keyframes.push(id);
        self.unanswered.push_back(self.told_count);
        self.tell(posed, GraphRequest::Keyframe(id, origin, frame, other_pieces))
    }

    /// In place of [`Self::add_keyframe`], for a frame that `twin` makes redundant.
    pub fn add_culled(
        &mut self,
        graph: &PoseGraph,
        posed: &PosedFrame,
        drift: &Covariance,
        frame: HostFrame,
        twin: PosedFrame,
    ) -> Result<()> {
        (self.depth_m, self.chunk_start) = (frame.mean_depth_m(), Some(posed.id));
        let twin = (twin.id, twin.world_from_camera.inv_mul(&posed.world_from_camera));
        self.tell(posed, GraphRequest::Culled { id: posed.id, step: step_to(graph, posed, drift).into(), twin, frame })
    }

    /// Welds the two pieces of a guide, or else any of `pieces` that show the same place. The result outdates any
    /// correction not yet taken.
    pub fn weld(&mut self, guide: Option<WeldGuide>, pieces: Vec<PieceId>) -> Result<Option<OptimisedPoses>> {
        let request = guide.map_or(GraphRequest::WeldAll(pieces), GraphRequest::WeldBy);
        let GraphAnswer::Welded(poses) = self.ask(request)? else { return Err(out_of_turn()) };
        Ok(poses.inspect(|_| self.discard_corrections()))
    }

    pub fn discard_corrections(&mut self) {
        self.corrections.clear();
    }

    /// The next correction that is due.
    pub fn next_correction(&mut self) -> Result<Option<OptimisedPoses>> {
        while let Some(&asked_at) = self.unanswered.front() {
            let answer = match self.pacing {
                Pacing::Live => self.thread.try_receive()?,
                Pacing::Repeatable if asked_at + ANSWER_FRAMES < self.told_count => Some(self.thread.receive()?),
                Pacing::Repeatable => None,
            };
            let Some(answer) = answer else { break };
            self.take(answer);
        }
        Ok(self.corrections.pop_front())
    }

    /// Waits for the answers to all the keyframes so far. Their corrections are then due.
    pub fn catch_up(&mut self) -> Result<()> {
        while !self.unanswered.is_empty() {
            let answer = self.thread.receive()?;
            self.take(answer);
        }
        Ok(())
    }

    /// The tracker may claim to know the motion from the last frame.
    pub fn locate(
        &mut self,
        frame: HostFrame,
        piece: PieceId,
        previous_from_camera: Option<Pose>,
    ) -> Result<Relocalisation> {
        match self.ask(GraphRequest::Locate { frame, piece, previous_from_camera })? {
            // The keyframes are about to move.
            _ if !self.corrections.is_empty() => Ok(Relocalisation::Unknown),
            GraphAnswer::Located(found) => Ok(found),
            _ => Err(out_of_turn()),
        }
    }

    /// The next frame goes on from this keyframe, and not from the frame before it.
    pub fn go_on_from(&mut self, keyframe: FrameId) {
        self.found_at = Some(keyframe);
    }

    /// Sends a better image of a keyframe.
    pub fn remeasure(&mut self, keyframe: FrameId, frame: HostFrame) -> Result<()> {
        self.thread.send(GraphRequest::Remeasure(keyframe, frame))
    }

    /// The best poses and the best calibration. They outdate any correction not yet taken.
    pub fn refine(&mut self) -> Result<(OptimisedPoses, Calibration)> {
        let GraphAnswer::Refined(poses, refinement, findings) = self.ask(GraphRequest::Refine)? else {
            return Err(out_of_turn());
        };
        self.corrections.clear();
        self.findings = findings;
        Ok((poses, refinement::apply(&refinement, &self.base)))
    }

    pub fn findings(&self) -> Findings {
        self.findings
    }

    /// Waits for a copy of all that the thread knows.
    pub fn copy(&mut self) -> Result<Hierarchy> {
        let GraphAnswer::Copied(copy) = self.ask(GraphRequest::Copy)? else { return Err(out_of_turn()) };
        self.copy = None;
        Ok(*copy)
    }

    /// A copy that has come unasked, since the graph has grown.
    pub fn take_offered_copy(&mut self) -> Option<Hierarchy> {
        self.copy.take()
    }

    fn continues_piece(&self, graph: &PoseGraph, posed: &PosedFrame) -> bool {
        self.chunk_start.and_then(|start| graph.frame(start)).is_some_and(|start| start.piece == posed.piece)
    }

    /// Among the keyframes of a frame's piece.
    fn nearest(&self, graph: &PoseGraph, posed: &PosedFrame) -> Option<FrameId> {
        let shifts_m = self.keyframes.iter().map(|keyframe| (self.shift_m(graph, *keyframe, posed), *keyframe));
        shifts_m
            .filter(|(shift_m, _)| shift_m.is_finite())
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, keyframe)| keyframe)
    }

    /// Infinite across pieces.
    fn shift_m(&self, graph: &PoseGraph, keyframe: FrameId, posed: &PosedFrame) -> f64 {
        let step = graph
            .frame(keyframe)
            .filter(|keyframe| keyframe.piece == posed.piece)
            .map(|keyframe| keyframe.world_from_camera.inv_mul(&posed.world_from_camera));
        step.map_or(f64::INFINITY, |step| view_shift_m(&step, self.depth_m))
    }

    fn tell(&mut self, posed: &PosedFrame, request: GraphRequest) -> Result<()> {
        (self.last_told, self.told_count) = (Some(posed.id), self.told_count + 1);
        self.thread.send(request)
    }

    fn ask(&mut self, request: GraphRequest) -> Result<GraphAnswer> {
        self.catch_up()?;
        self.thread.send(request)?;
        self.thread.receive()
    }

    fn take(&mut self, answer: GraphAnswer) {
        self.unanswered.pop_front();
        if let GraphAnswer::Added { closed_loop, correction, copy } = answer {
            self.loops.extend(closed_loop);
            self.corrections.extend(correction);
            self.copy = copy.map(|copy| *copy).or(self.copy.take());
        }
    }
}

fn step_to(graph: &PoseGraph, posed: &PosedFrame, drift: &Covariance) -> TrackedMotion {
    TrackedMotion { earlier_from_later: graph.previous_from(posed), drift: *drift }
}

fn out_of_turn() -> Error {
    anyhow!("the loop closing thread answered out of turn, which is a fault in plumbline")
}
