//! The internal lock: one compare-and-swap to take, one plain store to release.
//!
//! It guards a few instructions at a time. Destructors of user values and the methods of wakers
//! never run under it, since they could take long or come back for the same lock.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;

use crate::base::primitives::atomic::AtomicBool;
use crate::base::primitives::{UnsafeCell, ordering, spin_loop, yield_now};

/// Rounds of spinning, each twice as long as the last, before giving up the core.
const SPINS: u32 = 7;
/// Rounds before sleeping: a yield does not let a holder of lower priority run.
const YIELDS: u32 = 64;

pub(super) struct SpinLock<T> {
    locked: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: the lock lends the value to one OS thread at a time.
unsafe impl<T: Send> Sync for SpinLock<T> {}

impl<T> SpinLock<T> {
    constructor! {
        pub(super) const fn new(value: T) -> Self {
            Self { locked: AtomicBool::new(false), value: UnsafeCell::new(value) }
        }
    }

    #[inline]
    pub(super) fn lock(&self) -> SpinGuard<'_, T> {
        if !try_take(&self.locked) {
            take_contended(&self.locked);
        }
        SpinGuard { lock: self, lends: PhantomData }
    }
}

#[inline]
fn try_take(locked: &AtomicBool) -> bool {
    locked.compare_exchange(false, true, ordering!("spin_lock", Acquire), Relaxed).is_ok()
}

#[cold]
fn take_contended(locked: &AtomicBool) {
    let mut round = 0;
    loop {
        match round {
            // loom needs a spinning thread to give way at once.
            _ if cfg!(cpc_loom) => yield_now(),
            ..SPINS => (0..1 << round).for_each(|_| spin_loop()),
            SPINS..YIELDS => yield_now(),
            _ => std::thread::sleep(std::time::Duration::from_micros(50)),
        }
        if !locked.load(Relaxed) && try_take(locked) {
            return;
        }
        round = YIELDS.min(round + 1);
    }
}

pub(super) struct SpinGuard<'a, T> {
    lock: &'a SpinLock<T>,
    /// Makes the guard `Sync` only if `T` is.
    lends: PhantomData<&'a mut T>,
}

impl<T> Deref for SpinGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: this guard holds the lock, and the reference borrows the guard.
        self.lock.value.with(|value| unsafe { &*value })
    }
}

impl<T> DerefMut for SpinGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this guard holds the lock, and the reference borrows the guard exclusively.
        self.lock.value.with_mut(|value| unsafe { &mut *value })
    }
}

impl<T> Drop for SpinGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.lock.locked.store(false, ordering!("spin_unlock", Release));
    }
}
