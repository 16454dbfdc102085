//! How much memory a card has, which wgpu does not tell.

use super::Gpu;

impl Gpu {
    /// The size of its largest heap of its own. It is known only on Vulkan.
    #[cfg(not(target_vendor = "apple"))]
    #[expect(unsafe_code, reason = "asking Vulkan")]
    pub fn memory_bytes(&self) -> Option<u64> {
        /// `VK_MEMORY_HEAP_DEVICE_LOCAL_BIT`.
        const DEVICE_LOCAL: u32 = 1;
        // SAFETY: the handles are only read, and the guard keeps them alive meanwhile.
        let memory = unsafe {
            let device = self.device.as_hal::<wgpu::hal::api::Vulkan>()?;
            device.shared_instance().raw_instance().get_physical_device_memory_properties(device.raw_physical_device())
        };
        let own = memory.memory_heaps_as_slice().iter().filter(|heap| heap.flags.as_raw() & DEVICE_LOCAL != 0);
        own.map(|heap| heap.size).max()
    }

    /// The size of its largest heap of its own. It is known only on Vulkan.
    #[cfg(target_vendor = "apple")]
    pub fn memory_bytes(&self) -> Option<u64> {
        None
    }
}

#[cfg(test)]
#[cfg(target_os = "linux")]
mod tests {
    use super::*;

    #[test]
    fn vulkan_tells_of_a_heap_that_holds_its_largest_binding() {
        let gpu = Gpu::for_tests();
        let least = gpu.max_binding_bytes().min(1 << 27);
        assert!((least..1 << 44).contains(&gpu.memory_bytes().unwrap()));
    }
}
