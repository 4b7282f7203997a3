//! Deterministic mode: one worker, a seeded choice of the next thread, and virtual time.

use super::Worker;
use crate::continuation::Context;
use crate::dump::Dump;
use crate::thread::Thread;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

/// How long other OS threads get to wake a thread before a deadlock is declared.
const GRACE: Duration = Duration::from_millis(200);
/// How long descriptors get to become ready before virtual time jumps.
const IO_GRACE: Duration = Duration::from_millis(2);
/// Threads that never stop running still see time pass, by a millisecond in this many turns.
const TURNS_PER_TICK: u64 = 1 << 14;

/// SplitMix64. It is written out because a seed must replay in every later release.
fn next_random(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mixed = (*state ^ (*state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    mixed ^ (mixed >> 31)
}

impl Context {
    /// Runs until the root ends. Returns a report if it never can.
    pub(super) fn simulate(&self, seed: u64) -> Option<String> {
        let worker = &self.worker;
        let (mut random, mut turns) = (seed, 0u64);
        let mut runnable: Vec<Thread> = Vec::new();
        worker.take_from_outside();
        while worker.root.get().is_some() {
            runnable.extend(worker.local_queue.borrow_mut().drain(..));
            runnable.extend(worker.seat.next.take());
            runnable.extend(std::iter::from_fn(|| worker.deque.pop()));
            if runnable.is_empty() {
                if worker.wait_for_anything() {
                    continue;
                }
                let dump = Dump::of(&worker.shared);
                return Some(format!(
                    "deadlock with seed {seed}: no thread can ever run again\n{dump}"
                ));
            }
            let choice = next_random(&mut random) % runnable.len() as u64;
            self.run_thread(runnable.swap_remove(choice as usize));
            turns += 1;
            if turns.is_multiple_of(TURNS_PER_TICK) {
                worker.shared.clock.advance_to(worker.shared.clock.tick() + 1);
                worker.poll_events();
                worker.take_from_outside();
            }
        }
        for thread in runnable {
            if worker.is_local(thread) {
                worker.local_queue.borrow_mut().push_back(thread);
            } else {
                worker.deque.push(thread);
            }
        }
        None
    }
}

impl Worker {
    fn take_from_outside(&self) -> bool {
        self.collect_mail() | self.take_injected() | self.steal() | self.has_work()
    }

    /// Polls for up to `limit` of real time.
    fn wait_for_outside(&self, limit: Duration) -> bool {
        let start = Instant::now();
        while !self.take_from_outside() {
            if start.elapsed() >= limit {
                return false;
            }
            match self.shared.reactor.try_turn() {
                Some(mut turn) => {
                    self.seat.parker.park_in_reactor(|| turn.wait(Some(Duration::from_millis(1))));
                    turn.dispatch();
                }
                None => std::thread::yield_now(),
            }
        }
        true
    }

    /// `false` for a deadlock.
    fn wait_for_anything(&self) -> bool {
        let shared = &self.shared;
        // Time stands still for a blocking closure, unless it takes so long that it may be
        // waiting for a sleeping thread.
        let is_blocking = shared.blocking_jobs.load(SeqCst) != 0;
        let has_sources = shared.reactor.has_sources();
        let patience = match (is_blocking, has_sources) {
            (true, _) => GRACE,
            (false, true) => IO_GRACE,
            (false, false) => Duration::ZERO,
        };
        if self.wait_for_outside(patience) {
            return true;
        }
        if let Some(tick) = shared.timers.next_event() {
            shared.clock.advance_to(tick);
            shared.timers.fire_all(tick);
            return true;
        }
        self.wait_for_outside(GRACE) || is_blocking || has_sources
    }
}
