//! Holding permits, and giving them back.

use std::sync::Arc;

use super::{Permits, Semaphore, release};
use crate::sync::monitor::Monitor;

/// Permits of a [`Semaphore`]. Dropping this gives them back.
#[must_use = "the permits go back as soon as this is dropped"]
pub struct SemaphorePermit<'a> {
    pub(super) monitor: &'a Monitor<Permits>,
    pub(super) count: usize,
}

opaque_debug!(SemaphorePermit<'a>);

impl SemaphorePermit<'_> {
    /// Uses the permits up instead of giving them back.
    #[inline]
    pub fn forget(self) {
        std::mem::forget(self);
    }
}

impl Drop for SemaphorePermit<'_> {
    #[inline]
    fn drop(&mut self) {
        release(self.monitor.lock(), self.count);
    }
}

/// A permit that keeps its [`Semaphore`] alive. Dropping it gives it back.
#[must_use = "the permit goes back as soon as this is dropped"]
pub struct OwnedSemaphorePermit {
    semaphore: Arc<Semaphore>,
    count: usize,
}

opaque_debug!(OwnedSemaphorePermit);

impl OwnedSemaphorePermit {
    #[inline]
    pub(super) fn new(permit: SemaphorePermit<'_>, semaphore: &Arc<Semaphore>) -> Self {
        let owned = Self { semaphore: Arc::clone(semaphore), count: permit.count };
        permit.forget();
        owned
    }

    /// Uses the permit up instead of giving it back.
    pub fn forget(mut self) {
        self.count = 0;
    }
}

impl Drop for OwnedSemaphorePermit {
    #[inline]
    fn drop(&mut self) {
        release(self.semaphore.0.lock(), self.count);
    }
}
