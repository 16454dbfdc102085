//! The frames in the surfel map, in the order that they were fused. A surfel's times count these, from 1.

use std::collections::HashSet;

use crate::geometry::{FrameId, Pose, PosedFrame, ScanEstimate, renormalised, view_shift_m};

/// ElasticFusion counts the frames of a 30 Hz camera, and fuses them all.
const FRAMES_PER_S: f64 = 30.0;
/// A surfel that has not been seen for so many is inactive.
const ACTIVE_FRAMES: f64 = 200.0;
/// A fused frame stands for those since the last, within these numbers. So it takes two to make a surfel stable.
const FRAMES_PER_FUSION: [f64; 2] = [1.0, 5.0];
/// A recording without times may be slower than its stamps say, but no hand shifts the view further in a frame.
const MAX_SHIFT_M_PER_FRAME: f64 = 0.05;

struct FusedFrame {
    id: FrameId,
    stamp_s: f64,
    /// As the surfels have it now.
    world_from_camera: Pose,
    /// How many of the camera's frames this one and all before it stand for.
    elapsed_frames: f64,
}

#[derive(Default)]
pub struct FusionTimeline {
    frames: Vec<FusedFrame>,
}

impl FusionTimeline {
    /// Returns the frame's time, and how many of the camera's frames it stands for.
    pub fn push(&mut self, &PosedFrame { id, stamp_s, world_from_camera, .. }: &PosedFrame) -> (u32, f64) {
        let since_last = self.frames.last().map_or(f64::INFINITY, |last| {
            let shift_m = view_shift_m(&last.world_from_camera.inv_mul(&world_from_camera), 1.0);
            ((stamp_s - last.stamp_s).abs() * FRAMES_PER_S).max(shift_m / MAX_SHIFT_M_PER_FRAME)
        });
        let frames = since_last.clamp(FRAMES_PER_FUSION[0], FRAMES_PER_FUSION[1]);
        self.frames.push(FusedFrame { id, stamp_s, world_from_camera, elapsed_frames: self.elapsed_frames() + frames });
        (self.frames.len() as u32, frames)
    }

    pub fn elapsed_frames(&self) -> f64 {
        self.frames.last().map_or(0.0, |last| last.elapsed_frames)
    }

    /// The earliest last time of an active surfel.
    pub fn active_since(&self) -> u32 {
        1 + self.frames.partition_point(|frame| frame.elapsed_frames < self.elapsed_frames() - ACTIVE_FRAMES) as u32
    }

    /// The pose at each time, in order.
    pub fn poses(&self) -> impl Iterator<Item = Pose> {
        self.frames.iter().map(|frame| frame.world_from_camera)
    }

    /// For each time, the motion of the world that takes its frame to where an estimate has it.
    pub fn motions_to(&self, estimate: &ScanEstimate) -> Vec<Pose> {
        let motion = |frame: &FusedFrame| {
            let corrected = estimate.frame(frame.id).map_or(frame.world_from_camera, |posed| posed.world_from_camera);
            corrected * frame.world_from_camera.inverse()
        };
        self.frames.iter().map(motion).collect()
    }

    /// Takes a motion for each time, and returns them with their frames, in the order of the ids.
    pub fn follow(&mut self, new_from_old: &[Pose]) -> Vec<(FrameId, Pose)> {
        let mut moved = Vec::new();
        for (frame, motion) in self.frames.iter_mut().zip(new_from_old) {
            frame.world_from_camera = renormalised(motion * frame.world_from_camera);
            moved.push((frame.id, *motion));
        }
        moved.sort_by_key(|(id, _)| *id);
        moved
    }

    /// An estimate's fused frames that are not here.
    pub fn missing_from(&self, estimate: &ScanEstimate) -> Vec<FrameId> {
        let known: HashSet<_> = self.frames.iter().map(|frame| frame.id).collect();
        let missing = estimate.frames.iter().filter(|frame| frame.is_fused && !known.contains(&frame.id));
        missing.map(|frame| frame.id).collect()
    }
}
