//! The state word of a thread, and every transition of it.
//!
//! A thread is *owned* by whoever set `ACTIVE`: a run queue, then the worker that runs it, or a
//! dump. Only the owner touches its frames. The header is freed by whoever makes the word
//! [`Snapshot::is_unreferenced`].

use crate::base::primitives::atomic::AtomicU32;
use crate::base::primitives::atomic::Ordering::{self, Relaxed};
use crate::base::primitives::ordering;

/// The thread has not finished. The next three bits are set only with this one.
const LIVE: u32 = 1;
/// The thread has an owner. Without this bit a live thread is parked.
const ACTIVE: u32 = 1 << 1;
/// It was woken while `ACTIVE`, so its next park queues it again.
const NOTIFIED: u32 = 1 << 2;
/// It unwinds when it next resumes. Never cleared while it lives.
const CANCELLED: u32 = 1 << 3;
/// The `JoinHandle` exists. Without `LIVE`, the handle owns the outcome.
const HANDLE: u32 = 1 << 4;
/// The joiner field is full. With `LIVE` the handle may take it back by clearing this bit, and
/// may write the field while the bit is clear. Without `LIVE` it belongs to the finisher.
const JOINER: u32 = 1 << 5;
/// The outcome is a `JoinError`. Set only without `LIVE`.
const FAILED: u32 = 1 << 6;
/// The remaining bits count wakers. The count may be one short while the thread runs or lingers, and so wrap
/// to -1. Its owner makes up for that before it parks, yields or finishes.
const WAKER: u32 = 1 << 7;
const MAX_WAKERS: u32 = u32::MAX / WAKER / 4 * 3;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) struct Snapshot(u32);

impl Snapshot {
    #[inline(always)]
    pub(super) fn is_live(self) -> bool {
        self.0 & LIVE != 0
    }
    #[inline(always)]
    pub(super) fn is_notified(self) -> bool {
        self.0 & NOTIFIED != 0
    }
    #[inline(always)]
    pub(super) fn is_cancelled(self) -> bool {
        self.0 & CANCELLED != 0
    }
    #[inline(always)]
    pub(super) fn has_handle(self) -> bool {
        self.0 & HANDLE != 0
    }
    #[inline(always)]
    pub(super) fn has_joiner(self) -> bool {
        self.0 & JOINER != 0
    }
    #[inline(always)]
    pub(super) fn has_failed(self) -> bool {
        self.0 & FAILED != 0
    }
    #[inline(always)]
    pub(super) fn is_unreferenced(self) -> bool {
        self.0 & !(FAILED | JOINER) == 0
    }
}

/// What the caller of a transition must do next.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[must_use]
pub(super) enum Duty {
    Nothing,
    /// It now owns the thread, and must queue it.
    Queue,
    Free,
}

#[repr(transparent)]
pub(super) struct State(AtomicU32);

#[inline(always)]
fn woken(state: u32) -> u32 {
    match state & (LIVE | ACTIVE) {
        LIVE => state | ACTIVE,
        0 => state,
        _ => state | NOTIFIED,
    }
}

#[inline(always)]
fn retained(state: u32) -> u32 {
    let state = state.wrapping_add(WAKER);
    // Leaked wakers must not wrap the count into a use after free.
    if state / WAKER > MAX_WAKERS {
        std::process::abort();
    }
    state
}

#[inline(always)]
fn duty(old: u32, new: u32) -> Duty {
    if new & !old & ACTIVE != 0 {
        Duty::Queue
    } else if Snapshot(new).is_unreferenced() && !Snapshot(old).is_unreferenced() {
        Duty::Free
    } else {
        Duty::Nothing
    }
}

impl State {
    /// The state of a free header.
    #[cfg(all(test, cpc_loom))]
    pub(super) fn vacant() -> Self {
        Self(AtomicU32::new(0))
    }

    /// Makes loom report any access that does not happen before this, or that comes after it.
    #[cfg(all(test, cpc_loom))]
    pub(super) fn retire(&mut self) {
        self.0.with_mut(|_| ());
    }

    /// Starts a new thread, which the caller owns and has a handle of. Its queue publishes it:
    /// until it parks, a sweep touches only this word.
    #[inline(always)]
    pub(super) fn begin(&self, is_cancelled: bool) {
        let cancelled = if is_cancelled { CANCELLED } else { 0 };
        self.0.store(LIVE | ACTIVE | HANDLE | cancelled, Relaxed);
    }

    #[inline(always)]
    pub(super) fn load(&self) -> Snapshot {
        Snapshot(self.0.load(ordering!("thread_load", Acquire)))
    }

