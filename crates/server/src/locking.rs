//! Mutexes that outlive a panic in another task.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Takes the lock even after a holder has panicked, so leave no update under it half done.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
