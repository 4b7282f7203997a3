//! Suspending a thread until a time.

use crate::continuation::{Begun, Cps, Label, LocalCps, Movable, Sealed, Start, budget};
use crate::scheduler::on_worker;
use crate::scheduler::time::{Alarm, When};
use std::time::{Duration, Instant};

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

    #[inline]
    fn start(self, cx: Start<'_>) -> Begun<()> {
        on_worker(|worker| match (worker.shared.clock.deadline(self.0), cx.is_whole_thread()) {
            (Some(deadline), true) => worker.sleep(cx, deadline),
            (None, true) => cx.yield_now(),
            (None, false) => cx.labelled::<Self, _>(budget::pay()),
            (deadline, false) => {
                let alarm = Alarm::new(deadline, &cx);
                cx.labelled::<Self, _>(alarm)
            }
        })
    }
}

impl Label for Sleep {
    const TEXT: &'static str = "sleep";
}
