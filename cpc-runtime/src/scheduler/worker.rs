//! One OS thread's queues, and the ways that threads get into them.

use super::seat::Counters;
use super::{Seat, Shared};
use crate::continuation::{Context, Frame, LocalCps, StartFrame};
use crate::pool::{self, Cache};
use crate::thread::{Home, JoinHandle, Nursery, Thread};
use crate::time::{Tick, Timer};
use crossbeam_deque::Worker as Deque;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// Runs any thread, and the event loop.
    Member,
    /// Runs only its own local threads, so no other thread can hold them up.
    Guest,
    /// Runs no threads, only the frames of futures that another executor polls.
    Host,
}

/// Another seat, and its count of turns when we last looked.
pub(super) struct Peer {
    pub(super) seat: Arc<Seat>,
    pub(super) turns: usize,
}

pub(crate) struct Worker {
    pub(crate) shared: Arc<Shared>,
    pub(super) seat: Arc<Seat>,
    pub(super) role: Role,
    pub(super) deque: ManuallyDrop<Deque<Thread>>,
    pub(super) local_queue: RefCell<VecDeque<Thread>>,
    pub(super) headers: Cache<Home>,
    pub(super) local_headers: Cache<Home>,
    pub(super) local_threads: Cell<usize>,
    /// The first local thread lets the shared queue go first, until the worker next looks around.
    pub(super) holds_back_locals: Cell<bool>,
    /// The thread whose end stops the worker, until it has ended.
    pub(super) root: Cell<Option<Thread>>,
    /// Local threads cannot outlive their OS thread's stay, so they are being cancelled.
    pub(super) is_leaving: Cell<bool>,
    pub(super) next_sweep: Cell<Option<Instant>>,
    pub(super) peers: RefCell<Vec<Peer>>,
    timer_shard: usize,
    wants_yield: Cell<bool>,
}

impl Worker {
    pub(super) fn new(shared: &Arc<Shared>, role: Role) -> Self {
        let (seat, deque) = shared.take_seat();
        if let Some(watcher) = (role == Role::Member).then(|| shared.idle.join()).flatten() {
            shared.unpark(&watcher);
        }
        Self {
            shared: shared.clone(),
            role,
            deque: ManuallyDrop::new(deque),
            local_queue: RefCell::default(),
            headers: Cache::new(shared.nursery.clone()),
            local_headers: Cache::new(seat.local_nursery.clone()),
            local_threads: Cell::new(0),
            holds_back_locals: Cell::new(false),
            root: Cell::new(None),
            is_leaving: Cell::new(false),
            next_sweep: Cell::new(None),
            peers: RefCell::default(),
            timer_shard: shared.timers.shard_of(seat.index),
            wants_yield: Cell::new(false),
            seat,
        }
    }

    #[inline]
    pub(crate) fn runs_threads(&self) -> bool {
        self.role != Role::Host
    }

    #[inline(always)]
    pub(crate) fn counters(&self) -> &Counters {
        &self.seat.counters
    }

    #[inline(always)]
    pub(crate) fn cache_of(&self, nursery: &Arc<Nursery>) -> Option<&Cache<Home>> {
        [&self.headers, &self.local_headers]
            .into_iter()
            .find(|cache| Arc::ptr_eq(cache.slab(), nursery))
    }

    #[inline(always)]
    pub(crate) fn is_local(&self, thread: Thread) -> bool {
        // SAFETY: callers pass a thread that they own.
        self.local_threads.get() != 0
            && Arc::ptr_eq(unsafe { thread.nursery() }, self.local_headers.slab())
    }

    #[inline(always)]
    pub(crate) fn count_finish(&self, thread: Thread) {
        self.counters().finishes.add(1);
        if self.is_local(thread) {
            self.local_threads.set(self.local_threads.get() - 1);
            self.root.set(self.root.get().filter(|&root| root != thread));
        }
    }

