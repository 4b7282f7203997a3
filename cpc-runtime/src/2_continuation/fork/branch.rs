//! The shape of a thread's forks: each branch is in a fork, and each fork is in a branch, its owner.

use super::guard::GuardRef;
use super::{BranchRef, Deliver, ForkRef};
use crate::continuation::Frame;
use std::cell::Cell;
use std::cmp::Reverse;
use std::iter::successors;
use std::num::NonZero;

/// Only the OS thread that runs the frames touches it.
pub(crate) struct Branch {
    /// As of its last suspension. Null once it has ended.
    pub(super) top: Cell<*mut Frame>,
    /// `None` for the trunk, which is what lies below the outermost fork.
    pub(super) fork: Option<ForkRef>,
    /// The one before it in its fork.
    pub(super) sibling: Cell<Option<BranchRef>>,
    /// Its neighbours in a queue, which is a ring.
    pub(super) previous: Cell<Option<BranchRef>>,
    pub(super) next: Cell<Option<BranchRef>>,
    pub(super) deliver: Option<Deliver>,
    /// The innermost one around it.
    pub(super) guard: Cell<Option<GuardRef>>,
    pub(super) index: u32,
    /// Chooses which branch goes first in the next race that it starts, as a fraction.
    pub(super) lot: Cell<u32>,
    /// How many forks inside it hold up a value.
    pub(super) held_values: Cell<u32>,
    /// The turn in which it opened its first fork of a round.
    pub(super) first_opened: Cell<Option<NonZero<u32>>>,
    pub(super) queue: Cell<u8>,
    /// It has not started, and has not been passed.
    pub(super) is_new: Cell<bool>,
    /// It unwinds whenever it is resumed.
    pub(super) is_cancelled: Cell<bool>,
    /// It waits in a fork that has a live branch, so resuming it only asks the policy.
    pub(super) is_waiting: Cell<bool>,
    /// Its value has a size, so dropping that could lose something.
    pub(super) has_value: bool,
}

/// The start of a fork's frame.
#[repr(C)]
pub(crate) struct Head {
    pub(super) frame: Frame,
    pub(super) owner: BranchRef,
    pub(super) last: Cell<Option<BranchRef>>,
    /// The branches divide their owner's range of positions, which gives them an order.
    pub(super) start: u64,
    pub(super) span: u64,
    pub(super) depth: u32,
    /// The turn in which it began.
    pub(super) opened: Cell<NonZero<u32>>,
    pub(super) live: Cell<u32>,
    pub(super) held_values: Cell<u32>,
    pub(super) is_race: bool,
    /// The branches are cancelled.
    pub(super) is_ending: Cell<bool>,
    /// The policy knows that the owner is cancelled.
    pub(super) is_cancelled: Cell<bool>,
    /// It has a value that even a cancelled owner gets.
    pub(super) must_deliver: Cell<bool>,
    /// That value waits for a branch that is slow to end, and the forks around have been told.
    pub(super) holds_value: Cell<bool>,
}

impl Branch {
    #[inline]
    pub(super) fn new(top: *mut Frame, fork: Option<ForkRef>, index: u32) -> Self {
        Self {
            top: Cell::new(top),
            fork,
            sibling: Cell::new(None),
            previous: Cell::new(None),
            next: Cell::new(None),
            deliver: None,
            guard: Cell::new(None),
            index,
            lot: Cell::new(0),
            held_values: Cell::new(0),
            first_opened: Cell::new(None),
            queue: Cell::new(0),
            is_cancelled: Cell::new(false),
            is_new: Cell::new(fork.is_some()),
            is_waiting: Cell::new(false),
            has_value: false,
        }
    }

    #[inline]
    pub(super) fn has_ended(&self) -> bool {
        self.top.get().is_null()
    }

    /// The start, the length and the depth of its range.
    #[inline]
    fn range(&self) -> (u64, u64, u32) {
        self.fork.map_or((0, u64::MAX, 0), |fork| {
            (fork.start + u64::from(self.index) * fork.span, fork.span, fork.depth)
        })
    }

    /// Sorts branches as they are written, with each owner after the branches of its fork. Below
    /// about sixty levels the ranges are empty, and only siblings and owners keep their order.
    #[inline]
    pub(super) fn order(&self) -> (u64, Reverse<u32>, u32) {
        let (start, span, depth) = self.range();
        (start + span, Reverse(depth), self.index)
    }
}

impl Head {
    #[inline]
    pub(super) fn new(frame: Frame, owner: BranchRef, count: usize, is_race: bool) -> Self {
        let (start, span, depth) = owner.range();
        Self {
            frame,
            owner,
            last: Cell::new(None),
            start,
            span: span / count.max(1) as u64,
            depth: depth.saturating_add(1),
            opened: Cell::new(NonZero::<u32>::MIN),
            live: Cell::new(0),
            held_values: Cell::new(0),
            is_race,
            is_ending: Cell::new(false),
            is_cancelled: Cell::new(false),
            must_deliver: Cell::new(false),
            holds_value: Cell::new(false),
        }
    }

    /// Those that have not ended, from the last to the first.
    #[inline]
    pub(super) fn branches(&self) -> impl Iterator<Item = BranchRef> + use<> {
        successors(self.last.get(), |branch| branch.sibling.get())
            .filter(|branch| !branch.has_ended())
    }
}

impl BranchRef {
    /// This branch and each one around it, with the forks that they are in.
    pub(super) fn path(self) -> impl Iterator<Item = (Self, ForkRef)> {
        let branches = successors(Some(self), |branch| Some(branch.fork?.owner));
        branches.map_while(|branch| Some((branch, branch.fork?)))
    }

    /// Whether it could win a race in which another branch is about to deliver a value.
    #[cold]
    pub(super) fn is_rival(self) -> bool {
        self.path().any(|(branch, fork)| {
            fork.is_race
                && fork.held_values.get() != 0
                && branch.held_values.get() == 0
                && branch.has_value
        })
    }
}
