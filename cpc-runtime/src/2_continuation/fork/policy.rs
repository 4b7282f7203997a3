//! What makes a fork a `join`, a `select`, a `timeout`, a scope or a blocking section.

use crate::continuation::Payload;
use std::pin::Pin;
use std::task::{Context, Poll};

pub(crate) trait Policy {
    type Output;
    /// What must not move while the fork lasts, such as a timer.
    type Pinned;

    /// For dumps.
    const NAME: &'static str;
    /// Whether a dump shows the one branch as a plain call.
    const IS_TRANSPARENT: bool = false;
    /// Whether the first value cancels the other branches.
    const IS_RACE: bool = false;
    /// Whether the first branch of a race now and then goes last.
    const DRAWS_LOTS: bool = Self::IS_RACE;
    const HAS_DEADLINE: bool = false;

    /// `true` cancels the branches. It is asked after their first turn and after each wake-up of
    /// `task`, when those that were woken with it have had their turns. With `was_preempted`, one
    /// may be suspended only because the budget has run out.
    fn has_expired(
        &mut self,
        _pinned: Pin<&mut Self::Pinned>,
        _task: &mut Context<'_>,
        _was_preempted: bool,
    ) -> bool {
        false
    }

    /// The fork is cancelled, or its thread panics. It is told before any branch unwinds.
    fn cancel(&mut self) {}

    /// Asked once the branches have ended. Outside a future the fork cannot end before this is ready,
    /// whatever happens. So this is where a policy waits for what borrows from the frames below.
    fn poll_end(&mut self, _task: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }

    /// A cancelled fork drops the output, unless that holds a value which must not be lost.
    fn finish(self) -> Ending<Self::Output>;
}

/// Takes the values of one kind of branch. `Tag` tells kinds apart that have the same type.
pub(crate) trait Receives<Tag, T>: Policy {
    /// `true` cancels the other branches. In a race it says that the value has won. Then it is called
    /// again only if that was of no size, and the new one replaces it.
    fn receive(&mut self, index: usize, value: T) -> bool;
}

pub(crate) enum Ending<T> {
    Value(T),
    /// Only after a cancellation.
    Incomplete,
    Panic(Payload),
}

impl<T> From<Option<T>> for Ending<T> {
    #[inline]
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Incomplete, Self::Value)
    }
}
