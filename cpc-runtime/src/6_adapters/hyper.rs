//! An executor and a timer for [hyper], with the feature `hyper`. No tokio runtime is needed.
//!
//! The streams of [`net`](crate::net) implement hyper's [`Read`](rt::Read) and [`Write`](rt::Write),
//! so they go to its connections as they are.

use crate::library::time::{now, sleep, sleep_until};
use crate::{Handle, into_future};
use hyper::rt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

/// Runs each of hyper's background futures as a thread of the current runtime. HTTP/2 needs it.
///
/// # Panics
/// If hyper uses it outside a runtime.
///
/// ```
/// use cpc_runtime::{hyper::Executor, sync::oneshot};
/// use hyper::rt::Executor as _;
///
/// #[cpc_runtime::main]
/// fn main() {
///     let (sender, receiver) = oneshot();
///     Executor::new().execute(async move { sender.send(42) });
///     assert_eq!(receiver.await, Ok(42));
/// }
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Executor;

impl Executor {
    /// An executor for whichever runtime is current when it is used.
    pub const fn new() -> Self {
        Self
    }
}

impl<F: Future<Output: Send + 'static> + Send + 'static> rt::Executor<F> for Executor {
    fn execute(&self, future: F) {
        Handle::expect_current("hyper::Executor::execute").spawn(future);
    }
}

/// Gives hyper the runtime's timers and its [clock](now), for timeouts and keep-alive pings.
///
/// Outside a runtime it uses the one that [`into_future`] starts in the background.
///
/// ```
/// use cpc_runtime::hyper::Timer;
/// use hyper::rt::Timer as _;
///
/// #[cpc_runtime::main]
/// fn main() {
///     Timer::new().sleep(std::time::Duration::from_millis(1)).await;
/// }
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Timer;

impl Timer {
    /// A timer for whichever runtime is current when a sleep is polled.
    pub const fn new() -> Self {
        Self
    }
}

impl rt::Timer for Timer {
    fn sleep(&self, duration: Duration) -> Pin<Box<dyn rt::Sleep>> {
        // hyper counts from here, and our sleep would from its first poll.
        let call = now().checked_add(duration).map_or(sleep(Duration::MAX), sleep_until);
        Box::pin(Fused(Some(into_future(call))))
    }

    fn sleep_until(&self, deadline: Instant) -> Pin<Box<dyn rt::Sleep>> {
        Box::pin(Fused(Some(into_future(sleep_until(deadline)))))
    }

    fn now(&self) -> Instant {
        now()
    }
}

/// hyper may poll a sleep that has ended, as tokio's allows.
struct Fused<F>(Option<F>);

impl<F: Future<Output = ()> + Unpin> Future for Fused<F> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if let Some(sleep) = &mut self.0 {
            ready!(Pin::new(sleep).poll(cx));
            self.0 = None;
        }
        Poll::Ready(())
    }
}

impl<F: Future<Output = ()> + Unpin + Send + Sync> rt::Sleep for Fused<F> {}
