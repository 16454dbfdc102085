//! The coarse-to-fine plan of an alignment.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::estimation::MIN_EIGENVALUE;
use crate::geometry::{Camera, Level};
use crate::gpu::CameraParams;

/// How frames are aligned.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TrackingSettings {
    pub dense: bool,
    pub colour_weight: f64,
    pub max_pixels: u32,
    pub search_levels: u32,
    pub search_by_normals: bool,
    pub ignore_moving: bool,
}

/// `Stage` of shaders/frontend/icp/alignment.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Stage {
    level: CameraParams,
    model: CameraParams,
    number: u32,
    pixel_stride: u32,
    rotation_only: u32,
    max_distance_m: f32,
    slack_m: f32,
    converged_m: f32,
    colour_weight: f32,
    pub searches: u32,
    min_depth_share: f32,
    degenerate_below: f32,
    holds_still: u32,
    padding: u32,
}

impl Stage {
    /// How many pixels it looks at.
    pub fn sampled_count(&self) -> u32 {
        self.level.size[0] / self.pixel_stride * self.level.size[1]
    }

    /// The same stage on no more pixels than this.
    pub fn thinned(self, max_pixels: u32) -> Self {
        let stride = (self.level.size[0] * self.level.size[1]).div_ceil(max_pixels).next_power_of_two();
        Self { pixel_stride: self.pixel_stride.max(stride), ..self }
    }
}

/// How many pixels the alignment of the background looks at, and its most iterations.
const BACKGROUND_PIXELS: u32 = 5000;
const BACKGROUND_ITERATIONS: u32 = 12;
/// It starts centimetres off, if it has been dragged.
const BACKGROUND_SLACK_M: f32 = 0.008;

/// Each stage with its most iterations, in the order that they run.
pub fn schedule(levels: &[Level], model: &Camera, settings: &TrackingSettings) -> Vec<(Stage, u32)> {
    let stage_on = |level: &Level| stage_on(level, levels, model, settings);
    // Most of the image's motion is rotation, which a tiny image can find but cannot tell from translation.
    let turn = levels.last().map(stage_on).map(|(stage, _)| (Stage { rotation_only: 1, ..stage }, 4));
    let stages = turn.into_iter().chain(levels.iter().rev().map(stage_on));
    (1..).zip(stages).map(|(number, (stage, iterations))| (Stage { number, ..stage }, iterations)).collect()
}

/// The stages that take the farther half of the view alone, on the third coarsest level, with their most iterations.
/// The first only measures how it fits, and the second aligns it.
pub fn background_stages(levels: &[Level], model: &Camera, settings: &TrackingSettings) -> [(Stage, u32); 2] {
    let level = &levels[levels.len().saturating_sub(3)];
    let stage = Stage {
        number: u32::MAX,
        pixel_stride: level.camera.pixel_count().div_ceil(BACKGROUND_PIXELS).next_power_of_two(),
        searches: 0,
        min_depth_share: 1.0,
        slack_m: BACKGROUND_SLACK_M,
        ..stage_on(level, levels, model, settings).0
    };
    [(Stage { holds_still: 1, ..stage }, 1), (stage, BACKGROUND_ITERATIONS)]
}

fn stage_on(level: &Level, levels: &[Level], model: &Camera, settings: &TrackingSettings) -> (Stage, u32) {
    // Tolerances follow the width of a pixel one metre away.
    let pixel_m = level.camera.fx.recip() as f32;
    let stage = Stage {
        level: CameraParams::new(&level.camera, level.offset),
        model: CameraParams::new(model, 0),
        number: 0,
        pixel_stride: level.camera.pixel_count().div_ceil(settings.max_pixels).next_power_of_two(),
        rotation_only: 0,
        max_distance_m: 0.02 + 8.0 * pixel_m,
        slack_m: 0.05 * pixel_m,
        converged_m: 0.08 * pixel_m,
        colour_weight: settings.colour_weight as f32,
        searches: (levels.iter().filter(|other| other.offset > level.offset).count() < settings.search_levels as usize)
            .into(),
        min_depth_share: 0.0,
        degenerate_below: MIN_EIGENVALUE as f32,
        holds_still: 0,
        padding: 0,
    };
    let iterations = match level.camera.pixel_count() {
        ..=6_000 => 8,
        6_001..=24_000 => 5,
        _ => 2,
    };
    (stage, iterations)
}

crate::gpu::test_layouts! {
    Stage {
        level, model, number, pixel_stride, rotation_only, max_distance_m, slack_m, converged_m, colour_weight, searches,
        min_depth_share, degenerate_below, holds_still
    } == "frontend/icp/alignment"::Stage;
}
