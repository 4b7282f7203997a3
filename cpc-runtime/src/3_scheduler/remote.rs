//! The part of a worker that other OS threads can reach.

use super::thread::{Affinity, Headers, Thread};
use super::thread_slot::ThreadSlot;
use super::{Parker, Shared};
use crate::base::lock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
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

impl Counters {
    pub(super) fn absorb(&self, other: &Self) {
        self.spawns.add(other.spawns.get());
        self.finishes.add(other.finishes.get());
        self.steals.add(other.steals.get());
        self.frame_bytes.add(other.frame_bytes.get());
    }
}

pub(crate) struct Remote {
    pub(crate) counters: Counters,
    /// A thread that the worker has just woken, and runs next. So two that exchange messages stay on one core.
    pub(super) next: ThreadSlot,
    /// See [`super::linger`].
    pub(super) lingerer: ThreadSlot,
    /// Later workers have higher numbers.
    pub(super) number: usize,
    pub(super) parker: Arc<Parker>,
    pub(crate) local_headers: Arc<Headers>,
    /// Local threads that were woken from other OS threads.
    inbox: Mutex<Vec<Thread>>,
    has_inbox: AtomicBool,
}

impl Remote {
    pub(super) fn new(number: usize, parker: Arc<Parker>, runtime: Weak<Shared>) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            counters: Counters::default(),
            next: ThreadSlot::default(),
            lingerer: ThreadSlot::default(),
            number,
            parker,
            local_headers: Affinity { runtime, worker: Some(this.clone()) }.headers(),
            inbox: Mutex::default(),
            has_inbox: AtomicBool::new(false),
        })
    }

    pub(super) fn post(&self, thread: Thread) {
        let mut inbox = lock(&self.inbox);
        inbox.push(thread);
        self.has_inbox.store(true, Relaxed);
    }

    #[inline]
    pub(super) fn has_inbox(&self) -> bool {
        self.has_inbox.load(Relaxed)
    }

    pub(super) fn take_inbox(&self) -> Vec<Thread> {
        let mut inbox = lock(&self.inbox);
        self.has_inbox.store(false, Relaxed);
        std::mem::take(&mut inbox)
    }
}
