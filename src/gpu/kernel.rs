//! Compute kernels.

use anyhow::Result;

use super::binding::{self, Bind, Resource};
use super::compiling::{Deferred, deferred};
use super::{Commands, Gpu, PoolTextures, Variant, shaders};

/// These match `TILE_*` and `GROUP` in shaders/shared/dispatch.wgsl.
const TILE_PX: [u32; 2] = [32, 2];
const GROUP: u32 = 64;
/// Of shaders/map/tsdf/pool.wgsl, whose layers are 8 texels wide.
const POOL_ROW_CONSTANT: &str = "LAYERS_PER_ROW_LOG2";
/// Enough for a kernel that runs on every pyramid level.
const CACHED_BIND_GROUPS: usize = 8;

/// What a kernel is run over.
#[derive(Clone, Copy)]
pub enum Over {
    /// Each cell of a `[width, height]` grid, through `run_cells` of shaders/shared/cells.wgsl.
    Grid([u32; 2]),
    /// One invocation for each item, with `@workgroup_size(GROUP)`.
    Items(u32),
    /// A workgroup for each item on a card, and as [`Self::Items`] in software.
    LargeItems(u32),
    /// This many workgroups.
    Groups(u32),
}

/// One entry point of a shader. Its bindings are the buffers and images that its file declares, numbered from 0.
pub struct Kernel {
    pipeline: Deferred<wgpu::ComputePipeline>,
    layout: wgpu::BindGroupLayout,
    bound: Vec<(Vec<Resource>, wgpu::BindGroup)>,
    max_bound: usize,
}

impl Kernel {
    /// Compiles the named entry points of `shaders/<shader>.wgsl`, with values for its `override` constants.
    pub fn compile<const N: usize>(
        gpu: &Gpu,
        shader: &str,
        entry_points: [&str; N],
        constants: &[(&str, f64)],
    ) -> Result<[Self; N]> {
        let source = shaders::source(shader, gpu.variant())?;
        let label = Some(shader);
        let parsed = shaders::parse(&source)?;
        let (entries, has_pool) = (binding::layout_of(&parsed), binding::has_pool(&parsed));
        let mut constants = constants.to_vec();
        if parsed.overrides.iter().any(|(_, constant)| constant.name.as_deref() == Some(POOL_ROW_CONSTANT)) {
            constants.push((POOL_ROW_CONSTANT, (PoolTextures::width(gpu) / 8).ilog2().into()));
        }
        let pool_layout = has_pool.then(|| PoolTextures::layout(gpu));
        let layout = gpu.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries: &entries });
        let pipeline_layout = gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label,
            bind_group_layouts: &[Some(&layout), pool_layout.as_ref()][..1 + usize::from(has_pool)],
            immediate_size: 0,
        });
        let (device, name, source) = (gpu.device.clone(), shader.to_owned(), wgpu::ShaderSource::Wgsl(source.into()));
        let module =
            deferred(move || device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some(&name), source }));
        let kernels = entry_points.map(|entry_point| {
            let pipeline = pipeline_of(gpu, (module.clone(), entry_point), pipeline_layout.clone(), &constants);
            gpu.pipelines.add(&pipeline);
            Self { pipeline, layout: layout.clone(), bound: Vec::new(), max_bound: CACHED_BIND_GROUPS }
        });
        gpu.check()?;
        Ok(kernels)
    }

    /// Keeps this many bind groups, in place of a few. Each keeps its buffers alive.
    pub fn caching(self, max_bound: usize) -> Self {
        Self { max_bound, ..self }
    }

    /// Records one dispatch. A bind group is made only the first time that these bindings are seen.
    pub fn run(&mut self, commands: &mut Commands, bindings: &[&dyn Bind], over: Over) {
        let resources: Vec<_> = bindings.iter().map(|binding| binding.resource()).collect();
        let known = self.bound.iter().position(|(bound, _)| *bound == resources);
        let index = known.unwrap_or_else(|| self.bind(commands.gpu(), resources));
        let rows = commands.gpu().variant().cells_per_invocation();
        let [x, y] = match over {
            Over::Grid([width, height]) => [width.div_ceil(TILE_PX[0]), height.div_ceil(TILE_PX[1] * rows)],
            Over::LargeItems(count) if commands.gpu().variant() == Variant::Card => [count, 1],
            Over::Items(count) | Over::LargeItems(count) => [count.div_ceil(GROUP), 1],
            Over::Groups(count) => [count, 1],
        };
        commands.gpu().tally().dispatches += 1;
        let pass = commands.pass();
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bound[index].1, &[]);
        pass.dispatch_workgroups(x, y, 1);
    }

    /// [`Self::run`] for a shader that declares [`PoolTextures`].
    pub fn run_on(&mut self, commands: &mut Commands, pool: &PoolTextures, bindings: &[&dyn Bind], over: Over) {
        commands.pass().set_bind_group(1, &pool.bind_group, &[]);
        self.run(commands, bindings, over);
    }

    fn bind(&mut self, gpu: &Gpu, resources: Vec<Resource>) -> usize {
        let entries: Vec<_> = (0..).zip(&resources).map(|(binding, resource)| resource.entry(binding)).collect();
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &self.layout, entries: &entries };
        gpu.tally().bind_groups += 1;
        if self.bound.len() == self.max_bound {
            self.bound.remove(0);
        }
        let group = gpu.device.create_bind_group(&descriptor);
        self.bound.push((resources, group));
        self.bound.len() - 1
    }
}

