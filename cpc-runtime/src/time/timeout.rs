//! Cancelling a call at a deadline.

use super::alarm::Alarm;
use super::clock::{Tick, When};
use super::timers::{FrameTimer, Timer};
use crate::continuation::fork::{Fork, Policy};
use crate::continuation::{Context, Cps, Frame, LocalCps, Movable, Sealed, Start};
use std::pin::Pin;
use std::time::{Duration, Instant};
use std::{fmt, io, task};

/// Runs `call`, and cancels it if it is still suspended after `duration`. The call may borrow.
///
/// The call always gets a turn before the deadline is checked, so a result that is ready wins.
/// A cancelled `blocking` closure or `scope` is waited for, since it may borrow.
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
    unsafe fn start(self, Start(cx): Start<'_>) -> Option<Self::Value> {
        if cx.is_hosted() {
            std::hint::cold_path();
            let policy = HostedDeadline { alarm: Alarm::new(self.when), value: None };
            // SAFETY: the one strand returns what the policy takes.
            return unsafe { Fork::start(cx, policy, |strands| [strands.add(self.call)]) };
        }
        let deadline = cx.worker.shared.clock.deadline(self.when).unwrap_or(0);
        // SAFETY: a thread is running, and the one strand returns what the policy takes.
        unsafe {
            let policy = Deadline { timer: FrameTimer::new(cx.running()), deadline, value: None };
            Fork::start(cx, policy, |strands| [strands.add(self.call)])
        }
    }
}

struct Deadline<T> {
    /// Armed only once the call has parked.
    timer: FrameTimer,
    deadline: Tick,
    value: Option<T>,
}

impl<T> Deadline<T> {
    #[inline(always)]
    unsafe fn timer(this: *mut Self) -> *mut Timer {
        // SAFETY: the caller passes a live policy.
        unsafe { (&raw mut (*this).timer).cast() }
    }
}

impl<T> Policy for Deadline<T> {
    type Output = Result<T, Elapsed>;
    type Strands = [*mut Frame; 1];
    const NAME: &'static str = "timeout";

    #[inline]
    unsafe fn returned(this: *mut Self, _: usize, cx: &Context) -> bool {
        // SAFETY: the strand returns `T`.
        unsafe { (*this).value = Some(cx.take()) };
        true
    }

    #[inline]
    unsafe fn gives_up(this: *mut Self, cx: &Context) -> bool {
        // SAFETY: the policy stays put until `settle`, which disarms the timer.
        unsafe {
            let timer = Self::timer(this);
            if (*timer).is_armed() {
                cx.worker.shared.timers.is_due(&*timer)
            } else {
                !cx.worker.arm(timer, false, (*this).deadline)
            }
        }
    }

    #[inline]
    unsafe fn settle(this: *mut Self, cx: &Context) {
        // SAFETY: the timer is the running thread's.
        unsafe { cx.worker.ends_sleep(Self::timer(this), true) };
    }

    #[inline]
    fn finish(self) -> Self::Output {
        self.value.ok_or(Elapsed)
    }
}

/// Like [`Deadline`], inside a future.
struct HostedDeadline<T> {
    alarm: Alarm,
    value: Option<T>,
}

impl<T> Policy for HostedDeadline<T> {
    type Output = Result<T, Elapsed>;
    type Strands = [*mut Frame; 1];
    const NAME: &'static str = "timeout";

    unsafe fn returned(this: *mut Self, _: usize, cx: &Context) -> bool {
        // SAFETY: the strand returns `T`.
        unsafe { (*this).value = Some(cx.take()) };
        true
    }

    unsafe fn gives_up(this: *mut Self, cx: &Context) -> bool {
        // SAFETY: the fork's frames are running, and nothing else reaches the alarm.
        let (alarm, waker) = unsafe { (&mut (*this).alarm, cx.waker()) };
        Pin::new(alarm).poll(&mut task::Context::from_waker(&waker)).is_ready()
    }

    fn finish(self) -> Self::Output {
        self.value.ok_or(Elapsed)
    }
}
