//! What all workers of a runtime share.

use super::Seat;
use super::idle::Idle;
use super::parker::Parker;
use super::reactor::Reactor;
use super::seat::{Counter, Counters};
use crate::blocking::BlockingPool;
use crate::continuation::{Frame, LocalCps, StartFrame};
use crate::lock::lock;
use crate::pool::allocate_uncached;
use crate::thread::{Home, JoinHandle, Nursery, Root, Thread};
use crate::time::{Clock, Timers};
use crossbeam_deque::{Injector, Worker as Deque};
use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) workers: usize,
    pub(crate) frame_limit: usize,
    pub(crate) blocking_threads: usize,
    /// For deterministic mode.
    pub(crate) seed: Option<u64>,
}

#[derive(Default)]
struct Seats {
    all: Vec<Arc<Seat>>,
    vacant: Vec<(Arc<Seat>, Deque<Thread>)>,
}

pub(crate) struct Shared {
    pub(crate) settings: Settings,
    pub(crate) nursery: Arc<Nursery>,
    pub(crate) clock: Clock,
    pub(crate) timers: Timers,
    pub(crate) reactor: Reactor,
    pub(crate) blocking: BlockingPool,
    /// Blocking closures that are queued or running, on any pool.
    pub(crate) blocking_jobs: AtomicUsize,
    pub(super) injector: Injector<Thread>,
    pub(super) idle: Idle,
    /// The tick by which the worker in the event loop will wake, or 0 if none is in it.
    pub(super) reactor_alarm: AtomicU64,
    pub(super) seat_count: AtomicUsize,
    seats: Mutex<Seats>,
    /// What OS threads without a seat have done. Its lock orders their spawns with closing.
    outside: Mutex<Counters>,
    is_closing: AtomicBool,
}

impl Shared {
    pub(crate) fn new(settings: Settings) -> io::Result<Arc<Self>> {
        let reactor = Reactor::new()?;
        Ok(Arc::new_cyclic(|runtime| Self {
            nursery: Home { runtime: runtime.clone(), seat: None }.nursery(),
            clock: Clock::new(settings.seed.is_some()),
            timers: Timers::new(settings.workers),
            reactor,
            blocking: BlockingPool::new(settings.blocking_threads),
            blocking_jobs: AtomicUsize::new(0),
            injector: Injector::new(),
            idle: Idle::default(),
            reactor_alarm: AtomicU64::new(0),
            seat_count: AtomicUsize::new(0),
            seats: Mutex::default(),
            outside: Mutex::default(),
            is_closing: AtomicBool::new(false),
            settings,
        }))
    }

    pub(super) fn take_seat(self: &Arc<Self>) -> (Arc<Seat>, Deque<Thread>) {
        let mut seats = lock(&self.seats);
        seats.vacant.pop().unwrap_or_else(|| {
            let deque = Deque::new_fifo();
            let seat = Seat::new(seats.all.len(), deque.stealer(), Arc::downgrade(self));
            seats.all.push(seat.clone());
            self.seat_count.store(seats.all.len(), SeqCst);
            (seat, deque)
        })
    }

    pub(super) fn vacate(&self, seat: Arc<Seat>, deque: Deque<Thread>) {
        lock(&self.seats).vacant.push((seat, deque));
    }

    pub(crate) fn seats(&self) -> Vec<Arc<Seat>> {
        lock(&self.seats).all.clone()
    }

    pub(crate) fn total(&self, counter: fn(&Counters) -> &Counter) -> usize {
        let outside = counter(&lock(&self.outside)).get();
        let seats = lock(&self.seats);
        seats.all.iter().fold(outside, |sum, seat| sum.wrapping_add(counter(&seat.counters).get()))
    }

    /// Never too low: a spawn is counted before its finish, and finishes are read first.
    pub(crate) fn live_threads(&self) -> usize {
        let finishes = self.total(|counters| &counters.finishes);
        self.total(|counters| &counters.spawns).wrapping_sub(finishes)
    }

    pub(super) fn unpark(&self, parker: &Parker) {
        parker.unpark(|| self.reactor.wake());
    }

    /// Makes sure that a worker will look for the work that was just queued.
    #[inline(never)]
    pub(super) fn summon(&self) {
        if let Some(parker) = self.idle.summon() {
            self.unpark(&parker);
        }
    }

    pub(super) fn inject(&self, thread: Thread) {
        self.injector.push(thread);
        self.summon();
    }

    #[inline(always)]
    pub(crate) fn is_closing(&self) -> bool {
        self.is_closing.load(Relaxed)
    }

    /// Tells the workers to cancel every thread, and to leave when none is left.
    pub(crate) fn close(&self) {
        let outside = lock(&self.outside);
        self.is_closing.store(true, Relaxed);
        drop(outside);
        self.seats().iter().for_each(|seat| self.unpark(&seat.parker));
    }

    /// Spawns from any OS thread.
    ///
    /// # Safety
    /// The call and its value may move between OS threads, and what they borrow outlives the
    /// thread.
    pub(crate) unsafe fn spawn<C: LocalCps>(&self, call: C) -> JoinHandle<C::Value> {
        let outside = lock(&self.outside);
        if self.is_closing() {
            drop(outside);
            drop(call);
            // SAFETY: the block is fresh, and the thread has no value to disagree about.
            return unsafe { JoinHandle::new(Thread::stillborn(self.nursery.allocate())) };
        }
        // SAFETY: the workers stay until they have read the counters, which needs the lock.
        unsafe { self.spawn_injected(&outside, call, plain_root::<C::Value>) }
    }

    /// Spawns from any OS thread, on behalf of a live thread of this runtime.
    ///
    /// # Safety
    /// As for [`Self::spawn`], and `root` makes a root for the call's value.
    #[inline]
    pub(crate) unsafe fn spawn_child<C: LocalCps>(
        &self,
        call: C,
        root: impl FnOnce(Thread) -> (*mut Frame, usize),
    ) -> JoinHandle<C::Value> {
        // SAFETY: the caller's promise.
        super::with_context(|cx| unsafe {
            match cx.filter(|cx| std::ptr::eq(&*cx.worker.shared, self)) {
                Some(cx) => cx.spawn(call, false, root),
                None => self.spawn_injected(&lock(&self.outside), call, root),
            }
        })
    }

    unsafe fn spawn_injected<C: LocalCps>(
        &self,
        counters: &Counters,
        call: C,
        root: impl FnOnce(Thread) -> (*mut Frame, usize),
    ) -> JoinHandle<C::Value> {
        let block = self.nursery.allocate();
        let (root, root_bytes) = root(Thread::at(block));
        let bytes = size_of::<StartFrame<C>>() + root_bytes;
        counters.spawns.add(1);
        counters.frame_bytes.add(bytes);
        // SAFETY: the block and the frame are fresh, and the caller vouches for the rest.
        unsafe {
            let top = StartFrame::write(allocate_uncached(), call, root);
            let thread = Thread::begin(block, top, bytes, self.is_closing());
            self.inject(thread);
            JoinHandle::new(thread)
        }
    }
}

/// The root of a thread that belongs to no scope.
#[inline(always)]
pub(crate) fn plain_root<T>(_: Thread) -> (*mut Frame, usize) {
    (Root::<T>::frame(), 0)
}
