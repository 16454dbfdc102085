//! Handing freed memory back to the system.

/// glibc keeps what a thread has freed for that thread alone, so one phase's peak would add to the next one's.
pub(crate) fn trim_heaps() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's declaration, and any thread may call it at any time.
        #[expect(unsafe_code, reason = "asking glibc")]
        unsafe extern "C" {
            safe fn malloc_trim(pad_bytes: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
