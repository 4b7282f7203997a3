//! Keeps a thread whose operations are always ready from starving the others.

use std::cell::Cell;
use std::task::{Context, Poll};

const OPERATIONS_PER_TURN: u32 = 128;

/// Set in `LEFT` once the budget has run out in this turn.
const OVERDRAWN: u32 = 1 << 31;

thread_local! {
    static LEFT: Cell<u32> = const { Cell::new(OPERATIONS_PER_TURN) };
}

/// Starts a turn.
#[inline]
pub(crate) fn refill() {
    LEFT.set(OPERATIONS_PER_TURN);
}

/// Charges one operation, before it has any effect. `Pending` ends the turn, with a wake-up.
///
/// Running out also refills, so that a future makes progress under any other executor.
#[inline]
pub(crate) fn spend(cx: &Context<'_>) -> Poll<()> {
    let left = LEFT.get();
    if left & !OVERDRAWN != 0 {
        LEFT.set(left - 1);
        return Poll::Ready(());
    }
    LEFT.set(OPERATIONS_PER_TURN | OVERDRAWN);
    cx.waker().wake_by_ref();
    Poll::Pending
}

/// Whether the turn should have ended. It has not if a `select` went on to another ready branch.
#[inline]
pub(crate) fn is_overdrawn() -> bool {
    LEFT.get() & OVERDRAWN != 0
}
