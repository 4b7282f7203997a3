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

const PREVIOUS: usize = 0;
const NEXT: usize = 1;

/// The front of each ring.
#[derive(Default)]
pub(super) struct Queues([Cell<Option<BranchRef>>; 3]);

#[inline]
fn set_link(branch: BranchRef, side: usize, neighbour: BranchRef) {
    if let Some(mut links) = branch.links.get() {
        links[side] = neighbour;
        branch.links.set(Some(links));
    }
}

impl BranchRef {
    #[inline]
    pub(super) fn is_queued(self) -> bool {
        self.links.get().is_some()
    }
}

impl Queues {
    #[inline]
    pub(super) fn front(&self, queue: Queue) -> Option<BranchRef> {
        self.0[queue as usize].get()
    }

    #[inline]
    pub(super) fn back(&self, queue: Queue) -> Option<BranchRef> {
        Some(self.front(queue)?.links.get()?[PREVIOUS])
    }

    #[inline]
    pub(super) fn pop(&self, queue: Queue) -> Option<BranchRef> {
        self.front(queue).inspect(|&branch| self.remove(branch))
    }

    /// Takes it from whichever queue it is in.
    #[inline]
    pub(super) fn remove(&self, branch: BranchRef) {
        let Some([previous, next]) = branch.links.take() else { return };
        set_link(previous, NEXT, next);
        set_link(next, PREVIOUS, previous);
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
            branch.links.set(Some([branch; 2]));
            return self.0[queue as usize].set(Some(branch));
        };
        branch.links.set(Some([back, front]));
        set_link(back, NEXT, branch);
        set_link(front, PREVIOUS, branch);
    }

    #[inline]
    pub(super) fn push_front(&self, queue: Queue, branch: BranchRef) {
        self.push_back(queue, branch);
        self.0[queue as usize].set(Some(branch));
    }
}
