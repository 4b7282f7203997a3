//! Lets a thread that has just woken many others go on past its budget, for a few turns.
//!
//! Take one receiver of a full channel, with many senders. If it took one budget's worth of messages in each
//! round, every sender would get room for about one, and each message would cost a turn.

use super::Worker;
use super::thread::Thread;
use crate::continuation::budget;
use std::cell::Cell;

/// So the extra turns are a small part of a round.
const WAKES_PER_ENCORE: u32 = 12;

#[derive(Default)]
pub(super) struct Encores {
    /// The last thread to have put others in the queue. Only compared.
    waker: Cell<Option<Thread>>,
    /// How many, less what its encores have cost.
    wakes: Cell<u32>,
}

impl Encores {
    #[inline(always)]
    pub(super) fn count_wake(&self, waker: Option<Thread>) {
        let earlier = if self.waker.replace(waker) == waker { self.wakes.get() } else { 0 };
        self.wakes.set(earlier.wrapping_add(1));
    }
}

impl Worker {
    /// Whether `thread`, which has woken itself, gets the next turn too. Never while turns are long or
    /// anything else is due, since then the worker looks around first.
    #[inline]
    pub(super) fn grants_encore(&self, thread: Thread) -> bool {
        let Encores { waker, wakes } = &self.encores;
        if waker.get() != Some(thread) {
            return false;
        }
        let left = wakes.get().checked_sub(WAKES_PER_ENCORE).filter(|_| {
            budget::has_refused()
                && self.shared.settings.seed.is_none()
                && !self.upkeep.is_due(self.counters().turns.get())
        });
        wakes.set(left.unwrap_or(0));
        left.is_some()
    }
}
