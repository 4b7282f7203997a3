//! What a closure without `move` captures for a method call that may move or borrow its receiver.

use super::{Bound, Moved, Opener, Site, Slot, Witness, impossible, unreachable};
use std::cell::Cell;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// The address of the variable `T`, or its part `P` if the site `S` moves that. It is boxed, so that
/// a closure that only borrows stays small.
pub struct Kept<T, P, S> {
    address: *mut u8,
    moved: Cell<Option<Box<P>>>,
    types: Witness<(T, S)>,
}

// SAFETY: the twin's closure holds the receiver or a borrow of it, and goes wherever this one does.
// No function returns this one as an `impl Trait`, where the twin could not follow.
unsafe impl<T, P, S> Send for Kept<T, P, S> {}
// SAFETY: as above. Only a call that consumes the twin's closure touches the cell.
unsafe impl<T, P, S> Sync for Kept<T, P, S> {}
impl<T, P, S> UnwindSafe for Kept<T, P, S> {}
impl<T, P, S> RefUnwindSafe for Kept<T, P, S> {}

pub trait Decided {
    const MOVES: bool;
}

impl<T, P, C: FnOnce(A) -> R, D: FnOnce(A) -> R, A, R> Decided for Site<T, P, C, D, A, R> {
    const MOVES: bool = Self::MOVES;
}

impl<T, P, S: Decided> Clone for Kept<T, P, S> {
    fn clone(&self) -> Self {
        const {
            assert!(
                !S::MOVES,
                "this closure consumes a variable that lives across an `.await`, and is cloned: write `move` before it"
            )
        };
        Self { address: self.address, moved: Cell::new(None), types: self.types }
    }
}

impl<T, P, S: Decided> Kept<T, P, S> {
    /// Rust would drop two fields in the order of their struct, which is not known.
    #[inline]
    pub fn must_not_move_beside<Q, Other: Decided>(&self, _: &Kept<T, Q, Other>) {
        const {
            assert!(
                !(S::MOVES && Other::MOVES),
                "this closure consumes two fields of a variable that lives across an `.await`: write `move` before it"
            )
        }
    }
}

impl<T, P, S> Kept<T, P, S> {
    /// For code that never runs, as is the next.
    pub fn like(_: Slot<T>) -> Self {
        unreachable()
    }

    pub fn slot(&self) -> Slot<T> {
        unreachable()
    }
}

impl<T, P, C: FnOnce(A) -> R, D: FnOnce(A) -> R, A, R> Site<T, P, C, D, A, R> {
    /// Takes the receiver when the twin's closure does, which is when it is made.
    #[inline]
    pub unsafe fn keep(self, slot: Slot<T>, receiver: impl Moved<T, P>) -> Kept<T, P, Self> {
        // SAFETY: the caller's promise is the same.
        let moved = if Self::MOVES { Some(Box::new(unsafe { receiver.moved() })) } else { None };
        Kept { address: slot.0 as *mut u8, moved: Cell::new(moved), types: Witness::NEW }
    }

    /// A closure that moves a field out of a box takes the whole box.
    pub fn must_not_open<const IS_BOX: bool>(self, _: Opener<IS_BOX>) {
        const {
            assert!(
                !(IS_BOX && Self::MOVES),
                "this closure takes a field out of a `Box` that lives across an `.await`: write `move` before it"
            )
        }
    }

    /// Says that this is the call of the site that made `kept`.
    pub fn repeats<E, F>(self, _: Kept<T, P, Site<T, P, E, F, A, R>>) {}

    #[inline]
    pub unsafe fn bind_kept<S>(self, kept: &Kept<T, P, S>) -> Bound<Self, P> {
        let moved = if Self::MOVES {
            Some(*kept.moved.take().unwrap_or_else(|| impossible()))
        } else {
            None
        };
        Bound(kept.address, moved, PhantomData)
    }
}
