//! Suspending a thread until a time.

use super::alarm::Alarm;
use super::clock::When;
use super::timers::FrameTimer;
use crate::continuation::{
    Context, Cps, Description, Event, Frame, Kind, LocalCps, Movable, Sealed, Start, Step,
};
use std::time::{Duration, Instant};

/// Suspends the thread for at least `duration`, counted from when the call starts.
///
/// A zero duration only yields, and [`Duration::MAX`] never ends.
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

/// Like [`sleep`], but until `deadline`. A deadline in the past only yields.
#[inline]
pub fn sleep_until(deadline: Instant) -> Sleep {
    Sleep(When::At(deadline))
}

/// The call that [`sleep`] and [`sleep_until`] return.
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Sleep(When);

impl Sealed for Sleep {}
impl Movable for Sleep {}

impl Cps for Sleep {
    type Output = ();
}

impl LocalCps for Sleep {
    type Value = ();
    type Started = ();

    unsafe fn start(self, Start(cx): Start<'_>) -> Option<()> {
        let Some(deadline) = cx.worker.shared.clock.deadline(self.0) else {
            return cx.suspend(Step::Yield);
        };
        if cx.is_hosted() {
            // SAFETY: the caller's promise is the same.
            return unsafe { Alarm::new(self.0).start(Start(cx)) };
        }
        // SAFETY: a thread is running. `Thread::run` disarms the timer in its header, and
        // `SleepFrame::invoke` the one in the frame.
        unsafe {
            let thread = cx.running();
            // The header's timer stops the whole thread, so a strand needs one of its own.
            let is_armed = if cx.is_in_fork() {
                let frame = cx.pool.allocate::<SleepFrame>();
                frame
                    .write(SleepFrame { frame: Frame::new(&KIND), timer: FrameTimer::new(thread) });
                cx.push(frame);
                cx.worker.arm((&raw mut (*frame).timer).cast(), false, deadline)
            } else {
                cx.worker.arm(thread.timer(), true, deadline)
            };
            cx.suspend(if is_armed { Step::Park } else { Step::Yield })
        }
    }
}

#[repr(C)]
struct SleepFrame {
    frame: Frame,
    timer: FrameTimer,
}

static KIND: Kind = Kind { invoke: SleepFrame::invoke, describe: |_| Description::Wait("sleep") };

impl SleepFrame {
    unsafe fn invoke(frame: *mut Frame, cx: &Context, event: Event) -> Step {
        let frame = frame.cast::<Self>();
        let is_unwinding = event == Event::Unwind;
        // SAFETY: this kind is only on a `Self`, whose timer is disarmed before it is freed.
        unsafe {
            if !cx.worker.ends_sleep((&raw mut (*frame).timer).cast(), is_unwinding) {
                return Step::Park;
            }
            cx.pop(frame);
        }
        if is_unwinding { Step::Unwind } else { Step::Resume }
    }
}