fn pipeline_of(
    gpu: &Gpu,
    (module, entry_point): (Deferred<wgpu::ShaderModule>, &str),
    layout: wgpu::PipelineLayout,
    constants: &[(&str, f64)],
) -> Deferred<wgpu::ComputePipeline> {
    let (device, entry_point) = (gpu.device.clone(), entry_point.to_owned());
    let constants: Vec<_> = constants.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
    deferred(move || {
        device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(&entry_point),
            layout: Some(&layout),
            module: &module,
            entry_point: Some(&entry_point),
            // Every kernel writes its workgroup's memory before reading it, and one invocation would do the zeroing.
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &constants.iter().map(|(name, value)| (name.as_str(), *value)).collect::<Vec<_>>(),
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gpu::image::ROW_LEN;

    #[test]
    fn a_kernel_that_does_not_compile_is_an_error_together_and_afterwards() {
        let broken = |gpu: &Gpu| Kernel::compile(gpu, "map/surfels/deform", ["absent"], &[("WINDOW", 12.0)]).map(drop);
        let together = Gpu::open().unwrap().compile_together(|gpu| broken(&gpu));
        assert!(together.unwrap_err().to_string().contains("absent"));
        let afterwards = broken(&Gpu::open().unwrap().compile_together(Ok).unwrap());
        assert!(afterwards.unwrap_err().to_string().contains("absent"));
    }

    #[test]
    fn the_host_counts_workgroups_and_rows_as_the_shaders_do() {
        for variant in [Variant::Card, Variant::Software] {
            let module = shaders::parse(&shaders::source("preprocess/pyramid", variant).unwrap()).unwrap();
            for (name, value) in [
                ("TILE_WIDTH", TILE_PX[0]),
                ("TILE_HEIGHT", TILE_PX[1]),
                ("GROUP", GROUP),
                ("CELLS_PER_INVOCATION", variant.cells_per_invocation()),
                ("ROW_LEN", ROW_LEN),
            ] {
                let (_, constant) = module.constants.iter().find(|(_, c)| c.name.as_deref() == Some(name)).unwrap();
                let expected = naga::Expression::Literal(naga::Literal::U32(value));
                assert_eq!(module.global_expressions[constant.init], expected, "{name}");
            }
        }
    }
}
