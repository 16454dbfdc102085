//! Aligns a frame with a view of the model, by Gauss-Newton iterations that stay on the GPU.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};

use super::alignment::{Alignment, INDEPENDENT_PIXELS};
use super::fit::Fit;
use super::iterations::{Iterations, ReadyStage};
use super::schedule::{TrackingSettings, background_stages, schedule};
use crate::estimation::adjoint;
use crate::frontend::motion_model::{InitialPose, PosePrediction};
use crate::geometry::{Camera, Texel};
use crate::gpu::{self, Bind, Buffer, Commands, FrameImages, Gpu, Image, Matrix, ModelView, Readback};

/// A frame that comes long after the last gets this many times the iterations.
const FAR_AHEAD_PATIENCE: u32 = 3;

/// `Matrix6` of shaders/frontend/icp/matrix6.wgsl.
type Blocks = [[[f32; 4]; 3]; 4];

/// `Prior` of shaders/frontend/icp/alignment.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Prior {
    model_from_camera: Matrix,
    model_from_expected: Matrix,
    readout_share: f32,
    has_reference: f32,
    padding: [f32; 2],
    /// In 3×3 blocks, row by row.
    information: Blocks,
}

/// An estimate that is refined on the GPU, and its way to the host.
struct Solution {
    alignment: Buffer<Alignment>,
    result: Readback<Alignment>,
}

/// Aligns frames with a view of the model.
pub struct Icp {
    iterations: Iterations,
    /// The pyramid of the frame that was taken where the model view is.
    reference: Image<Texel>,
    prior: Buffer<Prior>,
    has_reference: bool,
    stages: Vec<ReadyStage>,
    whole: Solution,
    /// That which holds it still, and that which aligns it.
    background_stages: [ReadyStage; 2],
    background: Solution,
}

impl Icp {
    pub fn new(gpu: &Gpu, images: &FrameImages, model: &Camera, settings: &TrackingSettings) -> Result<Self> {
        let step = |(stage, iterations)| ReadyStage::new(gpu, stage, iterations);
        let solution = || Solution { alignment: Buffer::storage(gpu, "alignment", 1), result: Readback::new(gpu, 1) };
        Ok(Self {
            iterations: Iterations::new(gpu, &images.sensor_model, settings)?,
            reference: Image::new(gpu, "reference pyramid", images.texels.count()),
            prior: Buffer::uniform(gpu, "prior"),
            has_reference: false,
            stages: schedule(&images.levels, model, settings).into_iter().map(step).collect(),
            whole: solution(),
            background_stages: background_stages(&images.levels, model, settings).map(step),
            background: solution(),
        })
    }

    /// From now on no stage looks at more pixels than this.
    pub fn thin(&mut self, gpu: &Gpu, max_pixels: u32) {
        for step in &mut self.stages {
            *step = ReadyStage::new(gpu, step.stage.thinned(max_pixels), step.iterations);
        }
    }

    /// Keeps this frame as the one whose intensities go with the model view.
    pub fn set_reference(&mut self, commands: &mut Commands, images: &FrameImages) {
        images.texels.copy_to(commands, &self.reference);
        self.has_reference = true;
    }

    /// The model view has moved to where no frame is at hand.
    pub fn forget_reference(&mut self) {
        self.has_reference = false;
    }

    /// Sets where the next submission's alignment starts. `mean_depth_m` is needed only if that is of the background.
    pub fn start_at(
        &self,
        gpu: &Gpu,
        images: &FrameImages,
        model: &ModelView,
        expected: &PosePrediction,
        start: &InitialPose,
        mean_depth_m: f64,
    ) {
        let [from_camera, from_expected] =
            [start.world_from_camera, expected.world_from_camera].map(|pose| model.world_from_camera.inv_mul(&pose));
        let from_model = adjoint(&from_camera.inverse());
        let information = from_model.tr_mul(&start.information.unwrap_or_default()) * from_model / INDEPENDENT_PIXELS;
        let block = |at: usize| information.fixed_view::<3, 3>(at / 2 * 3, at % 2 * 3).insert_row(3, 0.0).cast().into();
        let prior = Prior {
            model_from_camera: gpu::matrix(&from_camera),
            model_from_expected: gpu::matrix(&from_expected),
            readout_share: (images.readout_s / expected.interval_s).min(1.0) as f32,
            has_reference: self.has_reference.into(),
            padding: [0.0; 2],
            information: std::array::from_fn(block),
        };
        self.prior.write(gpu, &[prior]);
        self.whole.alignment.write(gpu, &[Alignment::starting_at(&from_camera, mean_depth_m)]);
    }

    /// Records a whole alignment.
    pub fn align(
        &mut self,
        commands: &mut Commands,
        images: &FrameImages,
        model: &ModelView,
        expected: &PosePrediction,
        start: &InitialPose,
    ) {
        self.start_at(commands.gpu(), images, model, expected, start, 0.0);
        // A measured start needs no help with its rotation.
        let stages = &self.stages[usize::from(start.information.is_some())..];
        let patience = if expected.is_far_ahead() { FAR_AHEAD_PATIENCE } else { 1 };
        let inputs: [&dyn Bind; _] = [&self.prior, &images.texels, &self.reference, &model.hits];
        self.iterations.run(commands, stages, patience, inputs, &self.whole.alignment);
        // The frame, the reference's intensities and the model view.
        commands.count_traffic(images.texels.bytes() * 5 / 4 + model.hits.bytes());
        self.whole.result.request(commands, &self.whole.alignment);
    }

    /// Records an alignment of the farther half of the view alone, from where the whole one stands. Someone near the
    /// camera cannot drag that along. Unless it `may_move`, it is only measured there. Returns where its result will be.
    pub fn align_background(
        &mut self,
        commands: &mut Commands,
        images: &FrameImages,
        model: &ModelView,
        may_move: bool,
    ) -> &Buffer<Alignment> {
        let Solution { alignment, result } = &mut self.background;
        commands.copy_range(&self.whole.alignment, 0..1, alignment, 0);
        let stages = std::slice::from_ref(&self.background_stages[usize::from(may_move)]);
        let inputs: [&dyn Bind; _] = [&self.prior, &images.texels, &self.reference, &model.hits];
        self.iterations.run(commands, stages, 1, inputs, alignment);
        result.request(commands, alignment);
        alignment
    }

    /// The outcome of [`Self::align`], once its commands have been waited for.
    pub fn fit(&mut self, model: &ModelView) -> Result<Fit> {
        let sampled_count = self.stages.last().map_or(0, |step| step.stage.sampled_count());
        Ok(self.whole.result.read_one()?.fit(&model.world_from_camera, sampled_count))
    }

    /// The same for [`Self::align_background`].
    pub fn background_fit(&mut self, model: &ModelView) -> Result<Fit> {
        Ok(self
            .background
            .result
            .read_one()?
            .fit(&model.world_from_camera, self.background_stages[0].stage.sampled_count()))
    }
}

crate::gpu::test_layouts! {
    Prior {
        model_from_camera, model_from_expected, readout_share, has_reference, information
    } == "frontend/icp/alignment"::Prior;
    Blocks {} == "frontend/icp/matrix6"::Matrix6;
}
