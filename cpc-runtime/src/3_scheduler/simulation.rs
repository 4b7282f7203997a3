//! Deterministic mode: one worker, a seeded choice of the next thread, and virtual time.

use super::thread::Thread;
use super::{Parker, Worker};
use crate::base::{Shrink, lock};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// A closure that holds up virtual time for this long may be waiting for it, by means that we cannot see.
const LONGEST_WORK: Duration = Duration::from_secs(10);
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

/// In deterministic mode, the blocking closures that have an OS thread. Virtual time stands still
/// while one of them is not parked.
pub(crate) struct Closures(Option<Mutex<BTreeMap<usize, Closure>>>);

struct Closure {
    parker: Arc<Parker>,
    /// Since when it has been seen to work.
    since: Option<Instant>,
}

impl Closures {
    pub(super) fn new(is_deterministic: bool) -> Self {
        Self(is_deterministic.then(Mutex::default))
    }

    pub(crate) fn add(&self, parker: &Arc<Parker>) {
        let closure = || Closure { parker: parker.clone(), since: None };
        self.0.as_ref().map(|all| lock(all).insert(Arc::as_ptr(parker).addr(), closure()));
    }

    pub(crate) fn remove(&self, parker: &Arc<Parker>) {
        self.0.as_ref().map(|all| lock(all).remove(&Arc::as_ptr(parker).addr()));
    }

    fn is_empty(&self) -> bool {
        self.0.as_ref().is_none_or(|all| lock(all).is_empty())
    }

    pub(super) fn are_working(&self) -> bool {
        let Some(all) = &self.0 else { return false };
        let (now, mut are_working) = (Instant::now(), false);
        for Closure { parker, since } in lock(all).values_mut() {
            *since = (!parker.is_parked()).then(|| since.unwrap_or(now));
            are_working |= since.is_some_and(|since| now - since < LONGEST_WORK);
        }
        are_working
    }
}

impl Worker {
    /// Runs until the root ends or the runtime closes. Returns a report of a deadlock.
    pub(super) fn simulate(&self, seed: u64, describe: &dyn Fn() -> String) -> Option<String> {
        let (mut random, mut turns) = (seed, 0u64);
        let mut runnable: Vec<Thread> = Vec::new();
        self.take_from_outside();
        while self.root.get().is_some() && !self.shared.is_closing() {
            runnable.extend(self.local_queue.borrow_mut().drain(..));
            runnable.extend(self.remote.next.take());
            runnable.extend(std::iter::from_fn(|| self.queue.pop_oldest()));
            if runnable.is_empty() {
                runnable.shrink_if_sparse();
                if self.wait_for_anything() {
                    continue;
                }
                let dump = describe();
                return Some(format!(
                    "deadlock with seed {seed}: no thread can ever run again\n{dump}"
                ));
            }
            let choice = next_random(&mut random) % runnable.len() as u64;
            let thread = runnable.swap_remove(choice as usize);
            self.catching(&mut || _ = self.run_thread(thread));
            turns += 1;
            if turns.is_multiple_of(TURNS_PER_TICK) {
                if !self.shared.closures.are_working() {
                    self.shared.clock.advance_to(self.shared.clock.tick() + 1);
                }
                self.poll_events();
                self.take_from_outside();
            }
        }
        for thread in runnable {
            if self.is_local(thread) {
                self.local_queue.borrow_mut().push_back(thread);
            } else {
                self.queue.push(thread);
            }
        }
        None
    }

    fn take_from_outside(&self) -> bool {
        self.collect_inbox() | self.take_injected() | self.steal() | self.has_work()
    }

    /// Polls for up to `limit` of real time.
    fn wait_for_outside(&self, limit: Duration) -> bool {
        let start = Instant::now();
        while !self.take_from_outside() {
            if start.elapsed() >= limit {
                return false;
            }
            match self.shared.event_loop.try_turn() {
                Some(mut turn) => {
                    let limit = Some(Duration::from_millis(1));
                    self.remote.parker.park_in_event_loop(|| turn.wait(limit, false));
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
        // A closure wakes its thread before it stops counting as working.
        let (has_closures, has_sources) =
            (!shared.closures.is_empty(), shared.event_loop.has_sources());
        while shared.closures.are_working() {
            self.poll_events();
            if self.take_from_outside() {
                return true;
            }
            self.remote.parker.park(Some(Duration::from_micros(200)));
        }
        let patience = if has_sources { IO_GRACE } else { Duration::ZERO };
        // One closure may have woken another, or a socket, while we looked.
        if self.wait_for_outside(patience)
            || shared.closures.are_working()
            || self.take_from_outside()
        {
            return true;
        }
        if let Some(tick) = shared.timers.next_event() {
            shared.clock.advance_to(tick);
            shared.timers.fire_all(tick);
            return true;
        }
        self.wait_for_outside(GRACE) || has_closures || has_sources
    }
}
