//! Arrays of pixels that are kept in textures. lavapipe reads those ten times as fast as it reads a buffer.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::Pod;

use super::{Commands, Gpu};

/// `ROW_LEN` of shaders/shared/images.wgsl.
pub const ROW_LEN: u32 = 2048;

/// An array of `T`, which is one, two or four words. It starts zeroed.
///
/// It is folded into rows of a fixed length, so that one texture holds a pyramid's levels, or three-byte pixels, as a
/// buffer would. A shader finds an element with `place_of(index)`.
#[derive(Clone)]
pub struct Image<T> {
    texture: wgpu::Texture,
    pub(super) view: wgpu::TextureView,
    len: u32,
    element: PhantomData<T>,
}

impl<T: Pod> Image<T> {
    const FORMAT: wgpu::TextureFormat = match size_of::<T>() {
        4 => wgpu::TextureFormat::R32Uint,
        8 => wgpu::TextureFormat::Rg32Uint,
        16 => wgpu::TextureFormat::Rgba32Uint,
        _ => panic!("no texture format has this size"),
    };
    const ROW_BYTES: u32 = ROW_LEN * size_of::<T>() as u32;

    /// An image of `len` elements.
    pub fn new(gpu: &Gpu, label: &str, len: u32) -> Self {
        let texture = gpu.device.create_texture(&wgpu::TextureDescriptor {
            label: Some(label),
            size: extent(ROW_LEN, len.div_ceil(ROW_LEN).max(1)),
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: Self::FORMAT,
            usage: wgpu::TextureUsages::STORAGE_BINDING
                | wgpu::TextureUsages::TEXTURE_BINDING
                | wgpu::TextureUsages::COPY_SRC
                | wgpu::TextureUsages::COPY_DST,
            view_formats: &[],
        });
        gpu.tally().buffers += 1;
        Self { view: texture.create_view(&Default::default()), texture, len, element: PhantomData }
    }

    /// The most elements that one can have.
    pub fn max_count(gpu: &Gpu) -> u32 {
        let by_rows = ROW_LEN.saturating_mul(gpu.device.limits().max_texture_dimension_2d);
        by_rows.min((gpu.max_binding_bytes() / size_of::<T>() as u64) as u32)
    }

    /// Makes room for at least `len` elements. The contents may be lost.
    pub fn fit(&mut self, gpu: &Gpu, label: &str, len: u32) {
        if len > self.len {
            // A kernel's cached bind group would keep its memory.
            std::mem::replace(self, Self::new(gpu, label, len)).texture.destroy();
        }
    }

    /// Records that all of it is zeroed.
    pub fn clear(&self, commands: &mut Commands) {
        commands.encoder().clear_texture(&self.texture, &Default::default());
    }

    /// How many elements it has.
    pub fn count(&self) -> u32 {
        self.len
    }

    /// Their size.
    pub fn bytes(&self) -> u64 {
        u64::from(self.len) * size_of::<T>() as u64
    }

    /// Overwrites its start, and zeroes the rest of the last row. This happens before the next submission.
    pub fn write(&self, gpu: &Gpu, bytes: &[u8]) {
        let (rows, rest) = bytes.split_at(bytes.len() - bytes.len() % Self::ROW_BYTES as usize);
        let mut last_row = rest.to_vec();
        last_row.resize(rest.len().next_multiple_of(Self::ROW_BYTES as usize), 0);
        for (start, part) in [(0, rows), (rows.len(), &last_row)].into_iter().filter(|(_, part)| !part.is_empty()) {
            let [first_row, row_count] = [start, part.len()].map(|bytes| bytes as u32 / Self::ROW_BYTES);
            gpu.queue.write_texture(self.rows_from(first_row), part, Self::layout(), extent(ROW_LEN, row_count));
            gpu.tally().add_upload(part.len());
        }
    }

    /// Records a copy of all of it to an image of the same size.
    pub fn copy_to(&self, commands: &mut Commands, other: &Self) {
        commands.encoder().copy_texture_to_texture(self.rows_from(0), other.rows_from(0), self.texture.size());
    }

    /// Records a copy of the elements from `first` on into another image. It copies whole rows, so `start` must lie as far
    /// into its row as `first` does.
    pub fn copy_tail_to(&self, commands: &mut Commands, first: u32, other: &Self, start: u32) {
        let size = extent(ROW_LEN, self.texture.height() - first / ROW_LEN);
        commands.encoder().copy_texture_to_texture(
            self.rows_from(first / ROW_LEN),
            other.rows_from(start / ROW_LEN),
            size,
        );
    }

    /// Records a copy of these rows.
    pub(super) fn copy_rows(&self, encoder: &mut wgpu::CommandEncoder, rows: Range<u32>, buffer: &wgpu::Buffer) {
        let to = wgpu::TexelCopyBufferInfo { buffer, layout: Self::layout() };
        encoder.copy_texture_to_buffer(self.rows_from(rows.start), to, extent(ROW_LEN, rows.len() as u32));
    }

    fn rows_from(&self, row: u32) -> wgpu::TexelCopyTextureInfo<'_> {
        wgpu::TexelCopyTextureInfo { origin: wgpu::Origin3d { x: 0, y: row, z: 0 }, ..self.texture.as_image_copy() }
    }

    fn layout() -> wgpu::TexelCopyBufferLayout {
        wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(Self::ROW_BYTES), rows_per_image: None }
    }
}

fn extent(width: u32, height: u32) -> wgpu::Extent3d {
    wgpu::Extent3d { width, height, depth_or_array_layers: 1 }
}
