//! The one place where loom's primitives replace those of `std`, under `--cfg cpc_loom`.

#[cfg(cpc_loom)]
pub(crate) use loom::{
    cell::UnsafeCell,
    hint::spin_loop,
    sync::{Arc, atomic},
    thread::yield_now,
};
#[cfg(not(cpc_loom))]
pub(crate) use std::{
    hint::spin_loop,
    sync::{Arc, atomic},
    thread::yield_now,
};

/// `std`'s cell with loom's interface.
#[cfg(not(cpc_loom))]
#[derive(Debug)]
#[repr(transparent)]
pub(crate) struct UnsafeCell<T: ?Sized>(std::cell::UnsafeCell<T>);

#[cfg(not(cpc_loom))]
impl<T> UnsafeCell<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    pub(crate) fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

#[cfg(not(cpc_loom))]
impl<T: ?Sized> UnsafeCell<T> {
    #[inline(always)]
    pub(crate) fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    #[inline(always)]
    pub(crate) fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}

/// An ordering that a loom model relies on. `--cfg 'cpc_weaken="name"'` relaxes it, to show that
/// the model then fails.
macro_rules! ordering {
    ($name:literal, $ordering:ident) => {
        if cfg!(all(cpc_loom, cpc_weaken = $name)) {
            std::sync::atomic::Ordering::Relaxed
        } else {
            std::sync::atomic::Ordering::$ordering
        }
    };
}
pub(crate) use ordering;
