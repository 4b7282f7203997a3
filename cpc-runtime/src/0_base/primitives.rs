//! The one place where loom's primitives replace those of `std`, under `--cfg cpc_loom`.

#[cfg(cpc_loom)]
pub(crate) use loom::{
    cell::UnsafeCell,
    hint::spin_loop,
    sync::{Arc, Condvar, Mutex, MutexGuard, atomic},
    thread::yield_now,
};
#[cfg(not(cpc_loom))]
pub(crate) use std::{
    hint::spin_loop,
    sync::{Arc, Condvar, Mutex, MutexGuard, atomic},
    thread::yield_now,
};

/// Defines a constructor that is `const`, except under loom, whose primitives are not.
macro_rules! constructor {
    ($(#[$attribute:meta])* $visibility:vis const fn $($rest:tt)*) => {
        #[cfg(not(cpc_loom))]
        $(#[$attribute])* $visibility const fn $($rest)*
        #[cfg(cpc_loom)]
        $(#[$attribute])* $visibility fn $($rest)*
    };
}
pub(crate) use constructor;

/// A thread-local with a constant initialiser, which loom's macro does not take.
macro_rules! os_thread_local {
    (static $name:ident: $type:ty = $value:expr) => {
        #[cfg(not(cpc_loom))]
        std::thread_local!(static $name: $type = const { $value });
        #[cfg(cpc_loom)]
        loom::thread_local!(static $name: $type = $value);
    };
}
pub(crate) use os_thread_local;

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

/// Whether the environment asks, with `CPC_WEAKEN=name`, for this ordering or fence to be left out.
#[cfg(cpc_loom)]
pub(crate) fn is_weakened(name: &str) -> bool {
    static WEAKENED: std::sync::LazyLock<Option<String>> =
        std::sync::LazyLock::new(|| std::env::var("CPC_WEAKEN").ok());
    WEAKENED.as_deref() == Some(name)
}

#[cfg(not(cpc_loom))]
#[inline(always)]
pub(crate) const fn is_weakened(_: &str) -> bool {
    false
}

/// An ordering that a loom model relies on. `scripts/loom` relaxes each in turn, to show that a
/// model then fails.
macro_rules! ordering {
    ($name:literal, $ordering:ident) => {
        if $crate::base::primitives::is_weakened($name) {
            std::sync::atomic::Ordering::Relaxed
        } else {
            std::sync::atomic::Ordering::$ordering
        }
    };
}
pub(crate) use ordering;

/// Checks every execution of `body` that has at most this many preemptions.
#[cfg(all(test, cpc_loom))]
pub(crate) fn model(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(body);
}
