//! Buffers that know their element type.

use std::marker::PhantomData;
use std::ops::{Deref, Range};
use std::sync::mpsc;

use anyhow::{Context, Result};
use bytemuck::Pod;
use wgpu::BufferUsages as Usage;

use super::image::ROW_LEN;
use super::{Commands, Gpu, Image};

/// An array of `T` on the GPU. New buffers are zeroed.
#[derive(Clone)]
pub struct Buffer<T> {
    raw: wgpu::Buffer,
    element: PhantomData<T>,
}

impl<T> Deref for Buffer<T> {
    type Target = wgpu::Buffer;

    fn deref(&self) -> &wgpu::Buffer {
        &self.raw
    }
}

impl<T: Pod> Buffer<T> {
    /// A storage buffer of `len` elements.
    pub fn storage(gpu: &Gpu, label: &str, len: u32) -> Self {
        Self::with_usage(gpu, label, len, Usage::STORAGE)
    }

    /// A uniform buffer of one element.
    pub fn uniform(gpu: &Gpu, label: &str) -> Self {
        Self::with_usage(gpu, label, 1, Usage::UNIFORM)
    }

    /// A buffer that can be copied to and from, besides `usage`.
    pub fn with_usage(gpu: &Gpu, label: &str, len: u32, usage: Usage) -> Self {
        Self::create(gpu, label, len, usage | Usage::COPY_SRC | Usage::COPY_DST)
    }

    fn create(gpu: &Gpu, label: &str, len: u32, usage: Usage) -> Self {
        let size = Self::bytes(len.max(1)).next_multiple_of(wgpu::COPY_BUFFER_ALIGNMENT);
        let descriptor = wgpu::BufferDescriptor { label: Some(label), size, usage, mapped_at_creation: false };
        gpu.tally().buffers += 1;
        Self { raw: gpu.device.create_buffer(&descriptor), element: PhantomData }
    }

    /// This buffer, starting with `values`.
    pub fn holding(self, gpu: &Gpu, values: &[T]) -> Self {
        self.write(gpu, values);
        self
    }

    /// How many elements fit.
    pub fn capacity(&self) -> u32 {
        (self.raw.size() / size_of::<T>() as u64) as u32
    }

    pub(super) fn bytes(len: u32) -> u64 {
        u64::from(len) * size_of::<T>() as u64
    }

    /// Overwrites the first elements, which must be whole words. This happens before the next submission.
    pub fn write(&self, gpu: &Gpu, values: &[T]) {
        self.upload(gpu, 0, bytemuck::cast_slice(values));
    }

    /// Overwrites the last elements, which must be whole words.
    pub fn write_end(&self, gpu: &Gpu, values: &[T]) {
        self.upload(gpu, self.raw.size() - size_of_val(values) as u64, bytemuck::cast_slice(values));
    }

    fn upload(&self, gpu: &Gpu, offset: u64, bytes: &[u8]) {
        gpu.queue.write_buffer(&self.raw, offset, bytes);
        gpu.tally().add_upload(bytes.len());
    }

    /// Becomes a buffer of `len` elements that starts with the same contents.
    pub fn grow(&mut self, gpu: &Gpu, label: &str, len: u32) {
        let larger = Self::create(gpu, label, len, self.raw.usage());
        let mut commands = Commands::new(gpu);
        commands.copy(self, &larger, self.capacity());
        commands.submit();
        self.replace(larger);
    }

    /// Makes room for at least `len` elements. The contents may be lost.
    pub fn fit(&mut self, gpu: &Gpu, label: &str, len: u32) {
        if len > self.capacity() {
            self.replace(Self::create(gpu, label, len, self.raw.usage()));
        }
    }

    /// Frees this buffer's memory, even if a kernel's cached bind group still names it.
    pub fn replace(&mut self, new: Self) {
        std::mem::replace(self, new).raw.destroy();
    }

    /// Waits for the GPU and copies the first `len` elements to the host. Not for the frame loop.
    pub fn download(&self, gpu: &Gpu, len: u32) -> Result<Vec<T>> {
        let mut readback = Readback::new(gpu, len);
        let mut commands = Commands::new(gpu);
        readback.request(&mut commands, self);
        commands.submit_and_wait()?;
        readback.read(|values| values[..len as usize].to_vec())
    }
}

/// A reusable way from a buffer or an image to the host. Several can share one wait.
pub struct Readback<T> {
    staging: Buffer<T>,
    /// The part of `staging` that is read.
    wanted: Range<usize>,
    mapped: Option<mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>>,
}

impl<T: Pod> Readback<T> {
    /// Room for `len` elements.
    pub fn new(gpu: &Gpu, len: u32) -> Self {
        let staging = Buffer::create(gpu, "readback", len, Usage::MAP_READ | Usage::COPY_DST);
        Self { wanted: 0..staging.capacity() as usize, staging, mapped: None }
    }

    /// Room for [`Self::request_image`].
    pub fn for_image(gpu: &Gpu, image: &Image<T>) -> Self {
        Self::new(gpu, image.count().next_multiple_of(ROW_LEN))
    }

    /// Fetches the start of `source` as it is at this point of `commands`.
    pub fn request(&mut self, commands: &mut Commands, source: &Buffer<T>) {
        self.request_first(commands, source, self.staging.capacity());
    }

    /// Fetches only the first `len` elements. What follows them is left over from before.
    pub fn request_first(&mut self, commands: &mut Commands, source: &Buffer<T>, len: u32) {
        self.fetch(commands, len, |commands, staging| commands.copy(source, staging, len));
    }

    /// Fetches an image's elements from `first` on.
    pub fn request_image(&mut self, commands: &mut Commands, source: &Image<T>, first: u32) {
        let (skipped, len) = ((first % ROW_LEN) as usize, source.count() - first);
        self.wanted = skipped..skipped + len as usize;
        self.fetch(commands, len, |commands, staging| source.copy_rows(commands, first / ROW_LEN, staging));
    }

    fn fetch(&mut self, commands: &mut Commands, len: u32, copy: impl FnOnce(&mut Commands, &Buffer<T>)) {
        // An error elsewhere may have left the last result unread.
        if self.mapped.take().is_some() {
            self.staging.unmap();
        }
        commands.gpu().tally().downloaded_bytes += Buffer::<T>::bytes(len);
        copy(commands, &self.staging);
        let (sender, receiver) = mpsc::channel();
        // Nobody listens if the scan has been dropped meanwhile.
        let notify = move |result| drop(sender.send(result));
        commands.encoder().map_buffer_on_submit(&self.staging, wgpu::MapMode::Read, .., notify);
        self.mapped = Some(receiver);
    }

    /// Looks at what was requested, once those commands have been waited for.
    pub fn read<R>(&mut self, look: impl FnOnce(&[T]) -> R) -> Result<R> {
        const FAILED: &str = "a result could not be read from the graphics adapter; start plumbline again";
        // On a shared device, another thread's poll may be the one that runs the callback. If that poll is a window's
        // failed attempt to resize, it maps the buffer and drops the callback unrun.
        self.mapped.take().context(FAILED)?.recv().unwrap_or(Ok(())).context(FAILED)?;
        let view = self.staging.get_mapped_range(..).context(FAILED)?;
        let result = look(&bytemuck::cast_slice(&view)[self.wanted.clone()]);
        drop(view);
        self.staging.unmap();
        Ok(result)
    }

    /// The first element of what was requested.
    pub fn read_one(&mut self) -> Result<T> {
        self.read(|values| values[0])
    }
}
