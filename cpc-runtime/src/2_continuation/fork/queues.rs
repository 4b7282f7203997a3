//! The branches that are to be resumed. Each is in at most one queue, and leaves it in constant time.

use super::BranchRef;
use std::cell::Cell;

#[derive(Clone, Copy)]
pub(super) enum Queue {
    /// Those that run before any other is looked at.
    Round,
    NextRound,
    /// Rivals of a value that is on its way.
    Paused,
}

/// The front of each ring.
#[derive(Default)]
pub(super) struct Queues([Cell<Option<BranchRef>>; 3]);

#[inline]
fn link(previous: BranchRef, next: BranchRef) {
    previous.next.set(Some(next));
    next.previous.set(Some(previous));
}

impl BranchRef {
    #[inline]
    pub(super) fn is_queued(self) -> bool {
        self.next.get().is_some()
    }
}

impl Queues {
    #[inline]
    pub(super) fn front(&self, queue: Queue) -> Option<BranchRef> {
        self.0[queue as usize].get()
    }

    #[inline]
    pub(super) fn back(&self, queue: Queue) -> Option<BranchRef> {
        self.front(queue)?.previous.get()
    }

    #[inline]
    pub(super) fn pop(&self, queue: Queue) -> Option<BranchRef> {
        self.front(queue).inspect(|&branch| self.remove(branch))
    }

    /// Takes it from whichever queue it is in.
    #[inline]
    pub(super) fn remove(&self, branch: BranchRef) {
        let (Some(next), Some(previous)) = (branch.next.get(), branch.previous.get()) else {
            return;
        };
        link(previous, next);
        branch.next.set(None);
        let front = &self.0[usize::from(branch.queue.get())];
        if front.get() == Some(branch) {
            front.set((next != branch).then_some(next));
        }
    }

    #[inline]
    pub(super) fn push_back(&self, queue: Queue, branch: BranchRef) {
        self.remove(branch);
        branch.queue.set(queue as u8);
        let Some((front, back)) = self.front(queue).zip(self.back(queue)) else {
            link(branch, branch);
            return self.0[queue as usize].set(Some(branch));
        };
        link(back, branch);
        link(branch, front);
    }

    #[inline]
    pub(super) fn push_front(&self, queue: Queue, branch: BranchRef) {
        self.push_back(queue, branch);
        self.0[queue as usize].set(Some(branch));
    }
}
