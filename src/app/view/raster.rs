//! The render pipelines of shaders/app/mesh.wgsl, surfels.wgsl and saved.wgsl.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;
use wgpu::BindingResource;

use super::canvas::{COLOUR_FORMAT, Canvas, DEPTH_FORMAT};
use super::orbit::Orbit;
use super::saved_model::SavedModel;
use crate::app::view_modes::Shading;
use crate::geometry::Bounds;
use crate::gpu::{Buffer, Commands, Gpu, Matrix, Variant, shaders};
use crate::map::tsdf::MeshPage;
use crate::session::thread::LiveMesh;

/// A software adapter draws this many in a few hundredths of a second.
const SOFTWARE_SLICE_TRIANGLES: u32 = 60_000;

/// Everything but the mesh that decides a picture.
#[derive(Clone, Copy, PartialEq)]
pub struct ViewSpec {
    pub orbit: Orbit,
    pub shading: Shading,
    pub size_px: egui::Vec2,
    /// What is drawn of a saved model.
    pub shown: Bounds,
}

/// What a picture is of.
#[derive(Clone)]
pub enum Subject {
    /// What fills its holes is tinted.
    Live {
        mesh: LiveMesh,
        filling: Option<Arc<MeshPage>>,
    },
    Saved(Arc<SavedModel>),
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
    shown_min_m: [f32; 4],
    shown_max_m: [f32; 4],
}

/// What a run of triangles is taken from.
#[derive(Clone, Copy)]
enum Drawable<'a> {
    Page(&'a MeshPage),
    /// It is tinted.
    Filling(&'a MeshPage),
    Surfels(&'a wgpu::Buffer),
    Saved(&'a SavedModel),
}

pub struct Raster {
    gpu: Gpu,
    for_meshes: wgpu::RenderPipeline,
    for_surfels: wgpu::RenderPipeline,
    for_saved: wgpu::RenderPipeline,
    for_textured: wgpu::RenderPipeline,
    sampler: wgpu::Sampler,
    look: Buffer<MeshUniforms>,
    canvases: Vec<Arc<Canvas>>,
}

impl Raster {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let attributes = &wgpu::vertex_attr_array![0 => Float32x3, 1 => Uint32];
        let vertices = wgpu::VertexBufferLayout { array_stride: 16, step_mode: Default::default(), attributes };
        let attributes = &wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3];
        let saved = [Some(wgpu::VertexBufferLayout { array_stride: 24, step_mode: Default::default(), attributes })];
        let (mag_filter, min_filter) = (wgpu::FilterMode::Linear, wgpu::FilterMode::Linear);
        Ok(Self {
            gpu: gpu.clone(),
            for_meshes: pipeline(gpu, "app/mesh", "shade", &[Some(vertices)])?,
            for_surfels: pipeline(gpu, "app/surfels", "shade", &[])?,
            for_saved: pipeline(gpu, "app/saved", "shade", &saved)?,
            for_textured: pipeline(gpu, "app/saved", "shade_textured", &saved)?,
            sampler: gpu.device.create_sampler(&wgpu::SamplerDescriptor {
                mag_filter,
                min_filter,
                ..Default::default()
            }),
            look: Buffer::uniform(gpu, "look"),
            canvases: Vec::new(),
        })
    }

    /// Draws at `scale` times the spec's size. `is_wanted` is asked before each slice, and can call it off.
    pub fn draw(
        &mut self,
        spec: &ViewSpec,
        scale: f32,
        subject: &Subject,
        mut is_wanted: impl FnMut() -> bool,
    ) -> Result<Option<Arc<Canvas>>> {
        if !is_wanted() {
            return Ok(None);
        }
        let max_side_px = self.gpu.device.limits().max_texture_dimension_2d;
        let size_px =
            [spec.size_px.x, spec.size_px.y].map(|side| ((side * scale).round() as u32).clamp(1, max_side_px));
        let canvas = self.free_canvas(size_px);
        let live = if let Subject::Live { mesh, .. } = subject { Some(mesh) } else { None };
        self.look.write(&self.gpu, &[MeshUniforms::of(spec, live)]);

        let (slice, pages_at_once) =
            if self.gpu.is_software() { (SOFTWARE_SLICE_TRIANGLES, 1) } else { (u32::MAX, usize::MAX) };
        let (pages, mut slices) = (live.map(LiveMesh::pages), Vec::new());
        let whole_pages =
            pages.iter().flat_map(|pages| pages.iter()).map(|page| (Drawable::Page(page), page.triangle_end));
        let surfels = live.and_then(|mesh| mesh.surfels.as_ref()).map(|it| (Drawable::Surfels(&it.buffer), it.count));
        let rest = match subject {
            Subject::Live { filling, .. } => {
                filling.as_deref().map(|page| (Drawable::Filling(page), page.triangle_end))
            }
            Subject::Saved(model) => Some((Drawable::Saved(model), model.triangle_count)),
        };
        for (drawn, end) in whole_pages.chain(surfels).chain(rest) {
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
                    self.bind(&mut pass, &self.for_meshes, Vec::new());
                    pass.set_vertex_buffer(0, page.vertices.slice(..));
                    pass.set_index_buffer(page.triangles.slice(..), wgpu::IndexFormat::Uint32);
                    let instance = u32::from(matches!(drawn, Drawable::Filling(_)));
                    pass.draw_indexed(corners, 0, instance..instance + 1);
                }
                Drawable::Surfels(surfels) => {
                    self.bind(&mut pass, &self.for_surfels, vec![surfels.as_entire_binding()]);
                    pass.draw(corners, 0..1);
                }
                Drawable::Saved(model) => {
                    match &model.atlas {
                        Some(atlas) => {
                            let resources =
                                vec![BindingResource::TextureView(atlas), BindingResource::Sampler(&self.sampler)];
                            self.bind(&mut pass, &self.for_textured, resources);
                        }
                        None => self.bind(&mut pass, &self.for_saved, Vec::new()),
                    }
                    pass.set_vertex_buffer(0, model.vertices.slice(..));
                    pass.set_index_buffer(model.triangles.slice(..), wgpu::IndexFormat::Uint32);
                    pass.draw_indexed(corners, 0, 0..1);
                }
            }
        }
        drop(pass);
        commands.submit_and_wait()
    }

    /// `more` follow the uniforms.
    fn bind(&self, pass: &mut wgpu::RenderPass, pipeline: &wgpu::RenderPipeline, more: Vec<BindingResource>) {
        let resources = [self.look.as_entire_binding()].into_iter().chain(more);
        let entries = (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource });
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
        let canvas = Arc::new(Canvas::new(&self.gpu, size_px));
        self.canvases.push(Arc::clone(&canvas));
        canvas
    }
}

