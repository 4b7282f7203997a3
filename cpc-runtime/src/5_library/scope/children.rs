//! The protocol between a scope and its children.
//!
//! A child is *listed* while it can be cancelled, and *counted* while it may use what it borrows.
//! It leaves the list before it finishes, since its header may be freed then, and leaves the count
//! afterwards, since finishing may drop its value. The scope ends when the count is zero, under the
//! same lock that a spawn takes, so no child can begin later.

use crate::base::primitives::{Mutex, MutexGuard};
use crate::scheduler::thread::Thread;
use std::ptr;
use std::sync::PoisonError;
use std::task::{Poll, Waker};

pub(super) struct Children<R> {
    pub(super) runtime: R,
    members: Mutex<Members>,
}

#[derive(Default)]
pub(super) struct Members {
    first: *mut Member,
    count: usize,
    summary: Summary,
    /// Once the body has ended.
    parent: Option<Waker>,
    is_cancelled: bool,
    has_ended: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Summary {
    /// Those that no handle has passed on.
    pub(super) unreported_panics: usize,
    /// The scope has cancelled a child.
    pub(super) has_cancelled: bool,
}

// SAFETY: the list is touched only under the lock.
unsafe impl Send for Members {}

/// A child's place in the list.
pub(super) struct Member {
    thread: Thread,
    previous: *mut Member,
    next: *mut Member,
}

impl Member {
    pub(super) fn new(thread: Thread) -> Self {
        Self { thread, previous: ptr::null_mut(), next: ptr::null_mut() }
    }
}

impl Members {
    /// Lists and counts a child.
    ///
    /// # Safety
    /// `member` stays put until it is delisted, and its thread begins before the lock is released.
    pub(super) unsafe fn enlist(&mut self, member: *mut Member) {
        // SAFETY: listed members are alive while we hold the lock.
        unsafe {
            (*member).next = self.first;
            if !self.first.is_null() {
                (*self.first).previous = member;
            }
        }
        self.first = member;
        self.count += 1;
        self.summary.has_cancelled |= self.is_cancelled;
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// Whether a new child must be cancelled at once.
    pub(super) fn is_cancelled(&self) -> bool {
        self.is_cancelled
    }

    fn cancel(&mut self) {
        let was_cancelled = std::mem::replace(&mut self.is_cancelled, true);
        let mut member = if was_cancelled { ptr::null_mut() } else { self.first };
        self.summary.has_cancelled |= !member.is_null();
        while !member.is_null() {
            // SAFETY: a child leaves the list, under the lock, before it finishes.
            unsafe {
                (*member).thread.cancel();
                member = (*member).next;
            }
        }
    }
}

impl<R> Children<R> {
    pub(super) fn new(runtime: R) -> Self {
        Self { runtime, members: Mutex::default() }
    }

    fn members(&self) -> MutexGuard<'_, Members> {
        self.members.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The right to enlist children, unless the scope has ended.
    pub(super) fn open(&self) -> Option<MutexGuard<'_, Members>> {
        Some(self.members()).filter(|members| !members.has_ended)
    }

    pub(super) fn cancel(&self) {
        self.members().cancel();
    }

    /// A child is about to finish.
    ///
    /// # Safety
    /// `member` is listed here.
    pub(super) unsafe fn delist(&self, member: *mut Member, has_panicked: bool) {
        let mut members = self.members();
        members.summary.unreported_panics += usize::from(has_panicked);
        // SAFETY: listed members are alive while we hold the lock.
        unsafe {
            let (previous, next) = ((*member).previous, (*member).next);
            if previous.is_null() {
                members.first = next;
            } else {
                (*previous).next = next;
            }
            if !next.is_null() {
                (*next).previous = previous;
            }
        }
    }

    /// A child has finished.
    pub(super) fn depart(&self) {
        let mut members = self.members();
        members.count -= 1;
        if members.count == 0
            && let Some(parent) = members.parent.take()
        {
            drop(members);
            parent.wake();
        }
    }

    /// A child's handle has passed its panic on.
    pub(super) fn report_panic(&self) {
        self.members().summary.unreported_panics -= 1;
    }

    /// Ends the scope, unless a child is left. Then the last to depart wakes `parent`, which is
    /// always the same.
    pub(super) fn poll_end(&self, parent: &Waker) -> Poll<Summary> {
        let mut members = self.members();
        members.has_ended = members.count == 0;
        if members.has_ended {
            return Poll::Ready(members.summary);
        }
        members.parent.get_or_insert_with(|| parent.clone());
        Poll::Pending
    }
}
