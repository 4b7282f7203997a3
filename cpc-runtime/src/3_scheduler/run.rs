//! A worker's main loop.

use super::search::Search;
use super::thread::Thread;
use super::{Role, Worker};
use crate::continuation::{Step, budget};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Threads that wake each other, and the stack, give way to the queue after this many turns.
const LONGEST_STREAK: usize = 8;

impl Worker {
    /// Runs until the newest local thread has ended, and then cancels the others and waits for them.
    /// Returns the report of a deadlock.
    pub(super) fn run_locals(&self, describe: &dyn Fn() -> String) -> Option<String> {
        // A panic of the scheduler must not free what the root still borrows.
        let abort = AbortOnUnwind;
        self.root.set(self.local_queue.borrow().back().copied());
        let mut deadlock = None;
        match self.shared.settings.seed.filter(|_| self.role == Role::Full) {
            Some(seed) => deadlock = self.simulate(seed, describe),
            None => self.run_until(&|| self.root.get().is_none()),
        }
        self.is_leaving.set(true);
        if self.local_threads.get() != 0 {
            Thread::cancel_all(self.local_headers.slab());
            self.run_until(&|| self.local_threads.get() == 0);
        }
        std::mem::forget(abort);
        deadlock
    }

    /// Runs threads until the runtime has closed and none is left.
    pub(crate) fn serve(&self) {
        let (shared, abort) = (&self.shared, AbortOnUnwind);
        self.run_until(&|| {
            shared.is_closing() && self.queue.is_empty() && shared.live_threads() == 0
        });
        std::mem::forget(abort);
    }

    /// `is_done` is asked when there is nothing to run, and after each turn of a local thread.
    fn run_until(&self, is_done: &dyn Fn() -> bool) {
        // A panic loses count of the streak, so the queue goes first after every other one.
        let mut streak = 0;
        while !self.catching(&mut || self.give_turns(is_done, streak)) {
            streak = LONGEST_STREAK - streak;
            self.look_around(self.counters().turns.get());
            if self.root.get().is_none() && is_done() {
                return;
            }
        }
    }

    /// The only place that runs threads. `false` if one has panicked, whose turn is then complete.
    pub(super) fn catching(&self, run_threads: &mut dyn FnMut()) -> bool {
        let Err(payload) = catch_unwind(AssertUnwindSafe(run_threads)) else { return true };
        let Some(thread) = self.thread.get() else { resume_unwind(payload) };
        // SAFETY: there is a running thread only inside `Thread::run`.
        if let Step::Yield | Step::Resume = unsafe { thread.recover(self, payload) } {
            self.requeue(thread);
        }
        false
    }

    #[inline(never)]
    fn give_turns(&self, is_done: &dyn Fn() -> bool, mut streak: usize) {
        let mut search = Search::new(self);
        loop {
            if !self.local_queue.borrow().is_empty() && !self.holds_back_locals.get() {
                let Some(thread) = self.local_queue.borrow_mut().pop_front() else { continue };
                self.give_turn(thread, &mut streak);
                if self.root.get().is_none() && is_done() {
                    return;
                }
            }
            let next = if self.role == Role::Local {
                None
            } else if self.stack.is_in_use() {
                std::hint::cold_path();
                let newest = || self.remote.next.take().or_else(|| self.stack.pop());
                self.pick(&mut streak, newest, || self.relieve_stack())
            } else {
                self.pick(&mut streak, || self.remote.next.take(), || {})
            };
            match next {
                Some(thread) => self.give_turn(thread, &mut streak),
                None if !self.remote.lingerer.is_empty() => self.park_lingerer(),
                None if !self.local_queue.borrow().is_empty() => self.holds_back_locals.set(false),
                None if is_done() => return,
                None => search.find_work(),
            }
        }
    }

    /// Prefers the `newest` thread to the queue, for a streak at a time.
    #[inline(always)]
    fn pick(
        &self,
        streak: &mut usize,
        newest: impl Fn() -> Option<Thread>,
        end_streak: impl FnOnce(),
    ) -> Option<Thread> {
        if *streak < LONGEST_STREAK
            && let Some(thread) = newest()
        {
            *streak += 1;
            return Some(thread);
        }
        *streak = 0;
        end_streak();
        self.queue.pop_oldest().or_else(newest)
    }

    #[inline(always)]
    fn give_turn(&self, thread: Thread, streak: &mut usize) {
        let turns = self.run_thread(thread);
        // Only a streak that has begun ends, or long turns from the queue would starve the next slot.
        if self.upkeep.is_due(turns) && self.look_around(turns) && *streak != 0 {
            *streak = LONGEST_STREAK;
        }
    }

    /// Only for use inside [`Self::catching`]. Returns how many turns the worker has given.
    #[inline(always)]
    pub(super) fn run_thread(&self, thread: Thread) -> usize {
        loop {
            let turns = self.counters().turns.add(1);
            budget::begin_turn();
            // SAFETY: the queue that held the thread owned it, and belongs to this worker.
            match unsafe { thread.run(self) } {
                Step::Yield => self.requeue(thread),
                Step::Resume => continue,
                _ => {}
            }
            return turns;
        }
    }

    #[inline(always)]
    fn requeue(&self, thread: Thread) {
        if self.is_local(thread) {
            self.local_queue.borrow_mut().push_back(thread);
        } else if self.queue.is_empty() && self.remote.next.is_empty() {
            std::hint::cold_path();
            self.remote.next.fill(thread);
        } else {
            self.share(thread);
        }
    }
}

struct AbortOnUnwind;

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        std::process::abort();
    }
}
