//! Room for one thread, which its worker fills and empties all the time. Others take it only from a stuck worker.
//!
//! So the thief pays for both. Each side raises its flag, passes its half of a fence and reads the other's.

use super::thread::Thread;
use crate::base::fence;
use crate::base::primitives::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use crate::base::primitives::ordering;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

#[derive(Default)]
#[repr(align(128))]
pub(super) struct ThreadSlot {
    thread: AtomicPtr<()>,
    /// The worker may be emptying the slot with a plain store.
    is_taking: AtomicBool,
    thieves: AtomicUsize,
}

impl ThreadSlot {
    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.thread.load(Relaxed).is_null()
    }

    #[inline(always)]
    pub(super) fn holds(&self, thread: Thread) -> bool {
        self.thread.load(Relaxed) == thread.as_ptr()
    }

    /// Only its own worker fills the slot, and only when it is empty.
    #[inline(always)]
    pub(super) fn fill(&self, thread: Thread) {
        self.thread.store(thread.as_ptr(), ordering!("next_fill", Release));
    }

    /// For its own worker.
    #[inline(always)]
    pub(super) fn take(&self) -> Option<Thread> {
        if self.is_empty() {
            return None;
        }
        self.is_taking.store(true, Relaxed);
        fence::light();
        // A thief that has found the fence not ready had raised its flag before, in the order of `SeqCst`.
        let thread = if fence::is_ready() && self.thieves.load(SeqCst) == 0 {
            let thread = self.thread.load(Relaxed);
            self.thread.store(ptr::null_mut(), Relaxed);
            thread
        } else {
            self.thread.swap(ptr::null_mut(), Relaxed)
        };
        self.is_taking.store(false, Release);
        Thread::from_ptr(thread)
    }

    pub(super) fn steal(&self) -> Option<Thread> {
        let seen = Thread::from_ptr(self.thread.load(Relaxed))?;
        self.thieves.fetch_add(1, SeqCst);
        if fence::is_ready() {
            fence::heavy();
        }
        let take =
            || self.thread.compare_exchange(seen.as_ptr(), ptr::null_mut(), Acquire, Relaxed).ok();
        let thread = (!self.is_taking.load(SeqCst)).then(take).flatten();
        self.thieves.fetch_sub(1, SeqCst);
        Thread::from_ptr(thread?)
    }
}
