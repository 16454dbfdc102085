//! Storage textures of plain words, for data too large for a storage binding.

use super::{Commands, Gpu};

const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::R32Uint;

/// Two textures of one size, which a shader declares as `@group(1)`. They start zeroed.
pub struct PoolTextures {
    textures: [wgpu::Texture; 2],
    pub(super) bind_group: wgpu::BindGroup,
}

impl PoolTextures {
    /// In texels. A Raspberry Pi allows 4,096.
    pub fn width(gpu: &Gpu) -> u32 {
        1 << gpu.device.limits().max_texture_dimension_2d.min(8192).ilog2()
    }

    pub fn new(gpu: &Gpu, [width, height]: [u32; 2]) -> Self {
        let descriptor = wgpu::TextureDescriptor {
            label: Some("pool"),
            size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: FORMAT,
            usage: wgpu::TextureUsages::STORAGE_BINDING | wgpu::TextureUsages::COPY_SRC | wgpu::TextureUsages::COPY_DST,
            view_formats: &[],
        };
        let textures = [(); 2].map(|()| gpu.device.create_texture(&descriptor));
        gpu.tally().buffers += 2;
        gpu.tally().bind_groups += 1;
        let views = textures.each_ref().map(|texture| texture.create_view(&Default::default()));
        let entries = [0, 1].map(|binding| wgpu::BindGroupEntry {
            binding,
            resource: wgpu::BindingResource::TextureView(&views[binding as usize]),
        });
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &Self::layout(gpu), entries: &entries };
        Self { textures, bind_group: gpu.device.create_bind_group(&descriptor) }
    }

    pub(super) fn layout(gpu: &Gpu) -> wgpu::BindGroupLayout {
        let ty = wgpu::BindingType::StorageTexture {
            access: wgpu::StorageTextureAccess::ReadWrite,
            format: FORMAT,
            view_dimension: wgpu::TextureViewDimension::D2,
        };
        let visibility = wgpu::ShaderStages::COMPUTE;
        let entries = [0, 1].map(|binding| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None });
        gpu.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
    }

    /// Adds rows, and keeps the contents. Returns false, with nothing changed, if the adapter has no memory for them.
    pub fn grow(&mut self, gpu: &Gpu, height: u32) -> bool {
        // Views of a texture that could not be made are invalid too.
        let invalid = gpu.device.push_error_scope(wgpu::ErrorFilter::Validation);
        let out_of_memory = gpu.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let larger = Self::new(gpu, [self.textures[0].width(), height]);
        if [out_of_memory.pop(), invalid.pop()].map(pollster::block_on).iter().any(Option::is_some) {
            return false;
        }
        let mut commands = Commands::new(gpu);
        for (old, new) in self.textures.iter().zip(&larger.textures) {
            commands.encoder().copy_texture_to_texture(old.as_image_copy(), new.as_image_copy(), old.size());
        }
        commands.submit();
        *self = larger;
        true
    }
}
