//! Waking at a fixed rate.

use super::{now, sleep, sleep_until};
use crate::cps;
use std::time::{Duration, Instant};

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
    Interval { next: Some(now()), period }
}

/// A schedule of ticks, from [`interval`].
#[derive(Debug)]
pub struct Interval {
    /// `None` if it is too far off for an `Instant`.
    next: Option<Instant>,
    period: Duration,
}

impl Interval {
    /// Waits for the next tick, and returns the time at which it was due. After a delay it ticks
    /// once, skips the other ticks that it missed, and keeps to the original schedule.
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
        sleep_until(due).await;
        let now = now();
        let into_period = now.saturating_duration_since(due).as_nanos() % self.period.as_nanos();
        self.next = now.checked_add(self.period - Duration::from_nanos_u128(into_period));
        due
    }

    /// The time between ticks.
    pub fn period(&self) -> Duration {
        self.period
    }
}
