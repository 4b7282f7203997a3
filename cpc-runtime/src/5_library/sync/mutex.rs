//! A value behind an exclusive lock.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::pin::Pin;
use std::task::{Context, Poll};

use super::raw_mutex::{LockWaiter, RawMutex, poll_lock};
use crate::base::pin::projection;
use crate::base::primitives::UnsafeCell;
use crate::base::primitives::constructor;

/// A lock whose guard may be held across a suspension.
///
/// A running thread may take a free lock ahead of those that wait. Waiters are served in order, and
/// one that is woken and finds the lock taken gets it at the next unlock, so none starves. A panic
/// releases the lock and does not poison it.
///
/// ```
/// use cpc_runtime::{cps, join, sync::Mutex, yield_now};
///
/// #[cps]
/// fn increment(counter: &Mutex<u32>) {
///     let mut guard = counter.lock().await;
///     yield_now().await;
///     *guard += 1;
/// }
///
/// #[cpc_runtime::main]
/// fn main() {
///     let counter = Mutex::new(0);
///     join(increment(&counter), increment(&counter)).await;
///     assert_eq!(*counter.lock().await, 2);
/// }
/// ```
pub struct Mutex<T: ?Sized> {
    raw: RawMutex,
    value: UnsafeCell<T>,
}

// SAFETY: the lock lends the value to one thread at a time.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    constructor! {
        /// Creates an unlocked mutex.
        pub const fn new(value: T) -> Self {
            Self { raw: RawMutex::new(), value: UnsafeCell::new(value) }
        }
    }

    /// Returns the value.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock. A thread that already holds it waits for ever.
    ///
    /// # Cancel safety
    ///
    /// A cancelled call loses its place in the queue. If it had been woken or given the lock, the
    /// next waiter is.
    #[inline]
    pub fn lock(&self) -> Lock<'_, T> {
        Lock { waiter: self.raw.waiter(), mutex: self }
    }

    /// Takes the lock if it is free.
    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.raw.try_lock().then(|| MutexGuard { mutex: self, lends: PhantomData })
    }

    /// Borrows the value without locking.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: `&mut self` shows that no guard is usable.
        self.value.with_mut(|value| unsafe { &mut *value })
    }
}

impl<T: Default> Default for Mutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.try_lock() {
            Some(guard) => f.debug_tuple("Mutex").field(&guard).finish(),
            None => f.write_str("Mutex(<locked>)"),
        }
    }
}

/// The future of [`Mutex::lock`].
#[must_use = "the lock is not taken until this is awaited"]
pub struct Lock<'a, T: ?Sized> {
    waiter: LockWaiter<'a>,
    mutex: &'a Mutex<T>,
}

projection!(impl['a, T: ?Sized] Lock<'a, T> { #[pin] waiter: LockWaiter<'a> });
opaque_debug!(Lock<'a, T> where T: ?Sized);

impl<'a, T: ?Sized> Future for Lock<'a, T> {
    type Output = MutexGuard<'a, T>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mutex = self.mutex;
        poll_lock(self.project(), cx).map(|()| MutexGuard { mutex, lends: PhantomData })
    }
}

/// Access to the value of a [`Mutex`]. Dropping it unlocks.
///
/// It can be shared between threads only if the value can:
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<cpc_runtime::sync::MutexGuard<'_, std::cell::Cell<u8>>>();
/// ```
#[must_use = "the mutex unlocks as soon as the guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized> {
    mutex: &'a Mutex<T>,
    /// Makes the guard `Sync` only if `T` is.
    lends: PhantomData<&'a mut T>,
}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    pub(super) fn mutex(this: &Self) -> &'a Mutex<T> {
        this.mutex
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: this guard holds the lock, and the reference borrows the guard.
        self.mutex.value.with(|value| unsafe { &*value })
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this guard holds the lock, and the reference borrows the guard exclusively.
        self.mutex.value.with_mut(|value| unsafe { &mut *value })
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.mutex.raw.unlock();
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