    /// Queues a woken thread, unless it must run elsewhere. Only a hand-off from a running thread
    /// overtakes the queue: a joiner that did would be woken once for each of its children.
    #[inline(always)]
    pub(super) fn accepts(
        &self,
        thread: Thread,
        nursery: &Arc<Nursery>,
        is_hand_off: bool,
    ) -> bool {
        if Arc::ptr_eq(nursery, self.headers.slab()) {
            let runs_next = is_hand_off || self.deque.is_empty();
            if runs_next && self.role == Role::Member && self.seat.next.is_empty() {
                self.seat.next.fill(thread);
            } else {
                self.share(thread);
            }
        } else if Arc::ptr_eq(nursery, self.local_headers.slab()) {
            let mut queue = self.local_queue.borrow_mut();
            self.holds_back_locals.set(!is_hand_off && queue.is_empty());
            queue.push_back(thread);
        } else {
            return false;
        }
        true
    }

    /// Queues a thread where any worker may take it.
    #[inline(always)]
    pub(super) fn share(&self, thread: Thread) {
        self.deque.push(thread);
        if self.role != Role::Member || self.shared.idle.wants_work() {
            self.shared.summon();
        }
    }

    /// A strand has yielded, so its thread must not stay parked.
    #[inline]
    pub(crate) fn yield_at_next_park(&self) {
        self.wants_yield.set(true);
    }

    #[inline(always)]
    pub(crate) fn take_yield(&self) -> bool {
        self.wants_yield.replace(false)
    }

    /// `false` if the deadline has come.
    ///
    /// # Safety
    /// As for `Timers::arm`.
    #[inline]
    pub(crate) unsafe fn arm(&self, timer: *mut Timer, in_header: bool, deadline: Tick) -> bool {
        let shared = &self.shared;
        // SAFETY: the caller's promise.
        let armed = unsafe { shared.timers.arm(timer, in_header, self.timer_shard, deadline) };
        if armed == Some(true) {
            // The sleeper stores its alarm and then reads the timers; we do the reverse.
            let alarm = &shared.reactor_alarm;
            if deadline < alarm.load(SeqCst) && deadline < alarm.fetch_min(deadline, SeqCst) {
                shared.reactor.wake();
            }
        }
        armed.is_some()
    }

    /// Disarms the timer if it is due or `is_cancelled`, and says whether it is now unarmed.
    ///
    /// # Safety
    /// The caller owns the timer's thread.
    #[inline]
    pub(crate) unsafe fn ends_sleep(&self, timer: *mut Timer, is_cancelled: bool) -> bool {
        let timers = &self.shared.timers;
        // SAFETY: the caller's promise.
        unsafe {
            if (*timer).is_armed() && (is_cancelled || timers.is_due(&*timer)) {
                timers.disarm(timer);
            }
            !(*timer).is_armed()
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some(thread) = self.seat.next.take() {
            self.deque.push(thread);
        }
        // SAFETY: the field is not used again.
        self.shared.vacate(self.seat.clone(), unsafe { ManuallyDrop::take(&mut self.deque) });
        if self.role == Role::Member {
            self.shared.idle.leave();
            // Whoever remains takes over our queue and the event loop.
            self.shared.summon();
        }
        pool::trim(Duration::ZERO);
    }
}

impl Context {
    /// # Safety
    /// What the call and its value borrow outlives the thread. Unless `is_local`, both may move
    /// between OS threads. `root` makes a root for that value.
    #[inline(always)]
    pub(crate) unsafe fn spawn<C: LocalCps>(
        &self,
        call: C,
        is_local: bool,
        root: impl FnOnce(Thread) -> (*mut Frame, usize),
    ) -> JoinHandle<C::Value> {
        let worker = &self.worker;
        let block = if is_local { &worker.local_headers } else { &worker.headers }.allocate();
        let (root, root_bytes) = root(Thread::at(block));
        let bytes = size_of::<StartFrame<C>>() + root_bytes;
        worker.counters().spawns.add(1);
        worker.counters().frame_bytes.add(bytes);
        let is_doomed = worker.shared.is_closing() || is_local && worker.is_leaving.get();
        // SAFETY: the block and the frame are fresh, and the caller vouches for the rest.
        unsafe {
            let top = StartFrame::write(self.pool.allocate(), call, root);
            let thread = Thread::begin(block, top, bytes, is_doomed);
            if is_local {
                worker.local_threads.set(worker.local_threads.get() + 1);
                worker.local_queue.borrow_mut().push_back(thread);
            } else {
                worker.share(thread);
            }
            JoinHandle::new(thread)
        }
    }
}
