//! Waking at a fixed rate.

use super::{now, sleep, sleep_until};
use crate::cps;
use std::time::{Duration, Instant};

/// A timer can be late by this much with no tick missed. The next ticks catch up.
const TOLERANCE: Duration = Duration::from_millis(5);

/// Ticks at once, and then every `period`.
///
/// # Panics
/// If `period` is zero.
///
/// ```
/// use std::time::Duration;
///
/// #[cpc_runtime::main]
/// fn main() {
///     let mut ticks = cpc_runtime::time::interval(Duration::from_millis(2));
///     let first = ticks.tick().await;
///     assert!(ticks.tick().await - first >= Duration::from_millis(2));
/// }
/// ```
#[track_caller]
pub fn interval(period: Duration) -> Interval {
    assert!(!period.is_zero(), "`interval` needs a period above zero");
    Interval { next: Some(now()), period, is_catching_up: false }
}

/// A schedule of ticks, from [`interval`].
#[derive(Debug)]
pub struct Interval {
    /// `None` if it is too far off for an `Instant`.
    next: Option<Instant>,
    period: Duration,
    /// The next tick may be overdue through no fault of the caller.
    is_catching_up: bool,
}

impl Interval {
    /// Waits for the next tick, and returns the time at which it was due. After a delay it ticks
    /// once, skips the other ticks that it missed, and keeps to the original schedule. A timer
    /// that is up to 5 ms late is no delay.
    ///
    /// # Cancel safety
    /// No tick is consumed.
    #[cps(crate = crate)]
    pub fn tick(&mut self) -> Instant {
        let due = loop {
            match self.next {
                Some(due) => break due,
                None => sleep(Duration::MAX).await,
            }
        };
        let was_in_time = self.is_catching_up || now() <= due;
        sleep_until(due).await;
        self.schedule_after(due, was_in_time);
        due
    }

    fn schedule_after(&mut self, due: Instant, was_in_time: bool) {
        let now = now();
        let delay = now.saturating_duration_since(due);
        self.is_catching_up = was_in_time && (self.period..=TOLERANCE).contains(&delay);
        let into_period = Duration::from_nanos_u128(delay.as_nanos() % self.period.as_nanos());
        self.next = match self.is_catching_up {
            true => due.checked_add(self.period),
            false => now.checked_add(self.period - into_period),
        };
    }

    /// The time between ticks.
    pub fn period(&self) -> Duration {
        self.period
    }
}
