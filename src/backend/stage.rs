//! The back end as the frame loop sees it. It moves poses and says so, and never touches the map.

mod corrections;
mod relocalisation;

use std::collections::BTreeMap;

use anyhow::Result;
use nalgebra::Vector3;

use super::hierarchy::Hierarchy;
use super::image::HostFrame;
use super::keyframe_graph::Findings;
use super::loop_closer::{LoopCloser, Pacing};
use super::pose_graph::PoseGraph;
use super::redundancy::Newcomer;
use super::refinement::Intrinsics;
use super::saved_graph::SavedGraph;
use super::settings::GlobalSettings;
use super::sparse_depth::SparseDepth;
use super::state::BackendState;
use crate::estimation::{Covariance, isotropic};
use crate::geometry::{Calibration, Frame, FrameId, Grade, MotionMask, PieceId, PosedFrame, ScanEstimate};
use crate::preprocess::{Detail, Preprocessed};

pub(crate) use corrections::Correction;
pub(crate) use relocalisation::is_short_gap;

/// Across a scene a metre away.
const POOR_STEP_SIGMA_M: f64 = 0.01;

#[derive(Clone)]
pub(crate) struct BackendOptions {
    pub settings: GlobalSettings,
    pub pacing: Pacing,
    /// The working resolution.
    pub image_size: [u32; 2],
    /// Frames whose views are nearer than this may make each other redundant.
    pub fuse_every_m: f64,
}

pub(crate) struct Backend {
    options: BackendOptions,
    graph: PoseGraph,
    calibration: Calibration,
    /// `None` without loop closure, and once a pose has been given.
    closer: Option<LoopCloser>,
    /// Of each frame that the finishing pass can polish, or that a later one may repeat.
    sparse_depth: BTreeMap<FrameId, SparseDepth>,
    /// As things stood before each of the last few corrections.
    checkpoints: Vec<ScanEstimate>,
    /// By the accelerometer, in each kept frame's camera.
    ups: BTreeMap<FrameId, Vector3<f64>>,
    /// The stamp of the first frame with depth since the last pose.
    sought_since_s: Option<f64>,
    /// For how long it had been when the scan was left.
    sought_before_s: f64,
    /// The keyframe that the frame in hand repeats, if that is redundant.
    twin: Option<PosedFrame>,
    /// Counts corrections and new pieces.
    revision: usize,
}

impl Backend {
    /// Frames that the state's graph does not cover must then be [replayed](Self::replay).
    pub fn start(BackendState { estimate, graph, checkpoints }: BackendState, options: BackendOptions) -> Result<Self> {
        let ScanEstimate { calibration, frames } = estimate;
        let poses: PoseGraph = frames.into_iter().collect();
        let (mut hierarchy, mut sparse_depth) = Default::default();
        let fits = |saved: &SavedGraph| saved.image_size == options.image_size && saved.hierarchy.is_consistent();
        if let Some(saved) = graph.filter(fits) {
            (hierarchy, sparse_depth) = (saved.hierarchy, saved.sparse_depth);
            hierarchy.rewind(&poses, &saved.base.refinement_to(&Intrinsics::of(&calibration)));
            sparse_depth.retain(|id, _| poses.frame(*id).is_some());
        }
        let may_correct = options.settings.enabled && poses.count(|frame| frame.grade == Grade::Given) == 0;
        let closer = may_correct
            .then(|| LoopCloser::start(hierarchy, &calibration, options.pacing, options.settings))
            .transpose()?;
        Ok(Self {
            options,
            graph: poses,
            calibration,
            closer,
            sparse_depth,
            checkpoints,
            ups: BTreeMap::new(),
            sought_since_s: None,
            sought_before_s: 0.0,
            twin: None,
            revision: 0,
        })
    }

    /// Starts again from an earlier or a later state of the same scan.
    pub fn restart(&mut self, state: BackendState) -> Result<()> {
        *self = Self { revision: self.revision() + 1, ..Self::start(state, self.options.clone())? };
        Ok(())
    }

    pub fn graph(&self) -> &PoseGraph {
        &self.graph
    }

    pub fn calibration(&self) -> &Calibration {
        &self.calibration
    }

    pub fn estimate(&self) -> ScanEstimate {
        ScanEstimate { calibration: self.calibration.clone(), frames: self.graph.frames().collect() }
    }

