//! Direct image alignment of a frame to the reference, from the coarsest level to the finest.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use nalgebra::{Matrix6, Vector3};

use super::frame_pool::{PooledFrame, PooledImages};
use super::photometric_pose::{BrightnessPrior, Matrix8, PhotometricPose};
use super::reference::{TrackedPixel, TrackingReference};
use super::warp::Normal8;
use crate::estimation::NormalEquations;
use crate::geometry::Pose;
use crate::gpu::{self, Buffer, CameraParams, Commands, Gpu, Image, Kernel, Matrix, Over, Readback, TimedQueue};

/// A retry's: three other speeds, and 27 rotations.
const MAX_STARTS: u32 = 30;
/// Holds the guess in the directions in which the images say nothing, in 1/m² and 1/rad².
const GUESS_PRECISION: f64 = 400.0;
/// The size of the rotations that a retry starts from: about six pixels of the coarsest level.
const RETRY_TURN_RAD: f64 = 0.18;
/// How many of the retry's starts are followed down to the finest level.
const RETRY_FINALISTS: usize = 3;
/// Starts that end nearer than this, in metres and radians, have found the same minimum.
const SAME_START: f64 = 0.02;

#[derive(Clone, Debug)]
pub(super) struct DirectAlignment {
    pub frame_from_reference: PhotometricPose,
    /// How well the gradients of the two images point the same way: near 1 when aligned, near 0 for unrelated
    /// images. Unlike the residual, it means the same on a dim wall as on a busy desk.
    pub correlation: f32,
    /// The share of the reference's pixels that the frame shows.
    pub overlap: f32,
    hessian: Matrix8,
}

impl DirectAlignment {
    /// Ranks alignments. Sliding most of the reference out of view is no way to agree with it.
    pub fn score(&self) -> f32 {
        self.correlation * self.overlap.powf(0.25)
    }

