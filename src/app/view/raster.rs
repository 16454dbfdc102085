//! The render pipelines of shaders/app/mesh.wgsl and surfels.wgsl, and the textures that they draw on.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use wgpu::{TextureFormat, TextureUsages};

use super::orbit::Orbit;
use crate::app::view_modes::Shading;
use crate::gpu::{Buffer, Commands, Gpu, Matrix, Variant, shaders};
use crate::map::tsdf::MeshPage;
use crate::session::thread::LiveMesh;

/// egui wants sRGB values that the sampler leaves alone.
const COLOUR_FORMAT: TextureFormat = TextureFormat::Rgba8Unorm;
const DEPTH_FORMAT: TextureFormat = TextureFormat::Depth32Float;
/// A software adapter draws this many in a few hundredths of a second.
const SOFTWARE_SLICE_TRIANGLES: u32 = 60_000;

/// Everything but the mesh that decides a picture.
#[derive(Clone, Copy, PartialEq)]
pub struct ViewSpec {
    pub orbit: Orbit,
    pub shading: Shading,
    pub size_px: egui::Vec2,
}

/// `MeshUniforms` of shaders/app/look.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct MeshUniforms {
    clip_from_world: Matrix,
    eye_m: [f32; 3],
    shading: u32,
    towards_light: [f32; 3],
    active_since: u32,
    radius_scale: f32,
    padding: [u32; 3],
}

pub struct Canvas {
    pub colour: wgpu::TextureView,
    depth: wgpu::TextureView,
    size_px: [u32; 2],
}

impl Canvas {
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

/// What a run of triangles is taken from.
#[derive(Clone, Copy)]
enum Drawable<'a> {
    Page(&'a MeshPage),
    /// It is tinted.
    Filling(&'a MeshPage),
    Surfels(&'a wgpu::Buffer),
}

pub struct Raster {
    gpu: Gpu,
    for_meshes: wgpu::RenderPipeline,
    for_surfels: wgpu::RenderPipeline,
    look: Buffer<MeshUniforms>,
    canvases: Vec<Arc<Canvas>>,
}

impl Raster {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let attributes = &wgpu::vertex_attr_array![0 => Float32x3, 1 => Uint32];
        let vertices = wgpu::VertexBufferLayout { array_stride: 16, step_mode: Default::default(), attributes };
        Ok(Self {
            gpu: gpu.clone(),
            for_meshes: pipeline(gpu, "app/mesh", &[Some(vertices)])?,
            for_surfels: pipeline(gpu, "app/surfels", &[])?,
            look: Buffer::uniform(gpu, "look"),
            canvases: Vec::new(),
        })
    }

    /// Draws a mesh at `scale` times the shot's size. `is_wanted` is asked before each slice, and can call it off.
    pub fn draw(
        &mut self,
        spec: &ViewSpec,
        scale: f32,
        mesh: &LiveMesh,
        filling: Option<&MeshPage>,
        mut is_wanted: impl FnMut() -> bool,
    ) -> Result<Option<Arc<Canvas>>> {
        if !is_wanted() {
            return Ok(None);
        }
        let max_side_px = self.gpu.device.limits().max_texture_dimension_2d;
        let size_px =
            [spec.size_px.x, spec.size_px.y].map(|side| ((side * scale).round() as u32).clamp(1, max_side_px));
        let canvas = self.free_canvas(size_px);
        self.look.write(&self.gpu, &[MeshUniforms::of(spec, mesh)]);

        let (slice, pages_at_once) =
            if self.gpu.is_software() { (SOFTWARE_SLICE_TRIANGLES, 1) } else { (u32::MAX, usize::MAX) };
        let (pages, mut slices) = (mesh.pages(), Vec::new());
        let whole_pages = pages.iter().map(|page| (Drawable::Page(page), page.triangle_end));
        let surfels = mesh.surfels.iter().map(|surfels| (Drawable::Surfels(&surfels.buffer), surfels.count));
        for (drawn, end) in
            whole_pages.chain(surfels).chain(filling.map(|page| (Drawable::Filling(page), page.triangle_end)))
        {
            let starts = (0..end).step_by(slice as usize);
            slices.extend(starts.map(|start| (drawn, start..end.min(start.saturating_add(slice)))));
        }
        let mut submissions = slices.chunks(pages_at_once);
        self.submit(&canvas, submissions.next().unwrap_or_default(), true)?;
        for slices in submissions {
            if !is_wanted() {
                return Ok(None);
            }
            self.submit(&canvas, slices, false)?;
        }
        Ok(Some(canvas))
    }

    fn submit(&self, canvas: &Canvas, slices: &[(Drawable, Range<u32>)], is_first: bool) -> Result<()> {
        fn operations<T: Default>(is_first: bool) -> wgpu::Operations<T> {
            let load = if is_first { wgpu::LoadOp::Clear(T::default()) } else { wgpu::LoadOp::Load };
            wgpu::Operations { load, store: wgpu::StoreOp::Store }
        }
        let mut commands = Commands::new(&self.gpu);
        let mut pass = commands.encoder().begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &canvas.colour,
                depth_slice: None,
                resolve_target: None,
                ops: operations(is_first),
            })],
            depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
                view: &canvas.depth,
                depth_ops: Some(operations(is_first)),
                stencil_ops: None,
            }),
            ..Default::default()
        });
        for (drawn, triangles) in slices {
            let corners = 3 * triangles.start..3 * triangles.end;
            match drawn {
                Drawable::Page(page) | Drawable::Filling(page) => {
                    self.bind(&mut pass, &self.for_meshes, &[&self.look]);
                    pass.set_vertex_buffer(0, page.vertices.slice(..));
                    pass.set_index_buffer(page.triangles.slice(..), wgpu::IndexFormat::Uint32);
                    let instance = u32::from(matches!(drawn, Drawable::Filling(_)));
                    pass.draw_indexed(corners, 0, instance..instance + 1);
                }
                Drawable::Surfels(surfels) => {
                    self.bind(&mut pass, &self.for_surfels, &[&self.look, surfels]);
                    pass.draw(corners, 0..1);
                }
            }
        }
        drop(pass);
        commands.submit_and_wait()
    }

    fn bind(&self, pass: &mut wgpu::RenderPass, pipeline: &wgpu::RenderPipeline, buffers: &[&wgpu::Buffer]) {
        let entries =
            (0..).zip(buffers).map(|(binding, it)| wgpu::BindGroupEntry { binding, resource: it.as_entire_binding() });
        let (layout, entries) = (&pipeline.get_bind_group_layout(0), &entries.collect::<Vec<_>>());
        pass.set_pipeline(pipeline);
        pass.set_bind_group(
            0,
            &self.gpu.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries }),
            &[],
        );
    }

    /// One that the window is not showing.
    fn free_canvas(&mut self, size_px: [u32; 2]) -> Arc<Canvas> {
        self.canvases.retain(|canvas| canvas.size_px == size_px);
        if let Some(canvas) = self.canvases.iter().find(|canvas| Arc::strong_count(canvas) == 1) {
            return Arc::clone(canvas);
        }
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
            self.gpu.device.create_texture(&descriptor).create_view(&Default::default())
        };
        let (colour, depth) =
            (view(COLOUR_FORMAT, TextureUsages::TEXTURE_BINDING), view(DEPTH_FORMAT, TextureUsages::COPY_SRC));
        let canvas = Arc::new(Canvas { colour, depth, size_px });
        self.canvases.push(Arc::clone(&canvas));
        canvas
    }
}

