//! A saved scan's model on the GPU, for shaders/app/saved.wgsl.

use anyhow::{Result, ensure};
use image::RgbaImage;
use nalgebra::Point3;
use wgpu::BufferUsages;
use wgpu::util::{BufferInitDescriptor, DeviceExt, TextureDataOrder};

use crate::geometry::{Mesh, Pose};
use crate::gpu::Gpu;
use crate::review::TexturedMesh;

/// Coarser levels would mix the atlas's charts.
const MIP_LEVELS: u32 = 3;

pub struct SavedModel {
    /// Each is a position, and a colour or a place in the atlas.
    pub(super) vertices: wgpu::Buffer,
    pub(super) triangles: wgpu::Buffer,
    pub(super) triangle_count: u32,
    pub(super) atlas: Option<wgpu::TextureView>,
}

impl SavedModel {
    pub fn coloured(gpu: &Gpu, mesh: &Mesh) -> Result<Self> {
        let vertex =
            |(position_m, colour): (&[f32; 3], &[u8; 3])| [*position_m, colour.map(|value| f32::from(value) / 255.0)];
        Self::upload(gpu, &mesh.positions_m.iter().zip(&mesh.colours).map(vertex).collect::<Vec<_>>(), &mesh.triangles)
    }

    pub fn textured(gpu: &Gpu, mesh: &TexturedMesh, view_from_world: &Pose) -> Result<Self> {
        let view_from_world = view_from_world.cast::<f32>();
        let vertex =
            |(at_m, [u, v]): (&[f32; 3], &[f32; 2])| [(view_from_world * Point3::from(*at_m)).into(), [*u, *v, 0.0]];
        let vertices: Vec<_> = mesh.positions_m.iter().zip(&mesh.coordinates).map(vertex).collect();
        let atlas = image::load_from_memory(&mesh.atlas_jpeg)?.into_rgba8();
        let max_side_px = gpu.device.limits().max_texture_dimension_2d;
        ensure!(atlas.width().max(atlas.height()) <= max_side_px, "the texture is too large for this adapter");
        let descriptor = wgpu::TextureDescriptor {
            label: Some("atlas"),
            size: wgpu::Extent3d { width: atlas.width(), height: atlas.height(), depth_or_array_layers: 1 },
            mip_level_count: MIP_LEVELS,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: wgpu::TextureFormat::Rgba8Unorm,
            usage: wgpu::TextureUsages::TEXTURE_BINDING,
            view_formats: &[],
        };
        let (mut level, mut texels) = (atlas, Vec::new());
        for _ in 0..MIP_LEVELS {
            texels.extend_from_slice(&level);
            level = halved(&level);
        }
        let atlas = gpu.device.create_texture_with_data(&gpu.queue, &descriptor, TextureDataOrder::LayerMajor, &texels);
        Ok(Self {
            atlas: Some(atlas.create_view(&Default::default())),
            ..Self::upload(gpu, &vertices, &mesh.triangles)?
        })
    }

    fn upload(gpu: &Gpu, vertices: &[[[f32; 3]; 2]], triangles: &[[u32; 3]]) -> Result<Self> {
        let buffer = |contents: &[u8], usage| {
            ensure!(
                contents.len() as u64 <= gpu.device.limits().max_buffer_size,
                "the mesh is too large for this adapter"
            );
            Ok(gpu.device.create_buffer_init(&BufferInitDescriptor { label: Some("saved model"), contents, usage }))
        };
        Ok(Self {
            vertices: buffer(bytemuck::cast_slice(vertices), BufferUsages::VERTEX)?,
            triangles: buffer(bytemuck::cast_slice(triangles), BufferUsages::INDEX)?,
            triangle_count: triangles.len() as u32,
            atlas: None,
        })
    }
}

fn halved(image: &RgbaImage) -> RgbaImage {
    RgbaImage::from_fn(image.width() / 2, image.height() / 2, |x, y| {
        let four = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(right, down)| image[(2 * x + right, 2 * y + down)].0);
        [0, 1, 2, 3].map(|channel| (four.iter().map(|texel| u16::from(texel[channel])).sum::<u16>() / 4) as u8).into()
    })
}
