//! Keeps a thread whose operations are always ready from starving the others.

use std::cell::Cell;
use std::task::{Context, Poll};

const OPERATIONS_PER_TURN: u32 = 128;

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
    match LEFT.get().checked_sub(1) {
        Some(left) => {
            LEFT.set(left);
            Poll::Ready(())
        }
        None => {
            refill();
            cx.waker().wake_by_ref();
            Poll::Pending
        }
    }
}