    pub fn keyframes(&self) -> &[FrameId] {
        self.closer.as_ref().map_or(&[], LoopCloser::keyframes)
    }

    /// The two keyframes that each loop joins.
    pub fn loops(&self) -> &[[FrameId; 2]] {
        self.closer.as_ref().map_or(&[], LoopCloser::loops)
    }

    /// Of the finishing pass.
    pub fn findings(&self) -> Findings {
        self.closer.as_ref().map(LoopCloser::findings).unwrap_or_default()
    }

    /// Changes whenever a loop is closed or poses move.
    pub fn revision(&self) -> usize {
        self.revision + self.loops().len()
    }

    /// The mean of the accelerometer's readings, in a piece's world.
    pub fn measured_up(&self, piece: PieceId) -> Option<Vector3<f64>> {
        let in_world =
            |(id, up)| Some(self.graph.frame(id).filter(|frame| frame.piece == piece)?.world_from_camera * up);
        self.ups.iter().map(|(id, up)| (*id, up)).filter_map(in_world).sum::<Vector3<f64>>().try_normalize(1e-6)
    }

    /// Has the tracker's wait for the GPU bring what is needed of every frame.
    pub fn prefetch(&self, images: &Preprocessed) -> Result<()> {
        self.closer.as_ref().map_or(Ok(()), |_| images.prefetch_pyramid(Detail::Coarse))
    }

    /// That of the next frame, as far as its grade is known.
    pub fn piece_for(&self, grade: Option<Grade>) -> PieceId {
        match grade {
            Some(Grade::NewPiece) => self.graph.frames().len() as PieceId,
            Some(Grade::Given) => self.graph.largest_piece(),
            _ => self.graph.last_piece(),
        }
    }

    /// The newest frame as the scan keeps it: without images if it is redundant, though the map may have it for now.
    pub fn cull(
        &mut self,
        images: &Preprocessed,
        posed: PosedFrame,
        moving: Option<&MotionMask>,
    ) -> Result<PosedFrame> {
        self.twin = None;
        let is_tracked = matches!(posed.grade, Grade::Good | Grade::Poor);
        let Some(closer) = self.closer.as_ref().filter(|_| is_tracked && !images.frame.has_rare_colour) else {
            return Ok(posed);
        };
        let wants_keyframe = closer.wants_keyframe(&self.graph, &posed);
        if !posed.is_fused && !wants_keyframe {
            return Ok(posed);
        }
        let (frame, own_depth) = (on_host(images, Detail::Coarse)?, SparseDepth::of(&images.frame.depth, moving));
        let newcomer =
            Newcomer::new((&self.graph, &self.sparse_depth), &self.calibration, (&posed, &frame, &own_depth));
        if !newcomer.is_redundant(self.options.fuse_every_m) {
            return Ok(posed);
        }
        if wants_keyframe {
            self.twin = closer
                .twin_of(&self.graph, &posed)
                .and_then(|id| self.graph.frame(id))
                .filter(|twin| newcomer.repeats(twin));
        }
        // A keyframe needs its images for the finishing pass.
        Ok(PosedFrame { is_fused: posed.is_fused && wants_keyframe && self.twin.is_none(), ..posed })
    }

    /// Adds the frame that [`Self::cull`] returned to the graph. `drift` is the covariance of the step to it, beyond
    /// that of ordinary tracking.
    pub fn observe(
        &mut self,
        images: &Preprocessed,
        posed: &PosedFrame,
        drift: &Covariance,
        moving: Option<&MotionMask>,
    ) -> Result<()> {
        self.graph.push(*posed);
        (self.sought_since_s, self.sought_before_s) = (None, 0.0);
        self.revision += usize::from(posed.grade == Grade::NewPiece);
        if posed.grade == Grade::Given {
            self.closer = None;
        }
        if let Some(closer) = &mut self.closer {
            let (graph, frame) = (&self.graph, on_host(images, Detail::Coarse)?);
            // A fused frame can be read again when finishing. A poor one serves too: where a loop has drifted, the old
            // map spoils the tracking just when the loop could be found.
            let may_be_keyframe = posed.is_fused || posed.grade == Grade::Poor && frame.shows_surfaces();
            if let Some(twin) = self.twin.take() {
                closer.add_culled(graph, posed, drift, on_host(images, Detail::Full)?, twin)?;
            } else if may_be_keyframe && closer.wants_keyframe(graph, posed) {
                let others = graph.pieces().filter(|piece| piece.id != posed.piece && !piece.is_false_start());
                closer.add_keyframe(
                    graph,
                    posed,
                    drift,
                    on_host(images, Detail::Full)?,
                    others.map(|piece| piece.id).collect(),
                )?;
            } else {
                closer.add_frame(graph, posed, drift, Some(frame))?;
            }
        }
        self.sample(posed, images.frame, moving);
        Ok(())
    }