    /// The information about the pose, whatever the brightness may be.
    pub fn information(&self) -> Matrix6<f64> {
        let coupling = self.hessian.fixed_view::<6, 2>(0, 6);
        let brightness = self.hessian.fixed_view::<2, 2>(6, 6).into_owned().try_inverse().unwrap_or_default();
        self.hessian.fixed_view::<6, 6>(0, 0) - coupling * brightness * coupling.transpose()
    }
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct AlignParams {
    expected: Matrix,
    precisions: [f32; 8],
    expected_log_gain: f32,
    reference_start: u32,
    frame_start: u32,
    finest: u32,
    coarsest: u32,
    top: u32,
    padding: [u32; 2],
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct AlignLevel {
    camera: CameraParams,
    range: [u32; 2],
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct AlignmentRecord {
    frame_from_reference: Matrix,
    log_gain: f32,
    offset_grey: f32,
    correlation: f32,
    overlap: f32,
    normal: Normal8,
}

/// What is to be aligned.
pub(super) struct AlignmentTask<'a> {
    pub reference: &'a TrackingReference,
    pub frame: &'a PooledFrame,
    pub brightness: BrightnessPrior,
    /// Of `frame_from_reference`, the likeliest first.
    pub guesses: [PhotometricPose; 4],
}

/// Runs shaders/frontend/odometry/align.wgsl.
pub(super) struct DirectAligner {
    images: PooledImages,
    kernel: Kernel,
    params: Buffer<AlignParams>,
    levels: Buffer<AlignLevel>,
    pixels: Image<TrackedPixel>,
    alignments: Buffer<AlignmentRecord>,
    readback: Readback<AlignmentRecord>,
    start_count: usize,
}

impl DirectAligner {
    pub fn new(gpu: &Gpu, images: &PooledImages) -> Result<Self> {
        let [kernel] = Kernel::compile(gpu, "frontend/odometry/align", ["align"], &[])?;
        let pixel_count = images.levels.iter().map(|level| level.camera.pixel_count()).sum();
        Ok(Self {
            images: images.clone(),
            kernel,
            params: Buffer::storage(gpu, "direct alignment", 1),
            levels: Buffer::storage(gpu, "tracked levels", images.levels.len() as u32),
            pixels: Image::new(gpu, "tracked pixels", pixel_count),
            alignments: Buffer::storage(gpu, "direct alignments", MAX_STARTS),
            readback: Readback::new(gpu, MAX_STARTS),
            start_count: 0,
        })
    }

    /// Uploads the pixels of the reference that the next tasks have.
    pub fn set_reference(&self, gpu: &Gpu, reference: &TrackingReference) {
        let levels = self.images.levels.iter().zip(&reference.levels).scan(0, |end, (level, pixels)| {
            let range = [*end, *end + pixels.len() as u32];
            *end = range[1];
            Some(AlignLevel { camera: CameraParams::new(&level.camera, level.offset), range })
        });
        self.levels.write(gpu, &levels.collect::<Vec<_>>());
        self.pixels.write(gpu, bytemuck::cast_slice(&reference.levels.concat()));
    }

    /// Records the alignment from the likeliest guess. [`Self::read`] has the result after a wait.
    pub fn align(&mut self, commands: &mut Commands, task: &AlignmentTask) {
        self.descend(commands, task, &task.guesses[..1], [self.top(), 0]);
    }

    /// Tries the other guesses, and the first turned by each of 27 small rotations, on the coarsest level. Finishes the
    /// most promising.
    pub fn retry(&mut self, queue: &TimedQueue, task: &AlignmentTask) -> Result<Option<DirectAlignment>> {
        let turns = (0..27).map(|index| Vector3::new(index % 3 - 1, index / 3 % 3 - 1, index / 9 - 1).cast::<f64>());
        let turned = turns.map(|turn| PhotometricPose::moved(Pose::rotation(turn * RETRY_TURN_RAD)) * task.guesses[0]);
        let (starts, top): (Vec<_>, _) = (task.guesses[1..].iter().copied().chain(turned).collect(), self.top());
        queue.submit_and_wait(|commands| self.descend(commands, task, &starts, [top, top]))?;
        let mut rough = self.read()?;
        rough.dedup_by(|a, b| a.frame_from_reference.step_from(&b.frame_from_reference).rows(0, 6).norm() < SAME_START);
        let finalists: Vec<_> = rough.iter().take(RETRY_FINALISTS).map(|start| start.frame_from_reference).collect();
        queue.submit_and_wait(|commands| self.descend(commands, task, &finalists, [top.saturating_sub(1), 0]))?;
        Ok(self.read()?.into_iter().next())
    }

    /// The last results, the best first.
    pub fn read(&mut self) -> Result<Vec<DirectAlignment>> {
        let alignment = |record: &AlignmentRecord| {
            let (pose, hessian) =
                (gpu::pose(record.frame_from_reference)?, NormalEquations::from(record.normal).hessian);
            let frame_from_reference =
                PhotometricPose { pose, log_gain: record.log_gain.into(), offset_grey: record.offset_grey.into() };
            let AlignmentRecord { correlation, overlap, .. } = *record;
            hessian.sum().is_finite().then_some(DirectAlignment { frame_from_reference, correlation, overlap, hessian })
        };
        let mut all: Vec<_> =
            self.readback.read(|records| records[..self.start_count].iter().filter_map(alignment).collect())?;
        all.sort_by(|a, b| b.score().total_cmp(&a.score()));
        Ok(all)
    }

    fn top(&self) -> u32 {
        self.images.levels.len() as u32 - 1
    }

    fn descend(
        &mut self,
        commands: &mut Commands,
        task: &AlignmentTask,
        starts: &[PhotometricPose],
        [coarsest, finest]: [u32; 2],
    ) {
        let (expected, precision) = task.brightness.with_pose(task.guesses[0].pose, GUESS_PRECISION);
        let params = AlignParams {
            expected: gpu::matrix(&expected.pose),
            precisions: precision.diagonal().cast().into(),
            expected_log_gain: expected.log_gain as f32,
            reference_start: self.images.start_of(&task.reference.frame),
            frame_start: self.images.start_of(task.frame),
            finest,
            coarsest,
            top: self.top(),
            padding: [0; 2],
        };
        let record = |start: &PhotometricPose| AlignmentRecord {
            frame_from_reference: gpu::matrix(&start.pose),
            log_gain: start.log_gain as f32,
            offset_grey: start.offset_grey as f32,
            ..Zeroable::zeroed()
        };
        self.start_count = starts.len();
        self.params.write(commands.gpu(), &[params]);
        self.alignments.write(commands.gpu(), &starts.iter().map(record).collect::<Vec<_>>());
        let Self { params, levels, images, pixels, alignments, .. } = self;
        let count = starts.len() as u32;
        self.kernel.run(
            commands.stage("odometry"),
            &[params, levels, &images.texels, pixels, alignments],
            Over::Groups(count),
        );
        self.readback.request_first(commands, &self.alignments, count);
    }
}

crate::gpu::test_layouts! {
    AlignParams {
        expected, precisions, expected_log_gain, reference_start, frame_start, finest, coarsest, top
    } == "frontend/odometry/align"::AlignParams;
    AlignLevel { camera, range } == "frontend/odometry/align"::AlignLevel;
    AlignmentRecord {
        frame_from_reference, log_gain, offset_grey, correlation, overlap, normal
    } == "frontend/odometry/align"::DirectAlignment;
}
