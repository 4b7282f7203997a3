//! Cancelling a call at a deadline.

use crate::base::pin::{project_pair, projection};
use crate::continuation::fork::{Ending, Policy, Receives};
use crate::continuation::{Begun, Cps, Label, LocalCps, Movable, Sealed, Start, budget};
use crate::scheduler::on_worker;
use crate::scheduler::time::{Alarm, Tick, When};
use std::pin::Pin;
use std::task::Poll;
use std::time::{Duration, Instant};
use std::{fmt, io, task};

/// Runs `call`, and cancels it if it is still suspended after `duration`. The call may borrow.
///
/// The call always gets a turn before the deadline is checked, so a result that is ready wins.
/// A cancelled `blocking` closure or `scope` is waited for, since it may borrow. A value
/// that has won a `select` inside the call is not lost meanwhile: the call goes on with it, up to
/// its next suspension.
///
/// # Cancel safety
/// That of `call`.
///
/// ```
/// use cpc_runtime::{sleep, timeout};
/// use std::time::Duration;
///
/// #[cpc_runtime::main]
/// fn main() {
///     let slow = sleep(Duration::from_secs(60));
///     assert!(timeout(Duration::from_millis(1), slow).await.is_err());
/// }
/// ```
#[inline]
pub fn timeout<C: LocalCps>(duration: Duration, call: C) -> Timeout<C> {
    Timeout { when: When::After(duration), call }
}

/// Like [`timeout`], but at `deadline`.
#[inline]
pub fn timeout_at<C: LocalCps>(deadline: Instant, call: C) -> Timeout<C> {
    Timeout { when: When::At(deadline), call }
}

/// The call that [`timeout`] and [`timeout_at`] return.
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Timeout<C> {
    when: When,
    call: C,
}

/// The error of a [`timeout`] whose deadline came first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Elapsed;

impl fmt::Display for Elapsed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the deadline has passed")
    }
}

impl std::error::Error for Elapsed {}

impl From<Elapsed> for io::Error {
    fn from(elapsed: Elapsed) -> Self {
        Self::new(io::ErrorKind::TimedOut, elapsed)
    }
}

impl<C> Sealed for Timeout<C> {}
impl<C> Movable for Timeout<C> {}

// The value is handed on as soon as it arrives, so it need not be `Send`.
impl<C: Cps> Cps for Timeout<C> {
    type Output = Result<C::Output, Elapsed>;
}

impl<C: LocalCps> LocalCps for Timeout<C> {
    type Value = Result<C::Value, Elapsed>;
    type Started = C::Started;

    #[inline]
    fn start(self, cx: Start<'_>) -> Begun<Self::Value> {
        let alarm = on_worker(|worker| Alarm::new(worker, worker.shared.clock.deadline(self.when)));
        if C::LEAF.is_some() && cx.is_unhindered() {
            let timed = TimedLeaf::<C> { waits: (self.call.into_leaf(), alarm), grace_end: 0 };
            return cx.around_leaf::<Elapsed, C, _>(timed);
        }
        let policy = Deadline { value: None, grace_end: 0 };
        cx.fork(policy, alarm, 1, |branches| branches.add::<(), _>(self.call))
    }
}

/// A leaf and its deadline, which share a waker and so need no fork.
struct TimedLeaf<C: LocalCps> {
    waits: (C::Started, Alarm),
    grace_end: Tick,
}

projection!(impl[C: LocalCps] TimedLeaf<C> { #[pin] waits: (C::Started, Alarm), grace_end: Tick });

impl Label for Elapsed {
    const TEXT: &'static str = "timeout";
}

impl<C: LocalCps> Future for TimedLeaf<C> {
    type Output = Result<C::Value, Elapsed>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<Self::Output> {
        let (waits, grace_end) = self.project();
        let (leaf, alarm) = project_pair(waits);
        budget::begin_branch();
        match C::poll_started(leaf, task) {
            Poll::Pending if has_expired(alarm, task, budget::turn_is_over(), grace_end) => {
                Poll::Ready(Err(Elapsed))
            }
            outcome => outcome.map(Ok),
        }
    }
}

/// A call that is suspended only by its budget gets this many more ticks, so at least a millisecond.
const GRACE: Tick = 2;

struct Deadline<T> {
    value: Option<T>,
    /// Zero until the grace begins.
    grace_end: Tick,
}

impl<T> Policy for Deadline<T> {
    type Output = Result<T, Elapsed>;
    type Pinned = Alarm;
    const NAME: &'static str = Elapsed::TEXT;
    const IS_RACE: bool = true;
    const HAS_DEADLINE: bool = true;

    #[inline]
    fn has_expired(
        &mut self,
        alarm: Pin<&mut Alarm>,
        task: &mut task::Context<'_>,
        was_preempted: bool,
    ) -> bool {
        has_expired(alarm, task, was_preempted, &mut self.grace_end)
    }

    #[inline]
    fn finish(self) -> Ending<Self::Output> {
        Ending::Value(self.value.ok_or(Elapsed))
    }
}

#[inline]
fn has_expired(
    alarm: Pin<&mut Alarm>,
    task: &mut task::Context<'_>,
    was_preempted: bool,
    grace_end: &mut Tick,
) -> bool {
    alarm.poll(task).is_ready() && !(was_preempted && is_in_grace(grace_end, task))
}

#[cold]
fn is_in_grace(end: &mut Tick, task: &task::Context<'_>) -> bool {
    let now = on_worker(|worker| worker.shared.clock.tick());
    if *end == 0 {
        *end = now + GRACE;
    }
    if now < *end {
        task.waker().wake_by_ref();
    }
    now < *end
}

impl<T> Receives<(), T> for Deadline<T> {
    #[inline]
    fn receive(&mut self, _: usize, value: T) -> bool {
        self.value = Some(value);
        true
    }
}
