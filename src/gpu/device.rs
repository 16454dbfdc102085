//! Opening the adapter, and turning its faults into errors.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use anyhow::{Context, Result, anyhow, ensure};

use super::compiling::PipelineBatch;
use super::{Tally, Variant};
use crate::error::{ErrorKind, OfKind};
use crate::worker::lock;

const NO_ADAPTER: &str = "no graphics adapter was found. Install your card's Vulkan driver, or Mesa's software one \
     (Debian and Ubuntu: `sudo apt install mesa-vulkan-drivers`)";

/// A software adapter's memory is the host's. In blocks this small, a buffer that has been outgrown is given back.
const SOFTWARE_BLOCK_BYTES: u64 = 4 << 20;

/// A device and its queue. Clones share them.
#[derive(Clone)]
pub struct Gpu {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    info: wgpu::AdapterInfo,
    variant: Variant,
    /// Why the fastest adapter was not taken, if this is another.
    pub passed_over: Option<String>,
    fault: Arc<OnceLock<String>>,
    submitting: Arc<Mutex<()>>,
    tally: Arc<Mutex<Tally>>,
    pub(super) pipelines: PipelineBatch,
}

impl Gpu {
    /// Vulkan, Metal and DX12. OpenGL has too few storage buffers.
    pub const BACKENDS: wgpu::Backends = wgpu::Backends::PRIMARY;
    pub const FEATURES: wgpu::Features = wgpu::Features::CLEAR_TEXTURE;

    /// Opens the fastest adapter, or the one that `WGPU_ADAPTER_NAME` names. `PLUMBLINE_SHADERS` may name the
    /// [`Variant`] that it runs.
    pub fn open() -> Result<Self> {
        Self::open_first(|gpu, _, _| Ok(gpu)).of_kind(ErrorKind::Device)
    }

