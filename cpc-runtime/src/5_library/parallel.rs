//! Fork-join of two calls that may borrow.

use crate::continuation::fork::{Ending, Policy};
use crate::continuation::{Begun, Child, Cps, LocalCps, Movable, Sealed, Start};
use crate::scheduler::on_worker;
use crate::{JoinError, JoinHandle, join};
use std::pin::Pin;
use std::task::{Context, Poll};

/// Runs both calls, in parallel if another worker is free, and returns both values. The calls may
/// borrow and suspend.
///
/// `a` runs first and then `b`, at about the cost of two plain calls, so a recursion needs no cut-off
/// and takes memory by its depth. `b` becomes a thread of its own if a worker is idle, if `a` waits
/// for anything, or if `a` yields for long. Only then does it have [`LocalKey`](crate::LocalKey)
/// values of its own, and no guard of [`with_guard`](crate::with_guard()), so it must rely on neither.
/// A long recursion yields now and then. Under [`into_future`](crate::into_future()) this is a [`join()`].
///
/// # Cancel safety
/// As in a [`scope`](crate::scope()), with `a` as the body. If the caller is cancelled or `a` panics,
/// `b` is cancelled at once, and the caller's frames are dropped only after it has ended.
///
/// # Panics
/// If `a` does, or once `a` has returned if `b` did.
///
/// ```
/// use cpc_runtime::{block_on, cps, parallel};
///
/// #[cps]
/// fn sum(numbers: &[u64]) -> u64 {
///     if numbers.len() < 2 {
///         return numbers.iter().sum();
///     }
///     let (low, high) = numbers.split_at(numbers.len() / 2);
///     let (low, high) = parallel(sum(low), sum(high)).await;
///     low + high
/// }
///
/// assert_eq!(block_on(sum(&Vec::from_iter(1..=1000))), 500_500);
/// ```
#[inline(always)]
pub fn parallel<A: LocalCps, B: Cps<Output: Send> + Send>(a: A, b: B) -> Parallel<A, B> {
    Parallel(a, b)
}

/// The call that [`parallel`] returns.
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Parallel<A, B>(A, B);

impl<A, B> Sealed for Parallel<A, B> {}
impl<A, B> Movable for Parallel<A, B> {}

// The first value waits for the second, so it must be `Send`.
impl<A: Cps<Output: Send>, B: Cps<Output: Send> + Send> Cps for Parallel<A, B> {
    type Output = (A::Output, B::Output);
}

impl<A: LocalCps, B: Cps<Output: Send> + Send> LocalCps for Parallel<A, B> {
    type Value = (A::Value, B::Output);
    type Started = (A::Started, A::Value);
    const NESTS: bool = true;

    #[inline(always)]
    fn start(self, cx: Start<'_>) -> Begun<Self::Value> {
        if cx.is_heartbeat() {
            return self.start_at_heartbeat(cx);
        }
        // SAFETY: in hosted frames, each split is a heartbeat.
        unsafe { cx.split::<A, B, Launched<B::Output>>(self.0, self.1) }
    }
}

impl<A: LocalCps, B: Cps<Output: Send> + Send> Parallel<A, B> {
    #[cold]
    #[inline(never)]
    fn start_at_heartbeat(self, cx: Start<'_>) -> Begun<(A::Value, B::Output)> {
        let Self(a, b) = self;
        if cx.is_hosted() {
            cx.skip_splits(0);
            return join(a, b).start(cx);
        }
        let (interruption, stride) = on_worker(|worker| worker.beat());
        cx.skip_splits(stride - 1);
        // SAFETY: the frames are not hosted.
        unsafe {
            match interruption {
                Some(reason) => cx.split_later::<A, B, Launched<B::Output>>(a, b, reason),
                None => cx.split::<A, B, Launched<B::Output>>(a, b),
            }
        }
    }
}

struct Launched<U>(JoinHandle<U>);

impl<B: Cps<Output: Send> + Send> Child<B> for Launched<B::Output> {
    type Wait<T> = Wait<T, B::Output>;

    unsafe fn launch(call: B) -> Self {
        // SAFETY: the caller's promise, and the policy keeps the handle until the thread has ended.
        Self(on_worker(|worker| unsafe { worker.spawn_borrowing(&mut Some(call)) }))
    }

    fn cancel(&self) {
        self.0.cancel();
    }

    fn wait<T>(self, first: Option<T>) -> Wait<T, B::Output> {
        Wait { first, is_cancelled: false, thread: self.0, second: None }
    }

    fn runnable_threads() -> usize {
        on_worker(|worker| worker.queued_threads())
    }
}

/// The policy of a fork with no branches.
struct Wait<T, U> {
    first: Option<T>,
    is_cancelled: bool,
    thread: JoinHandle<U>,
    second: Option<Result<U, JoinError>>,
}

impl<T, U> Policy for Wait<T, U> {
    type Output = (T, U);
    type Pinned = ();
    const NAME: &'static str = "the second call of a parallel";

    fn cancel(&mut self) {
        self.is_cancelled = true;
        self.thread.cancel();
    }

    fn poll_end(&mut self, task: &mut Context<'_>) -> Poll<()> {
        // Polling would spend from the budget, of which a cancelled branch may never get any.
        self.second = self.second.take().or_else(|| self.thread.try_take());
        if self.second.is_some() {
            return Poll::Ready(());
        }
        Pin::new(&mut self.thread).poll(task).map(|outcome| self.second = Some(outcome))
    }

    fn finish(self) -> Ending<(T, U)> {
        match self.first.zip(self.second).filter(|_| !self.is_cancelled) {
            Some((first, Ok(second))) => Ending::Value((first, second)),
            Some((_, Err(error))) => error.into_panic().map_or(Ending::Incomplete, Ending::Panic),
            None => Ending::Incomplete,
        }
    }
}
