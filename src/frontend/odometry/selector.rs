//! Runs the kernels that give a keyframe its points: their selection, line support, and their patches.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};

use super::features::{INVERSE_DEPTHS, InverseDepth, Point};
use super::frame_pool::{PooledFrame, PooledImages, SLOTS};
use super::segments::Segment;
use crate::geometry::{Pinhole, Pixel};
use crate::gpu::{Buffer, CameraParams, Gpu, Image, Kernel, Over, Readback, TimedQueue};

/// The side of the blocks in which peaks are sought, in pixels of the peak's own level.
pub(super) const BLOCK_PX: usize = 8;
pub(super) const PEAK_LEVELS: usize = 3;
/// The most points that one keyframe hosts.
pub(super) const MAX_POINTS: u32 = 4096;
/// `PATCH_WORDS` of shaders/frontend/odometry/pattern.wgsl.
const PATCH_WORDS: u32 = 11;
/// A point's pattern, and one pixel more, must lie within the image.
const MARGIN_PX: f32 = 3.0;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct PeakParams {
    camera: CameraParams,
    blocks: [u32; 2],
    first_peak: u32,
    level: u32,
    with_lines: u32,
    padding: u32,
}

/// The pixel with the largest gradient in one block of one level.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Peak {
    pub place: [u16; 2],
    pub level: u8,
    is_prominent: u8,
    width_px: u16,
    ends: [[u16; 2]; 2],
}

impl Peak {
    /// Where the peak is on the first level, if it stands out from its block.
    pub fn prominent_pixel(&self) -> Option<Pixel> {
        let pixel = Pixel::from(self.place.map(|value| (f32::from(value) + 0.5) * (1 << self.level) as f32 - 0.5));
        (self.is_prominent != 0).then_some(pixel)
    }

    /// The straight edge that it lies on.
    pub fn segment(&self, lens: &Pinhole) -> Option<Segment> {
        let px_per_unit = Pixel::new(lens.width as f32, lens.height as f32) / f32::from(u16::MAX);
        let ends = self.ends.map(|end| Pixel::from(end.map(f32::from)).component_mul(&px_per_unit));
        (self.width_px > 0).then_some(Segment { ends, width_px: self.width_px.into() })
    }
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct DescribeParams {
    camera: CameraParams,
    first_patch: u32,
    count: u32,
}

pub(super) struct Selector {
    queue: TimedQueue,
    images: PooledImages,
    find_peaks: Kernel,
    peak_params: Vec<Buffer<PeakParams>>,
    peaks: (Buffer<Peak>, Readback<Peak>),
    describe: Kernel,
    describe_params: Buffer<DescribeParams>,
    points: (Buffer<[f32; 2]>, Readback<[f32; 2]>),
    /// Those of each slot's points, and how many of them it has.
    pub patches: Image<u32>,
    patch_counts: [u32; SLOTS as usize],
}

impl Selector {
    pub fn new(queue: &TimedQueue, images: &PooledImages) -> Result<Self> {
        let gpu: &Gpu = queue.gpu();
        let [find_peaks] =
            Kernel::compile(gpu, "frontend/odometry/peaks", ["find_peaks"], &[("BLOCK_PX", BLOCK_PX as f64)])?;
        let [describe] = Kernel::compile(gpu, "frontend/odometry/describe", ["describe"], &[])?;
        let peak_count = block_grids(images).map(|[across, down]| across * down).sum();
        Ok(Self {
            queue: queue.clone(),
            images: images.clone(),
            find_peaks,
            peak_params: block_grids(images).map(|_| Buffer::storage(gpu, "peak level", 1)).collect(),
            peaks: (Buffer::storage(gpu, "peaks", peak_count), Readback::new(gpu, peak_count)),
            describe,
            describe_params: Buffer::storage(gpu, "new points", 1),
            points: (Buffer::storage(gpu, "new points", MAX_POINTS), Readback::new(gpu, MAX_POINTS)),
            patches: Image::new(gpu, "patches", SLOTS * MAX_POINTS * PATCH_WORDS),
            patch_counts: [0; _],
        })
    }

    /// Of a new keyframe, level by level and row by row. Its slot's earlier patches are given up.
    pub fn peaks(&mut self, frame: &PooledFrame, with_lines: bool) -> Result<Vec<Peak>> {
        self.patch_counts[frame.slot as usize] = 0;
        let (peaks, readback) = &mut self.peaks;
        self.queue.submit_and_wait(|commands| {
            let mut first_peak = 0;
            for ((level, blocks), buffer) in (0..).zip(block_grids(&self.images)).zip(&self.peak_params) {
                let (camera, with_lines) =
                    (self.images.camera(frame, level as usize), (with_lines && level == 0).into());
                buffer
                    .write(commands.gpu(), &[PeakParams { camera, blocks, first_peak, level, with_lines, padding: 0 }]);
                self.find_peaks.run(
                    commands.stage("mapping"),
                    &[buffer, &self.images.texels, peaks],
                    Over::Items(blocks[0] * blocks[1]),
                );
                first_peak += blocks[0] * blocks[1];
            }
            readback.request(commands, peaks);
        })?;
        readback.read(<[Peak]>::to_vec)
    }

    /// A point for each pixel, unless its pattern leaves the image or has no colour, or the keyframe has points enough.
    pub fn points(
        &mut self,
        frame: &PooledFrame,
        pixels: &[Pixel],
    ) -> Result<impl Iterator<Item = Option<Point>> + use<>> {
        let used = &mut self.patch_counts[frame.slot as usize];
        let (first_patch, count) = (frame.slot * MAX_POINTS + *used, (pixels.len() as u32).min(MAX_POINTS - *used));
        *used += count;
        let (pixels, (buffer, readback)) = (&pixels[..count as usize], &mut self.points);
        self.describe_params
            .write(self.queue.gpu(), &[DescribeParams { camera: self.images.camera(frame, 0), first_patch, count }]);
        buffer.write(self.queue.gpu(), bytemuck::cast_slice(pixels));
        self.queue.submit_and_wait(|commands| {
            let bindings = [&self.describe_params as _, &self.images.texels as _, &self.patches as _, &*buffer as _];
            self.describe.run(commands.stage("mapping"), &bindings, Over::Items(count));
            readback.request_first(commands, buffer, count);
        })?;
        let lens = self.images.lens();
        let point = |((&pixel, &[mean, precision]), patch_number): ((&Pixel, &[f32; 2]), u32)| {
            let sensed =
                if INVERSE_DEPTHS.contains(&mean) { InverseDepth { mean, precision } } else { InverseDepth::default() };
            (precision >= 0.0 && lens.contains(pixel, MARGIN_PX)).then(|| Point {
                pixel,
                ray: lens.ray(pixel),
                patch_number,
                inverse_depth: sensed,
                sensed,
                mismatches: 0,
                matches: 0,
                is_in_newest: true,
            })
        };
        let points: Vec<_> =
            readback.read(|readings| pixels.iter().zip(readings).zip(first_patch..).map(point).collect())?;
        Ok(points.into_iter())
    }
}

fn block_grids(images: &PooledImages) -> impl Iterator<Item = [u32; 2]> {
    images.levels.iter().take(PEAK_LEVELS).map(|level| level.camera.size().map(|side| side.div_ceil(BLOCK_PX as u32)))
}

crate::gpu::test_layouts! {
    PeakParams { camera, blocks, first_peak, level, with_lines } == "frontend/odometry/peaks"::PeakParams;
    Peak {} == "frontend/odometry/peaks"::Peak;
    DescribeParams { camera, first_patch, count } == "frontend/odometry/describe"::DescribeParams;
}
