//! The textures that one picture of the 3D view is drawn on.

use anyhow::Result;
use wgpu::{TextureFormat, TextureUsages};

use crate::gpu::{Buffer, Commands, Gpu};

/// egui wants sRGB values that the sampler leaves alone.
pub const COLOUR_FORMAT: TextureFormat = TextureFormat::Rgba8Unorm;
pub const DEPTH_FORMAT: TextureFormat = TextureFormat::Depth32Float;

pub struct Canvas {
    pub colour: wgpu::TextureView,
    pub depth: wgpu::TextureView,
    pub size_px: [u32; 2],
}

impl Canvas {
    pub fn new(gpu: &Gpu, size_px: [u32; 2]) -> Self {
        let view = |format, usage| {
            let descriptor = wgpu::TextureDescriptor {
                label: Some("canvas"),
                size: wgpu::Extent3d { width: size_px[0], height: size_px[1], depth_or_array_layers: 1 },
                mip_level_count: 1,
                sample_count: 1,
                dimension: wgpu::TextureDimension::D2,
                format,
                usage: usage | TextureUsages::RENDER_ATTACHMENT,
                view_formats: &[],
            };
            gpu.device.create_texture(&descriptor).create_view(&Default::default())
        };
        let (colour, depth) =
            (view(COLOUR_FORMAT, TextureUsages::TEXTURE_BINDING), view(DEPTH_FORMAT, TextureUsages::COPY_SRC));
        Self { colour, depth, size_px }
    }

    /// The depth buffer's value at these shares of its width and height. None where no surface was drawn.
    pub fn depth_at(&self, gpu: &Gpu, shares: egui::Vec2) -> Result<Option<f32>> {
        let ([width, height], texture) = (self.size_px, self.depth.texture());
        let stride = width.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT / 4);
        // A depth texture can only be copied whole.
        let [all, one] =
            [stride * height, 1].map(|len| Buffer::<f32>::with_usage(gpu, "depth", len, wgpu::BufferUsages::empty()));
        let layout = wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(4 * stride), rows_per_image: None };
        let [x, y] =
            [(shares.x, width), (shares.y, height)].map(|(share, side)| ((share * side as f32) as u32).min(side - 1));
        let (mut commands, at) = (Commands::new(gpu), y * stride + x);
        let to = wgpu::TexelCopyBufferInfo { buffer: &all, layout };
        commands.encoder().copy_texture_to_buffer(texture.as_image_copy(), to, texture.size());
        commands.copy_range(&all, at..at + 1, &one, 0);
        commands.submit();
        Ok(one.download(gpu, 1)?.pop().filter(|depth| *depth > 0.0))
    }
}
