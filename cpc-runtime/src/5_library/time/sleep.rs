//! Suspending a thread until a time.

use super::now;
use crate::continuation::{Begun, Cps, Label, LocalCps, Movable, Sealed, Start, budget};
use crate::scheduler::on_worker;
use crate::scheduler::time::{Alarm, When};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

/// Beyond the last tick of any clock, and within the range of `Instant`.
const FOREVER: Duration = Duration::from_secs(200 * 365 * 86_400);

/// Suspends the thread for at least `duration`, counted from when the call starts.
///
/// [`Duration::MAX`] never ends. A zero duration is ready at once in a `select` or the like, and
/// elsewhere only yields.
///
/// # Cancel safety
/// The timer is removed at once.
///
/// ```
/// use std::time::{Duration, Instant};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let start = Instant::now();
///     cpc_runtime::sleep(Duration::from_millis(5)).await;
///     assert!(start.elapsed() >= Duration::from_millis(5));
/// }
/// ```
#[inline]
pub fn sleep(duration: Duration) -> Sleep {
    Sleep(When::After(duration))
}

/// Like [`sleep`], but until `deadline`. A deadline in the past is like a zero duration.
#[inline]
pub fn sleep_until(deadline: Instant) -> Sleep {
    Sleep(When::At(deadline))
}

/// The call that [`sleep`] and [`sleep_until`] return.
///
/// To keep it across the rounds of a loop, await `&mut sleep`. The first such wait starts it, and
/// later ones have the same deadline, until a [`reset`](Self::reset). It needs no pinning.
///
/// # Cancel safety
/// Cancelling a wait on `&mut sleep` removes the timer and keeps the deadline.
///
/// ```
/// use cpc_runtime::{Either, select, sleep, sync::unbounded, time::now};
/// use std::time::Duration;
///
/// #[cpc_runtime::main]
/// fn main() {
///     let (sender, receiver) = unbounded();
///     sender.try_send("keep alive").unwrap();
///     let limit = Duration::from_millis(5);
///     let mut idle = sleep(limit);
///     while let Either::Left(_message) = select(receiver.recv(), &mut idle).await {
///         idle.reset(now() + limit);
///     }
///     assert!(idle.is_elapsed());
/// }
/// ```
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Sleep(When);

impl Sleep {
    /// When it ends. A [`sleep`] counts from its start, so until then this is the deadline that it
    /// would get now. [`sleep_until`] fixes one at once.
    pub fn deadline(&self) -> Instant {
        match self.0 {
            When::At(deadline) => deadline,
            When::After(duration) => now() + duration.min(FOREVER),
        }
    }

    /// Whether the [deadline](Self::deadline) has come.
    pub fn is_elapsed(&self) -> bool {
        match self.0 {
            When::At(deadline) => deadline <= now(),
            When::After(duration) => duration.is_zero(),
        }
    }

    /// Sets a new deadline, earlier or later, even if the old one has come.
    pub fn reset(&mut self, deadline: Instant) {
        self.0 = When::At(deadline);
    }

    /// Returns a copy.
    fn fix_deadline(&mut self) -> Self {
        self.reset(self.deadline());
        Self(self.0)
    }
}

impl Sealed for Sleep {}
impl Movable for Sleep {}

impl Cps for Sleep {
    type Output = ();
}

impl LocalCps for Sleep {
    type Value = ();
    type Started = Sleeping;
    const LEAF: Option<fn() -> &'static str> = Some(|| Self::TEXT);

    #[inline]
    fn start(self, cx: Start<'_>) -> Begun<()> {
        on_worker(|worker| match (worker.shared.clock.deadline(self.0), cx.is_whole_thread()) {
            (Some(deadline), true) => worker.sleep(cx, deadline),
            (None, true) => cx.yield_now(),
            (None, false) => cx.labelled::<Self, _>(budget::pay()),
            (deadline, false) => cx.labelled::<Self, _>(Alarm::new(worker, deadline)),
        })
    }

    #[inline]
    fn into_leaf(self) -> Sleeping {
        on_worker(|worker| {
            let deadline = worker.shared.clock.deadline(self.0);
            Sleeping(deadline.map(|_| Box::pin(Alarm::new(worker, deadline))))
        })
    }

    #[inline]
    fn poll_started(leaf: Pin<&mut Sleeping>, task: &mut Context<'_>) -> Poll<()> {
        leaf.poll(task)
    }
}

/// A sleep as a leaf, with no alarm if it is due. The box keeps `into_future` of a sleep small and `Unpin`.
#[allow(missing_debug_implementations)]
pub struct Sleeping(Option<Pin<Box<Alarm>>>);

impl UnwindSafe for Sleeping {}
impl RefUnwindSafe for Sleeping {}

impl Future for Sleeping {
    type Output = ();

    #[inline]
    fn poll(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<()> {
        match &mut self.0 {
            Some(alarm) => alarm.as_mut().poll(task),
            None => budget::spend(task),
        }
    }
}

impl Label for Sleep {
    const TEXT: &'static str = "sleep";
}

/// Makes borrows of a sleep calls. Code that was written for tokio pins it first.
macro_rules! kept {
    ($($borrow:ty),*) => {$(
        impl Sealed for $borrow {}
        impl Movable for $borrow {}

        impl Cps for $borrow {
            type Output = ();
        }

        impl LocalCps for $borrow {
            type Value = ();
            type Started = Sleeping;
            const LEAF: Option<fn() -> &'static str> = Sleep::LEAF;

            #[inline]
            #[allow(unused_mut)]
            fn start(mut self, cx: Start<'_>) -> Begun<()> {
                self.fix_deadline().start(cx)
            }

            #[inline]
            #[allow(unused_mut)]
            fn into_leaf(mut self) -> Sleeping {
                self.fix_deadline().into_leaf()
            }

            #[inline]
            fn poll_started(leaf: Pin<&mut Sleeping>, task: &mut Context<'_>) -> Poll<()> {
                leaf.poll(task)
            }
        }
    )*};
}

kept!(&mut Sleep, Pin<&mut Sleep>, &mut Pin<&mut Sleep>);
