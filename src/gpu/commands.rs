//! Recording work for the GPU.

use std::ops::Range;

use anyhow::Result;
use bytemuck::Pod;

use super::timer::StageTimer;
use super::{Buffer, Gpu};

/// One submission in the making.
pub struct Commands<'a> {
    gpu: &'a Gpu,
    /// Kept open between kernels. It comes before the encoder so that it is dropped first.
    pass: Option<wgpu::ComputePass<'static>>,
    encoder: wgpu::CommandEncoder,
    timer: Option<&'a mut StageTimer>,
    stage: &'static str,
}

impl<'a> Commands<'a> {
    /// Commands that are not timed.
    pub fn new(gpu: &'a Gpu) -> Self {
        let encoder = gpu.device.create_command_encoder(&Default::default());
        Self { gpu, pass: None, encoder, timer: None, stage: "" }
    }

    /// Commands whose kernels `timer` times, stage by stage.
    pub(super) fn timed(gpu: &'a Gpu, timer: &'a mut StageTimer) -> Self {
        Self { timer: Some(timer), ..Self::new(gpu) }
    }

    /// The device that will run them.
    pub fn gpu(&self) -> &'a Gpu {
        self.gpu
    }

    /// Names the stage that the kernels from here on belong to.
    pub fn stage(&mut self, name: &'static str) -> &mut Self {
        self.pass = None;
        self.stage = name;
        self
    }

    /// Adds to the least traffic of the current stage, in the [tally](Gpu::tally).
    pub fn count_traffic(&self, bytes: u64) {
        self.gpu.tally().add_traffic(self.stage, bytes);
    }

    /// Copies some elements to those from `start` on.
    pub fn copy_range<T: Pod>(&mut self, from: &Buffer<T>, range: Range<u32>, to: &Buffer<T>, start: u32) {
        let bytes = Buffer::<T>::bytes;
        self.encoder().copy_buffer_to_buffer(
            from,
            bytes(range.start),
            to,
            bytes(start),
            bytes(range.end - range.start),
        );
    }

    /// Zeroes a whole buffer.
    pub fn clear<T: Pod>(&mut self, buffer: &Buffer<T>) {
        self.encoder().clear_buffer(buffer, 0, None);
    }

    /// Zeroes some elements.
    pub fn clear_range<T: Pod>(&mut self, buffer: &Buffer<T>, range: Range<u32>) {
        let bytes = Buffer::<T>::bytes;
        self.encoder().clear_buffer(buffer, bytes(range.start), Some(bytes(range.end - range.start)));
    }

    /// The encoder, for anything but kernels.
    pub fn encoder(&mut self) -> &mut wgpu::CommandEncoder {
        self.pass = None;
        &mut self.encoder
    }

    pub(super) fn pass(&mut self) -> &mut wgpu::ComputePass<'static> {
        self.pass.get_or_insert_with(|| {
            let timestamp_writes = self.timer.as_mut().and_then(|timer| timer.time_pass(self.stage));
            let descriptor = wgpu::ComputePassDescriptor { label: Some(self.stage), timestamp_writes };
            self.encoder.begin_compute_pass(&descriptor).forget_lifetime()
        })
    }

    /// Starts the work and returns at once.
    pub fn submit(mut self) -> wgpu::SubmissionIndex {
        self.pass = None;
        self.gpu.submit(self.encoder)
    }

    /// Runs the work. Afterwards every requested [`super::Readback`] can be read.
    pub fn submit_and_wait(mut self) -> Result<()> {
        let (gpu, mut timer) = (self.gpu, self.timer.take());
        let mut last = self.submit();
        if let Some(timer) = &mut timer {
            // Some drivers resolve timestamps wrongly in the submission that writes them.
            let mut after = Commands::new(gpu);
            timer.request(gpu, after.encoder());
            last = after.submit();
        }
        gpu.wait(last)?;
        timer.map_or(Ok(()), StageTimer::collect)
    }
}
