//! The graphics device, as the library's users see it.

use anyhow::{Result, anyhow};

use super::device::Gpu;
use crate::error::ErrorKind;

/// The graphics device that scans run on. Clones share it.
#[derive(Clone)]
pub struct Device(pub(crate) Gpu);

impl Device {
    /// Opens the fastest graphics adapter, or the one that the variable `WGPU_ADAPTER_NAME` names.
    pub fn open() -> Result<Self> {
        Gpu::open().map(Self)
    }

    /// What a device of your own must be opened with. You may add features to it.
    pub fn descriptor(adapter: &wgpu::Adapter) -> wgpu::DeviceDescriptor<'static> {
        Gpu::descriptor(adapter)
    }

    /// Shares a device of your own. Its handlers of errors and of loss stay yours, and get the scan's faults too.
    pub fn from_wgpu(device: wgpu::Device, queue: wgpu::Queue) -> Result<Self> {
        let is_able =
            device.features().contains(Gpu::FEATURES) && wgpu::Limits::default().check_limits(&device.limits());
        let lack =
            "the wgpu device lacks the feature CLEAR_TEXTURE or wgpu's default limits; open it with Device::descriptor";
        if is_able { Ok(Self(Gpu::shared(device, queue))) } else { Err(ErrorKind::Device.mark(anyhow!(lack))) }
    }
}
