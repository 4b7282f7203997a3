//! Runs recursive scopes depth first. In the queue, a whole level of their tree would be alive at once.

use super::thread::Thread;
use super::worker::Queued;
use super::{Role, Worker};
use crossbeam_deque::{Steal, Stealer, Worker as Deque};
use std::cell::Cell;

/// Until the queue holds this many threads that are not its siblings, a child keeps its place in line.
const CROWD: usize = 32;

/// Children of scopes, of which the worker runs the newest and thieves take the oldest.
pub(super) struct Stack {
    pub(super) threads: Deque<Queued>,
    /// If not, it is empty. This is cheaper to ask.
    is_in_use: Cell<bool>,
    /// Since the queue last had a turn.
    was_popped: Cell<bool>,
}

impl Stack {
    pub(super) fn new() -> Self {
        Self {
            threads: Deque::new_lifo(),
            is_in_use: Cell::new(false),
            was_popped: Cell::new(false),
        }
    }

    #[inline(always)]
    pub(super) fn is_in_use(&self) -> bool {
        self.is_in_use.get()
    }

    pub(super) fn stealer(&self) -> Stealer<Queued> {
        self.threads.stealer()
    }

    #[inline(never)]
    pub(super) fn pop(&self) -> Option<Thread> {
        let thread = self.threads.pop().flatten();
        self.is_in_use.set(thread.is_some());
        self.was_popped.set(true);
        thread
    }
}

impl Worker {
    /// Queues a new child of a scope that has so many others.
    #[inline]
    pub(super) fn share_child(&self, thread: Thread, siblings: usize) {
        let is_crowded = self.stack.is_in_use() || self.deque.len() >= CROWD + siblings;
        if is_crowded && self.role == Role::Full && self.shared.settings.seed.is_none() {
            self.stack.threads.push(Some(thread));
            self.stack.is_in_use.set(true);
            if self.shared.idle.wants_work() {
                self.shared.notify_one();
            }
        } else {
            self.share(thread);
        }
    }

    /// Moves the newest child to the queue, if threads that wake each other have taken a whole streak.
    #[inline(never)]
    pub(super) fn relieve_stack(&self) {
        if !self.stack.was_popped.get() {
            self.stack.pop().inspect(|&thread| self.deque.push(Some(thread)));
        }
        self.stack.was_popped.set(false);
    }

    /// Moves the oldest, so that an endless line of children cannot starve it.
    pub(super) fn queue_oldest_child(&self) {
        if self.stack.is_in_use()
            && let Steal::Success(thread) = self.stack.stealer().steal()
        {
            self.deque.push(thread);
        }
    }
}
