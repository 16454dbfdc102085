//! The loop closing thread, which owns a [`Hierarchy`]. The same requests always get the same answers.

use anyhow::{Context, Result};
use rayon::ThreadPoolBuilder;

use super::edge::TrackedMotion;
use super::hierarchy::{Hierarchy, KeyframeOrigin, OptimisedPoses, Relocalisation};
use super::image::HostFrame;
use super::keyframe_graph::Findings;
use super::refinement::Refinement;
use super::settings::GlobalSettings;
use super::welding::WeldGuide;
use crate::geometry::{FrameId, PieceId, Pose};
use crate::worker::Worker;

/// A long optimisation does not hold up the scan until this many frames have queued behind it.
const MAX_BACKLOG: usize = 48;
/// A copy is offered for saving at this many keyframes, and then whenever they have grown by half.
const FIRST_COPY_KEYFRAMES: usize = 16;

pub enum GraphRequest {
    /// A frame that is no keyframe. It has no answer.
    Frame {
        id: FrameId,
        step: Box<TrackedMotion>,
        frame: Option<HostFrame>,
    },
    /// With the other pieces that it may be welded to. Answered by [`GraphAnswer::Added`].
    Keyframe(FrameId, KeyframeOrigin, HostFrame, Vec<PieceId>),
    /// One that an earlier keyframe makes redundant, with its pose in that one's frame. It has no answer.
    Culled {
        id: FrameId,
        step: Box<TrackedMotion>,
        twin: (FrameId, Pose),
        frame: HostFrame,
    },
    /// Which of these pieces show the same place? Answered by [`GraphAnswer::Welded`], as is the next.
    WeldAll(Vec<PieceId>),
    WeldBy(WeldGuide),
    /// Where was this taken? The tracker may have a claim. Answered by [`GraphAnswer::Located`].
    Locate {
        frame: HostFrame,
        piece: PieceId,
        previous_from_camera: Option<Pose>,
    },
    /// A better image of a keyframe, made with the last calibration that was answered. It has no answer.
    Remeasure(FrameId, HostFrame),
    /// Optimises all poses and the calibration. Answered by [`GraphAnswer::Refined`].
    Refine,
    /// Answered by [`GraphAnswer::Copied`].
    Copy,
}

pub enum GraphAnswer {
    Added {
        closed_loop: Option<[FrameId; 2]>,
        /// If the loop shows the map to be too far off to go on with.
        correction: Option<OptimisedPoses>,
        copy: Option<Box<Hierarchy>>,
    },
    Located(Relocalisation),
    Welded(Option<OptimisedPoses>),
    Refined(OptimisedPoses, Refinement, Findings),
    Copied(Box<Hierarchy>),
}

pub type GraphThread = Worker<GraphRequest, GraphAnswer>;

pub fn start(mut hierarchy: Hierarchy, settings: GlobalSettings) -> Result<GraphThread> {
    let next_copy_after = |count: usize| (count + count / 2).max(FIRST_COPY_KEYFRAMES);
    let mut next_copy = next_copy_after(hierarchy.keyframes().len());
    let mut answer = move |request| match request {
        GraphRequest::Frame { id, step, frame } => {
            hierarchy.add_frame(id, &step, frame);
            None
        }
        GraphRequest::Keyframe(id, origin, frame, other_pieces) => {
            let (closed_loop, correction) = hierarchy.add_keyframe(id, origin, &frame, &other_pieces, &settings);
            let copy = (hierarchy.keyframes().len() == next_copy).then(|| {
                next_copy = next_copy_after(next_copy);
                Box::new(hierarchy.clone())
            });
            Some(GraphAnswer::Added { closed_loop, correction, copy })
        }
        GraphRequest::Culled { id, step, twin, frame } => {
            hierarchy.add_culled(id, &step, twin, &frame);
            None
        }
        GraphRequest::WeldAll(pieces) => Some(GraphAnswer::Welded(hierarchy.weld_all(&pieces))),
        GraphRequest::WeldBy(guide) => Some(GraphAnswer::Welded(hierarchy.weld_by(&guide))),
        GraphRequest::Locate { frame, piece, previous_from_camera } => {
            Some(GraphAnswer::Located(hierarchy.locate(&frame, piece, previous_from_camera)))
        }
        GraphRequest::Remeasure(keyframe, frame) => {
            hierarchy.remeasure(keyframe, &frame, &settings);
            None
        }
        GraphRequest::Refine => {
            let (poses, refinement) = hierarchy.refine(&settings);
            Some(GraphAnswer::Refined(poses, refinement, hierarchy.findings()))
        }
        GraphRequest::Copy => Some(GraphAnswer::Copied(Box::new(hierarchy.clone()))),
    };
    // The frame loop waits for this thread, and may itself be running on every thread of the global pool.
    let pool = ThreadPoolBuilder::new().thread_name(|number| format!("loop closing {number}")).build();
    let pool = pool.context("cannot start the loop closing threads; close other programs and try again")?;
    Worker::spawn("loop closing", MAX_BACKLOG, move |request| pool.install(|| answer(request)))
}
