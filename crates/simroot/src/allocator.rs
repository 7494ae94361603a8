//! The C library's allocator, as a server needs it.

/// Has large buffers go back to the system when they are freed.
///
/// glibc otherwise learns from the first one to keep up to 32 MiB each, and a million sessions'
/// outgrown indexes would stay resident.
pub(crate) fn return_large_buffers() {
    #[cfg(target_env = "gnu")]
    #[expect(unsafe_code, reason = "mallopt is C")]
    // SAFETY: it takes any numbers, and there is no other thread yet.
    unsafe {
        use nix::libc::{M_MMAP_THRESHOLD, M_TRIM_THRESHOLD, mallopt};
        mallopt(M_MMAP_THRESHOLD, 1 << 20);
        mallopt(M_TRIM_THRESHOLD, 4 << 20);
    }
}