    /// Returns the old and the new word, or the word for which `change` gave `None`.
    #[inline(always)]
    fn update(
        &self,
        order: Ordering,
        change: impl Fn(u32) -> Option<u32>,
    ) -> Result<(u32, u32), u32> {
        let mut old = self.load().0;
        loop {
            let new = change(old).ok_or(old)?;
            match self.0.compare_exchange_weak(old, new, order, ordering!("thread_load", Acquire)) {
                Ok(_) => return Ok((old, new)),
                Err(current) => old = current,
            }
        }
    }

    #[inline(always)]
    fn apply(&self, order: Ordering, change: impl Fn(u32) -> Option<u32>) -> Duty {
        self.update(order, change).map_or(Duty::Nothing, |(old, new)| duty(old, new))
    }

    /// Writes even when no bit changes, so that the next run sees what the waker did before.
    #[inline(always)]
    pub(super) fn wake(&self) -> Duty {
        self.apply(ordering!("thread_wake", AcqRel), |state| Some(woken(state)))
    }

    #[inline(always)]
    pub(super) fn wake_and_release(&self) -> Duty {
        self.apply(ordering!("waker_wake", AcqRel), |state| Some(woken(state).wrapping_sub(WAKER)))
    }

    /// Does nothing to a free header, so a sweep may call it on any block.
    pub(super) fn cancel(&self) -> Duty {
        self.apply(ordering!("thread_cancel", AcqRel), |state| {
            (state & (LIVE | CANCELLED) == LIVE).then(|| woken(state) | CANCELLED)
        })
    }

    /// Takes ownership of a parked thread. Does nothing to a free header.
    pub(super) fn claim(&self) -> bool {
        let claim = |state| (state & (LIVE | ACTIVE) == LIVE).then_some(state | ACTIVE);
        self.update(ordering!("thread_claim", Acquire), claim).is_ok()
    }

    /// Gives up ownership. `false` if the thread was woken meanwhile: the caller still owns it.
    #[inline(always)]
    pub(super) fn park(&self) -> bool {
        self.park_and_count(false)
    }

    /// Like [`Self::park`], and may count one more waker.
    #[inline(always)]
    pub(super) fn park_and_count(&self, has_waker: bool) -> bool {
        let park = |state: u32| {
            let state = if has_waker { retained(state) } else { state };
            Some(state & !(if state & NOTIFIED != 0 { NOTIFIED } else { ACTIVE }))
        };
        self.update(ordering!("thread_park", AcqRel), park).is_ok_and(|(_, new)| new & ACTIVE == 0)
    }

    #[inline(always)]
    pub(super) fn retain(&self) {
        retained(self.0.fetch_add(WAKER, Relaxed));
    }

    #[inline(always)]
    pub(super) fn release(&self) -> Duty {
        let old = self.0.fetch_sub(WAKER, ordering!("waker_release", AcqRel));
        duty(old, old.wrapping_sub(WAKER))
    }

    /// Hands the stored outcome to the handle. `None` if there is no handle. If the result has a
    /// joiner, the caller holds a waker's reference, to release once it has taken the joiner.
    #[inline(always)]
    pub(super) fn finish_for_handle(&self, has_failed: bool) -> Option<Snapshot> {
        let finish = |state: u32| {
            let added = u32::from(has_failed) * FAILED + u32::from(state & JOINER != 0) * WAKER;
            (state & HANDLE != 0)
                .then_some((state & !(LIVE | ACTIVE | NOTIFIED | CANCELLED)) + added)
        };
        self.update(ordering!("thread_finish", AcqRel), finish).ok().map(|(_, new)| Snapshot(new))
    }

    #[inline(always)]
    pub(super) fn finish_unobserved(&self) -> Duty {
        let finish = |state: u32| Some(state & !(LIVE | ACTIVE | NOTIFIED | CANCELLED));
        self.apply(ordering!("thread_finish_unobserved", AcqRel), finish)
    }

    /// Publishes the joiner field, or takes it back. `false` if the thread has finished.
    #[inline(always)]
    pub(super) fn set_joiner(&self, is_set: bool) -> bool {
        let joiner = if is_set { JOINER } else { 0 };
        let set = |state| (state & LIVE != 0).then_some(state & !JOINER | joiner);
        self.update(ordering!("handle_joiner", AcqRel), set).is_ok()
    }

    /// Gives up the handle of a live thread, which has no joiner. `false` if it has finished.
    #[inline(always)]
    pub(super) fn detach(&self) -> bool {
        let detach = |state| (state & LIVE != 0).then_some(state & !HANDLE);
        self.update(ordering!("handle_detach", AcqRel), detach).is_ok()
    }

    /// Gives up the handle of a finished thread, after its outcome was taken.
    #[inline(always)]
    pub(super) fn release_handle(&self) -> Duty {
        // With no waker left nobody else can write, and a word without `LIVE` reads as free.
        if Snapshot(self.load().0 & !HANDLE).is_unreferenced() {
            return Duty::Free;
        }
        let old = self.0.fetch_sub(HANDLE, ordering!("handle_release", AcqRel));
        duty(old, old - HANDLE)
    }
}