    /// Takes a kept frame of a reopened scan, in order. Those that the saved graph covers cost nothing.
    pub fn replay(&mut self, images: &Preprocessed, posed: &PosedFrame) -> Result<()> {
        self.sample(posed, images.frame, images.frame.moving.as_ref());
        self.replay_without_images(Some(posed.id))?;
        let Some(closer) = self.closer.as_mut().filter(|closer| closer.last_told() < Some(posed.id)) else {
            return Ok(());
        };
        if closer.wants_keyframe(&self.graph, posed) {
            closer.add_keyframe(
                &self.graph,
                posed,
                &drift_by_grade(posed),
                on_host(images, Detail::Full)?,
                Vec::new(),
            )?;
        }
        Ok(())
    }

    /// After the last [`Self::replay`].
    pub fn end_replay(&mut self) -> Result<()> {
        self.replay_without_images(None)?;
        self.catch_up()
    }

    /// Waits for the loop closing thread. `None` if there is none.
    pub fn saved_graph(&mut self) -> Result<Option<SavedGraph>> {
        Ok(self.closer.as_mut().map(LoopCloser::copy).transpose()?.and_then(|hierarchy| self.saved(hierarchy)))
    }

    /// [`Self::saved_graph`] without the wait, now and then as the graph grows.
    pub fn take_grown_graph(&mut self) -> Option<SavedGraph> {
        self.closer.as_mut()?.take_offered_copy().and_then(|hierarchy| self.saved(hierarchy))
    }

    pub fn state(&mut self) -> Result<BackendState> {
        Ok(BackendState {
            estimate: self.estimate(),
            graph: self.saved_graph()?,
            checkpoints: self.checkpoints.clone(),
        })
    }

    fn saved(&self, hierarchy: Hierarchy) -> Option<SavedGraph> {
        let (image_size, base) = (self.options.image_size, self.closer.as_ref()?.base());
        Some(SavedGraph { image_size, base, hierarchy, sparse_depth: self.sparse_depth.clone() })
    }

    /// Takes what it keeps of a frame's own readings.
    fn sample(&mut self, posed: &PosedFrame, frame: &Frame, moving: Option<&MotionMask>) {
        self.ups.extend(frame.measured_up().filter(|_| posed.is_fused).map(|up| (posed.id, up)));
        let is_wanted = |closer: &LoopCloser| {
            posed.is_fused
                || closer.keyframes().last() == Some(&posed.id)
                || self.options.settings.finish && !closer.is_revisiting()
        };
        if self.closer.as_ref().is_some_and(is_wanted) {
            self.sparse_depth.entry(posed.id).or_insert_with(|| SparseDepth::of(&frame.depth, moving));
        }
    }

    /// Tells the loop closer of the frames before `end`, or of all, that it has not heard of.
    fn replay_without_images(&mut self, end: Option<FrameId>) -> Result<()> {
        let Some(closer) = &mut self.closer else { return Ok(()) };
        let untold = self.graph.frames_after(closer.last_told());
        untold
            .take_while(|frame| end.is_none_or(|end| frame.id < end))
            .try_for_each(|frame| closer.add_frame(&self.graph, &frame, &drift_by_grade(&frame), None))
    }
}

/// The journal does not keep covariances, so a frame that the saved graph lacks has only its grade to go by.
fn drift_by_grade(posed: &PosedFrame) -> Covariance {
    if posed.grade == Grade::Poor { isotropic(POOR_STEP_SIGMA_M, POOR_STEP_SIGMA_M) } else { Covariance::zeros() }
}

fn on_host(images: &Preprocessed, detail: Detail) -> Result<HostFrame> {
    Ok(HostFrame {
        pyramid: images.pyramid(detail)?,
        velocity: images.velocity,
        sensor: images.calibration.sensor_model,
        is_depth_corrected: !images.calibration.depth_correction.is_zero(),
        up: images.frame.measured_up(),
    })
}