fn pipeline(
    gpu: &Gpu,
    shader: &str,
    fragment: &str,
    buffers: &[Option<wgpu::VertexBufferLayout>],
) -> Result<wgpu::RenderPipeline> {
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
            entry_point: Some(fragment),
            compilation_options: Default::default(),
            targets: &[Some(COLOUR_FORMAT.into())],
        }),
        multiview_mask: None,
        cache: None,
    });
    gpu.check().map(|()| pipeline)
}

impl MeshUniforms {
    fn of(ViewSpec { orbit, shading, size_px, shown }: &ViewSpec, mesh: Option<&LiveMesh>) -> Self {
        let [right, up, forward] = orbit.axes();
        Self {
            clip_from_world: orbit.clip_from_world((size_px.x / size_px.y).into()).cast().into(),
            eye_m: orbit.eye_m().coords.cast().into(),
            shading: *shading as u32,
            towards_light: (0.5 * up - 0.4 * right - forward).normalize().cast().into(),
            active_since: mesh.and_then(|mesh| mesh.surfels.as_ref()).map_or(0, |surfels| surfels.active_since),
            radius_scale: mesh.map_or(1.0, |mesh| mesh.cell_vox as f32),
            shown_min_m: Vector3::from(shown.min_m).push(0.0).into(),
            shown_max_m: Vector3::from(shown.max_m).push(0.0).into(),
            padding: [0; 3],
        }
    }
}

crate::gpu::test_layouts! {
    MeshUniforms { clip_from_world, eye_m, shading, towards_light, active_since, radius_scale, shown_min_m, shown_max_m } == "app/look"::MeshUniforms;
}
