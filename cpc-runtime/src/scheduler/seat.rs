//! The part of a worker that other OS threads can reach. It outlives the worker, and is reused.

use super::Shared;
use super::parker::Parker;
use crate::lock::lock;
use crate::thread::{Home, Nursery, Thread};
use crossbeam_deque::Stealer;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex, Weak};

/// A count with one writer at a time, which so needs no locked instruction. It wraps.
#[derive(Default)]
pub(crate) struct Counter(AtomicUsize);

impl Counter {
    #[inline(always)]
    pub(crate) fn add(&self, amount: usize) -> usize {
        let sum = self.0.load(Relaxed).wrapping_add(amount);
        self.0.store(sum, Release);
        sum
    }

    #[inline]
    pub(crate) fn get(&self) -> usize {
        self.0.load(Acquire)
    }
}

#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Counters {
    pub(crate) spawns: Counter,
    pub(crate) finishes: Counter,
    pub(crate) steals: Counter,
    /// Frames made here less frames freed here.
    pub(crate) frame_bytes: Counter,
    /// How many times a thread was run. A worker whose count stands still is stuck.
    pub(super) turns: Counter,
}

/// A thread that the worker has just woken, and runs next. Others take it only from a stuck worker,
/// so that two threads that exchange messages stay on one core.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct NextSlot(AtomicPtr<()>);

impl NextSlot {
    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.0.load(Relaxed).is_null()
    }

    /// Only the seat's worker fills the slot, and only when it is empty.
    #[inline(always)]
    pub(super) fn fill(&self, thread: Thread) {
        self.0.store(thread.as_ptr(), Release);
    }

    #[inline(always)]
    pub(super) fn take(&self) -> Option<Thread> {
        if self.is_empty() { None } else { Thread::from_ptr(self.0.swap(ptr::null_mut(), Acquire)) }
    }
}

pub(crate) struct Seat {
    pub(crate) counters: Counters,
    pub(super) next: NextSlot,
    pub(super) index: usize,
    pub(super) stealer: Stealer<Thread>,
    pub(super) parker: Arc<Parker>,
    pub(crate) local_nursery: Arc<Nursery>,
    /// Local threads that were woken from other OS threads.
    inbox: Mutex<Vec<Thread>>,
    has_mail: AtomicBool,
}

impl Seat {
    pub(super) fn new(index: usize, stealer: Stealer<Thread>, runtime: Weak<Shared>) -> Arc<Self> {
        Arc::new_cyclic(|seat| Self {
            counters: Counters::default(),
            next: NextSlot::default(),
            index,
            stealer,
            parker: Arc::default(),
            local_nursery: Home { runtime, seat: Some(seat.clone()) }.nursery(),
            inbox: Mutex::default(),
            has_mail: AtomicBool::new(false),
        })
    }

    pub(super) fn post(&self, thread: Thread) {
        let mut inbox = lock(&self.inbox);
        inbox.push(thread);
        self.has_mail.store(true, Relaxed);
    }

    #[inline]
    pub(super) fn has_mail(&self) -> bool {
        self.has_mail.load(Relaxed)
    }

    pub(super) fn take_mail(&self) -> Vec<Thread> {
        let mut inbox = lock(&self.inbox);
        self.has_mail.store(false, Relaxed);
        std::mem::take(&mut inbox)
    }
}