fn pipeline(gpu: &Gpu, shader: &str, buffers: &[Option<wgpu::VertexBufferLayout>]) -> Result<wgpu::RenderPipeline> {
    let (label, source) = (Some(shader), wgpu::ShaderSource::Wgsl(shaders::source(shader, Variant::Card)?.into()));
    let module = &gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
    let pipeline = gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label,
        layout: None,
        vertex: wgpu::VertexState { module, entry_point: None, compilation_options: Default::default(), buffers },
        // Surfaces face where the sensor was, so from outside a room its near walls and ceiling vanish.
        primitive: wgpu::PrimitiveState { cull_mode: Some(wgpu::Face::Back), ..Default::default() },
        depth_stencil: Some(wgpu::DepthStencilState {
            format: DEPTH_FORMAT,
            depth_write_enabled: Some(true),
            depth_compare: Some(wgpu::CompareFunction::Greater),
            stencil: Default::default(),
            bias: Default::default(),
        }),
        multisample: Default::default(),
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            targets: &[Some(COLOUR_FORMAT.into())],
        }),
        multiview_mask: None,
        cache: None,
    });
    gpu.check().map(|()| pipeline)
}

impl MeshUniforms {
    fn of(ViewSpec { orbit, shading, size_px }: &ViewSpec, mesh: &LiveMesh) -> Self {
        let [right, up, forward] = orbit.axes();
        Self {
            clip_from_world: orbit.clip_from_world((size_px.x / size_px.y).into()).cast().into(),
            eye_m: orbit.eye_m().coords.cast().into(),
            shading: *shading as u32,
            towards_light: (0.5 * up - 0.4 * right - forward).normalize().cast().into(),
            active_since: mesh.surfels.as_ref().map_or(0, |surfels| surfels.active_since),
            radius_scale: mesh.cell_vox as f32,
            padding: [0; 3],
        }
    }
}

crate::gpu::test_layouts! {
    MeshUniforms { clip_from_world, eye_m, shading, towards_light, active_since, radius_scale } == "app/look"::MeshUniforms;
}
