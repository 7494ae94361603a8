//! The C library's allocator, as a server needs it.

/// Keeps glibc from holding on to memory that the server has freed.
///
/// It would otherwise learn from the first large buffer to keep up to 32 MiB each, so that a million
/// sessions' outgrown indexes stayed resident. And it would give the threads that wait for the
/// database eight heaps for each core, of a few MiB each.
pub(crate) fn limit_spare_memory() {
    #[cfg(target_env = "gnu")]
    #[expect(unsafe_code, reason = "mallopt is C")]
    // SAFETY: it takes any numbers, and there is no other thread yet.
    unsafe {
        use nix::libc::{M_ARENA_MAX, M_MMAP_THRESHOLD, M_TRIM_THRESHOLD, mallopt};
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        mallopt(M_MMAP_THRESHOLD, 1 << 20);
        mallopt(M_TRIM_THRESHOLD, 4 << 20);
        mallopt(M_ARENA_MAX, 2 * cores.min(64) as i32);
    }
}
