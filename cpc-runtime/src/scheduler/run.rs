//! A worker's main loop.

use super::search::Search;
use super::{Role, plain_root};
use crate::continuation::{Context, LocalCps, Step};
use crate::thread::{JoinError, Thread};
use crate::{budget, pool};
use std::time::{Duration, Instant};

/// A busy worker looks beyond its own queues once in this many turns.
const TURNS_PER_LOOK: usize = 64;
/// It checks for stuck workers once in this many.
const TURNS_PER_PATROL: usize = 4096;
/// How long a busy worker keeps the memory of a burst.
pub(super) const FREE_MEMORY_PATIENCE: Duration = Duration::from_millis(250);
/// Threads that wake each other give way to the queue after this many turns.
const LONGEST_STREAK: usize = 8;

impl Context {
    /// Runs `call` as a local thread, and other threads meanwhile, as the role allows.
    pub(crate) fn run_root<C: LocalCps>(&self, call: C) -> Result<C::Value, JoinError> {
        // A panic of the scheduler must not free what the root still borrows.
        let abort = AbortOnUnwind;
        // SAFETY: the thread stays on this OS thread, and has finished when this returns.
        let mut handle = unsafe { self.spawn(call, true, plain_root::<C::Value>) };
        self.worker.root.set(self.worker.local_queue.borrow().back().copied());
        let mut deadlock = None;
        match self.worker.shared.settings.seed.filter(|_| self.worker.role == Role::Member) {
            Some(seed) => deadlock = self.simulate(seed),
            None => self.run_until(&|| self.worker.root.get().is_none()),
        }
        self.worker.is_leaving.set(true);
        if self.worker.local_threads.get() != 0 {
            Thread::cancel_all(self.worker.local_headers.slab());
            self.run_until(&|| self.worker.local_threads.get() == 0);
        }
        std::mem::forget(abort);
        if let Some(report) = deadlock {
            panic!("{report}");
        }
        handle.try_take().expect("the root has finished")
    }

    /// Runs threads until the runtime has closed and none is left.
    pub(crate) fn serve(&self) {
        let shared = &self.worker.shared;
        let abort = AbortOnUnwind;
        self.run_until(&|| {
            shared.is_closing() && self.worker.deque.is_empty() && shared.live_threads() == 0
        });
        std::mem::forget(abort);
    }

    /// `is_done` is asked when there is nothing to run, and after each turn of a local thread.
    #[inline(never)]
    fn run_until(&self, is_done: &dyn Fn() -> bool) {
        let worker = &self.worker;
        let mut search = Search::new(self);
        let mut streak = 0;
        loop {
            if worker.local_threads.get() != 0 && !worker.holds_back_locals.get() {
                let local = worker.local_queue.borrow_mut().pop_front();
                if let Some(thread) = local {
                    self.give_turn(thread);
                    if worker.root.get().is_none() && is_done() {
                        return;
                    }
                }
            }
            let next = if worker.role == Role::Guest {
                None
            } else if streak < LONGEST_STREAK
                && let Some(thread) = worker.seat.next.take()
            {
                streak += 1;
                Some(thread)
            } else {
                streak = 0;
                worker.deque.pop().or_else(|| worker.seat.next.take())
            };
            match next {
                Some(thread) => self.give_turn(thread),
                None if !worker.local_queue.borrow().is_empty() => {
                    worker.holds_back_locals.set(false)
                }
                None if is_done() => return,
                None => search.find_work(),
            }
        }
    }

    #[inline(always)]
    fn give_turn(&self, thread: Thread) {
        self.run_thread(thread);
        let turns = self.worker.counters().turns.get();
        if turns.is_multiple_of(TURNS_PER_LOOK) {
            self.look_around(turns);
        }
    }

    #[inline(always)]
    pub(super) fn run_thread(&self, thread: Thread) {
        let worker = &self.worker;
        worker.counters().turns.add(1);
        budget::refill();
        // SAFETY: the queue that held the thread owned it, and belongs to this worker.
        if unsafe { thread.run(self) } != Step::Yield {
            return;
        }
        if worker.is_local(thread) {
            worker.local_queue.borrow_mut().push_back(thread);
        } else if worker.deque.is_empty() && worker.seat.next.is_empty() {
            worker.seat.next.fill(thread);
        } else {
            worker.share(thread);
        }
    }

    /// Lets timers, sockets and other OS threads get work in, however busy this worker is.
    #[inline(never)]
    fn look_around(&self, turns: usize) {
        let worker = &self.worker;
        worker.holds_back_locals.set(false);
        worker.collect_mail();
        if turns.is_multiple_of(TURNS_PER_PATROL) {
            pool::trim(FREE_MEMORY_PATIENCE);
        }
        if worker.role == Role::Guest {
            return;
        }
        worker.take_injected();
        worker.poll_events();
        if turns.is_multiple_of(TURNS_PER_PATROL) {
            worker.relieve_stuck_peers(true);
        }
        self.sweep_if_closing();
    }

    /// A closing runtime cancels all threads. A sweep can miss a thread that is just being
    /// spawned, so it is repeated. Returns the time until the next one.
    pub(super) fn sweep_if_closing(&self) -> Option<Duration> {
        let worker = &self.worker;
        if !worker.shared.is_closing() {
            return None;
        }
        let start = Instant::now();
        if let Some(next) = worker.next_sweep.get().filter(|&next| next > start) {
            return Some(next - start);
        }
        Thread::cancel_all(worker.headers.slab());
        Thread::cancel_all(worker.local_headers.slab());
        let pause = start.elapsed() * 20 + Duration::from_millis(5);
        worker.next_sweep.set(Some(start + pause));
        Some(pause)
    }
}

struct AbortOnUnwind;

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        std::process::abort();
    }
}