    /// Opens one adapter after another, the fastest first, until `try_out` takes one. It also gets what a window needs
    /// to draw on the same device. If none will do, the error is the first one's.
    pub fn open_first<T>(mut try_out: impl FnMut(Self, wgpu::Adapter, wgpu::Instance) -> Result<T>) -> Result<T> {
        let named_variant = std::env::var_os("PLUMBLINE_SHADERS").filter(|name| !name.is_empty());
        let named_variant = named_variant
            .map(|name| name.to_string_lossy().parse())
            .transpose()
            .context("PLUMBLINE_SHADERS is set wrongly")?;
        let defaults = wgpu::InstanceDescriptor::new_without_display_handle();
        // Nothing is dispatched indirectly, and the shaders that would check it are compiled at every launch.
        let flags = defaults.flags - wgpu::InstanceFlags::VALIDATION_INDIRECT_CALL;
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor { backends: Self::BACKENDS, flags, ..defaults }.with_env());
        let mut first_error = None;
        for adapter in ranked_adapters(&instance)? {
            let opened = pollster::block_on(adapter.request_device(&Self::descriptor(&adapter)))
                .with_context(|| format!("{} could not be opened; update its driver", adapter.get_info().name));
            let outcome = opened.and_then(|(device, queue)| {
                let gpu = Self::on(device, queue);
                let passed_over = first_error.as_ref().map(|error| format!("{error:#}"));
                try_out(
                    Self { variant: named_variant.unwrap_or(gpu.variant), passed_over, ..gpu },
                    adapter,
                    instance.clone(),
                )
            });
            match outcome {
                Err(error) => _ = first_error.get_or_insert(error),
                taken => return taken,
            }
        }
        Err(first_error.unwrap_or_else(|| anyhow!(NO_ADAPTER)))
    }

    /// What the pipeline asks of a device.
    pub fn descriptor(adapter: &wgpu::Adapter) -> wgpu::DeviceDescriptor<'static> {
        let memory_hints = match adapter.get_info().device_type {
            wgpu::DeviceType::Cpu => wgpu::MemoryHints::Manual {
                suballocated_device_memory_block_size: SOFTWARE_BLOCK_BYTES..SOFTWARE_BLOCK_BYTES,
            },
            _ => wgpu::MemoryHints::MemoryUsage,
        };
        wgpu::DeviceDescriptor {
            label: Some("plumbline"),
            required_features: Self::FEATURES | adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: adapter.limits(),
            memory_hints,
            ..Default::default()
        }
    }

    /// Wraps a device opened with [`Self::descriptor`]. From now on its faults are errors, not panics.
    pub fn on(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error| {
            // A surface that could not be set up again while the queue was busy keeps working, and is tried again.
            if error.to_string().contains("before reconfiguring the Surface") {
                return;
            }
            on_error.get_or_init(|| match error {
                wgpu::Error::OutOfMemory { .. } => {
                    "the graphics adapter ran out of memory; close other programs or use larger voxels".to_owned()
                }
                other => format!("the graphics driver refused a command; update it, or report this: {other}"),
            });
        }));
        device.set_device_lost_callback(move |_, detail| {
            on_loss.get_or_init(|| format!("the graphics device was lost; start plumbline again. {detail}"));
        });
        Self { fault, ..Self::shared(device, queue) }
    }

    /// Wraps a device whose faults go on reaching its owner's handlers.
    pub(super) fn shared(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let (info, fault) = (device.adapter_info(), Arc::default());
        let variant = if is_lavapipe(&info) { Variant::Software } else { Variant::Card };
        Self {
            info,
            variant,
            device,
            queue,
            fault,
            passed_over: None,
            submitting: Arc::default(),
            tally: Arc::default(),
            pipelines: PipelineBatch::default(),
        }
    }

    /// Runs `build`, and then compiles side by side the kernels that it has asked this device for.
    pub fn compile_together<T>(mut self, build: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        self.pipelines = PipelineBatch::open();
        let built = build(self.clone())?;
        self.pipelines.close();
        self.check().map(|()| built)
    }

    /// Keeps other threads' [`super::Commands`] out of the queue. A window's surface can only be resized while it is empty.
    pub fn hold_submissions(&self) -> MutexGuard<'_, ()> {
        lock(&self.submitting)
    }

    /// What has been asked of the device so far.
    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        lock(&self.tally)
    }

    /// The first fault that the device has reported, if any.
    pub fn check(&self) -> Result<()> {
        match self.fault.get() {
            Some(fault) => Err(anyhow!("{fault}")).of_kind(ErrorKind::Device),
            None => Ok(()),
        }
    }

    pub(super) fn submit(&self, encoder: wgpu::CommandEncoder) -> wgpu::SubmissionIndex {
        let commands = encoder.finish();
        self.tally().submits += 1;
        let _turn = self.hold_submissions();
        self.queue.submit([commands])
    }

    /// Blocks until a submission has run.
    pub(super) fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        self.check()?;
        self.tally().waits += 1;
        let polled = self.device.poll(wgpu::PollType::Wait { submission_index: Some(submission), timeout: None });
        self.check()?;
        polled
            .map(drop)
            .context("the graphics adapter stopped answering; start plumbline again")
            .of_kind(ErrorKind::Device)
    }

    /// Whether shaders run on the CPU, and so slowly.
    pub fn is_software(&self) -> bool {
        self.info.device_type == wgpu::DeviceType::Cpu
    }

    /// Whether it is a card of its own, and neither software nor part of the processor.
    pub fn is_discrete(&self) -> bool {
        self.info.device_type == wgpu::DeviceType::DiscreteGpu
    }

    /// The form of the shaders that it runs.
    pub fn variant(&self) -> Variant {
        self.variant
    }

    /// How many workgroups to start for a kernel that loops over a list whose length only the GPU knows.
    pub fn list_groups(&self) -> u32 {
        if self.variant == Variant::Software { 64 } else { 4096 }
    }

    /// The adapter and its driver, for people.
    pub fn name(&self) -> String {
        format!("{} ({}, {})", self.info.name, self.info.backend, self.info.driver_info)
    }

    /// The size of the largest buffer that a shader can see whole.
    pub fn max_binding_bytes(&self) -> u64 {
        let limits = self.device.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(u64::from(u32::MAX))
    }

    /// One device for all the tests of a process, with a tally of its own for each caller.
    #[cfg(test)]
    pub fn for_tests() -> Self {
        static GPU: OnceLock<Gpu> = OnceLock::new();
        let shared = GPU.get_or_init(|| Self::open().expect("the tests need a graphics adapter"));
        Self { tally: Arc::default(), ..shared.clone() }
    }

    /// The same device, given the shaders and the sizes of work that a graphics card gets.
    #[cfg(test)]
    pub fn posing_as_card(self) -> Self {
        self.with_variant(Variant::Card)
    }

    /// The same device, for kernels that are compiled from now on. Only lavapipe can run both variants.
    #[cfg(test)]
    pub fn with_variant(self, variant: Variant) -> Self {
        Self { variant: if is_lavapipe(&self.info) { variant } else { Variant::Card }, ..self }
    }
}

fn is_lavapipe(info: &wgpu::AdapterInfo) -> bool {
    info.name.starts_with("llvmpipe")
}

fn ranked_adapters(instance: &wgpu::Instance) -> Result<Vec<wgpu::Adapter>> {
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu, Other, VirtualGpu};
    let mut adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    let ranks = [DiscreteGpu, IntegratedGpu, VirtualGpu, Other, Cpu];
    adapters.sort_by_key(|adapter| ranks.iter().position(|kind| *kind == adapter.get_info().device_type));
    if let Ok(wanted) = std::env::var("WGPU_ADAPTER_NAME") {
        let names: Vec<String> = adapters.iter().map(|adapter| adapter.get_info().name).collect();
        adapters.retain(|adapter| adapter.get_info().name.to_lowercase().contains(&wanted.to_lowercase()));
        ensure!(!adapters.is_empty(), "WGPU_ADAPTER_NAME is \"{wanted}\", but the adapters here are {names:?}");
    }
    Ok(adapters)
}
