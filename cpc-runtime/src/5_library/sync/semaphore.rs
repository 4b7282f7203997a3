//! A count of permits, granted in order of arrival.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::monitor::{Locked, Monitor, ONLY, Place, Protocol, Signal, Waiter};
use crate::base::pin::projection;

/// A count of permits, to limit how many threads do something at once.
///
/// It is first in, first out: a request that does not fit yet holds up the smaller ones behind it.
///
/// ```
/// use std::sync::Arc;
/// use cpc_runtime::{cps, spawn, sync::{OwnedSemaphorePermit, Semaphore}, yield_now};
///
/// #[cps]
/// fn job(_permit: OwnedSemaphorePermit) {
///     yield_now().await;
/// }
///
/// #[cpc_runtime::main]
/// fn main() {
///     let limit = Arc::new(Semaphore::new(3));
///     for _ in 0..10 {
///         spawn(job(limit.acquire_owned().await));
///     }
///     // Every job has finished once all the permits are back.
///     let _all = limit.acquire_many(3).await;
///     assert_eq!(limit.available_permits(), 0);
/// }
/// ```
pub struct Semaphore(Monitor<Permits>);

struct Permits;

impl Protocol for Permits {
    /// The permits that nobody holds.
    type State = usize;
    /// The permits that the waiter asks for.
    type Ticket = usize;

    /// Whether the next request will have to wait.
    #[inline]
    fn hint(locked: &Locked<'_, Self>) -> u8 {
        u8::from(**locked == 0 || locked.has_waiters(ONLY))
    }

    fn cancel(locked: Locked<'_, Self>, _: usize, wanted: usize, signal: Option<Signal>) {
        // Even with nothing to return, this waiter may have held up smaller requests.
        release(locked, if signal.is_some() { wanted } else { 0 });
    }
}

#[inline]
fn take(locked: &mut Locked<'_, Permits>, wanted: usize) -> Option<()> {
    **locked = locked.checked_sub(wanted).filter(|_| !locked.has_waiters(ONLY))?;
    Some(())
}

#[inline]
fn release(mut locked: Locked<'_, Permits>, count: usize) {
    // This runs in destructors, which should not panic.
    *locked = locked.saturating_add(count);
    locked.notify_while(ONLY, |available, wanted| {
        *available = available.checked_sub(wanted)?;
        Some(Signal::Granted)
    });
}

impl Semaphore {
    constructor! {
        /// Creates a semaphore with this many permits.
        pub const fn new(permits: usize) -> Self {
            Self(Monitor::new(Permits, permits))
        }
    }

    /// Waits for one permit.
    ///
    /// # Cancel safety
    ///
    /// A cancelled call loses its place in the queue, and gives back a permit it had been granted.
    #[inline]
    pub fn acquire(&self) -> Acquire<'_> {
        self.acquire_many(1)
    }

    /// Waits for `count` permits, and takes them all at once.
    ///
    /// Asking for more than exist waits, with everyone behind, until enough are added.
    ///
    /// # Cancel safety
    ///
    /// A cancelled call loses its place in the queue, and gives back permits it had been granted.
    #[inline]
    pub fn acquire_many(&self, count: usize) -> Acquire<'_> {
        Acquire { waiter: Waiter::new(&self.0), count }
    }

    /// Waits for one permit that borrows nothing, so that it can go to a spawned thread.
    ///
    /// # Cancel safety
    ///
    /// As for [`acquire`](Self::acquire).
    #[inline]
    pub fn acquire_owned(self: &Arc<Self>) -> AcquireOwned<'_> {
        AcquireOwned { acquire: self.acquire(), semaphore: self }
    }

    /// Takes one permit, if there is one and nobody is waiting.
    #[inline]
    pub fn try_acquire(&self) -> Option<SemaphorePermit<'_>> {
        self.try_acquire_many(1)
    }

    /// Takes `count` permits, if there are enough and nobody is waiting.
    #[inline]
    pub fn try_acquire_many(&self, count: usize) -> Option<SemaphorePermit<'_>> {
        take(&mut self.0.lock(), count)?;
        Some(SemaphorePermit { monitor: &self.0, count })
    }

    /// Like [`try_acquire`](Self::try_acquire), for a permit that borrows nothing.
    pub fn try_acquire_owned(self: &Arc<Self>) -> Option<OwnedSemaphorePermit> {
        self.try_acquire().map(|permit| OwnedSemaphorePermit::new(permit, self))
    }

    /// Adds permits, and grants them to waiters.
    ///
    /// # Panics
    ///
    /// If more than `usize::MAX` would be available.
    #[track_caller]
    pub fn add_permits(&self, count: usize) {
        let locked = self.0.lock();
        if locked.checked_add(count).is_none() {
            drop(locked);
            panic!("a semaphore cannot have more than `usize::MAX` permits");
        }
        release(locked, count);
    }

    /// The number of permits that nobody holds at this instant.
    pub fn available_permits(&self) -> usize {
        *self.0.lock()
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore").field("available", &self.available_permits()).finish()
    }
}

/// The future of [`Semaphore::acquire`] and [`Semaphore::acquire_many`].
#[must_use = "no permit is taken until this is awaited"]
pub struct Acquire<'a> {
    waiter: Waiter<'a, Permits>,
    count: usize,
}

projection!(impl['a] Acquire<'a> { #[pin] waiter: Waiter<'a, Permits> });
opaque_debug!(Acquire<'a>);

impl<'a> Future for Acquire<'a> {
    type Output = SemaphorePermit<'a>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let (monitor, count) = (self.waiter.monitor(), self.count);
        let mut waiter = self.project();
        if ready!(waiter.as_mut().poll_signal(cx)).is_some() {
            waiter.accept();
        } else {
            let busy = monitor.hint() != 0;
            ready!(waiter.attempt(cx, busy, |locked| take(locked, count), |_| Place::Back(count)));
        }
        Poll::Ready(SemaphorePermit { monitor, count })
    }
}

/// The future of [`Semaphore::acquire_owned`].
#[must_use = "no permit is taken until this is awaited"]
pub struct AcquireOwned<'a> {
    acquire: Acquire<'a>,
    semaphore: &'a Arc<Semaphore>,
}

projection!(impl['a] AcquireOwned<'a> { #[pin] acquire: Acquire<'a> });
opaque_debug!(AcquireOwned<'a>);

impl Future for AcquireOwned<'_> {
    type Output = OwnedSemaphorePermit;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let semaphore = self.semaphore;
        self.project().poll(cx).map(|permit| OwnedSemaphorePermit::new(permit, semaphore))
    }
}

/// Permits of a [`Semaphore`]. Dropping this gives them back.
#[must_use = "the permits go back as soon as this is dropped"]
pub struct SemaphorePermit<'a> {
    monitor: &'a Monitor<Permits>,
    count: usize,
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
    fn new(permit: SemaphorePermit<'_>, semaphore: &Arc<Semaphore>) -> Self {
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
