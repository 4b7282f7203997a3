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
    interval_at(now(), period)
}

/// Like [`interval`], but the first tick is at `start`.
///
/// # Panics
/// If `period` is zero.
#[track_caller]
pub fn interval_at(start: Instant, period: Duration) -> Interval {
    assert!(!period.is_zero(), "`interval` needs a period above zero");
    Interval {
        next: Some(start),
        period,
        behavior: MissedTickBehavior::default(),
        is_catching_up: false,
        #[cfg(feature = "stream")]
        wait: Default::default(),
    }
}

/// What an [`Interval`] does after a tick that was taken late. That tick itself comes at once.
///
/// With a period of 10, and the tick for 10 taken at 35, the next ticks are those in brackets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MissedTickBehavior {
    /// Gives every tick that it missed, without waiting (20, 30, 40). This is tokio's default.
    Burst,
    /// Starts the schedule anew, unless the tick was at most 5 ms late (45, 55, 65).
    Delay,
    /// Leaves out the ticks that it missed, and keeps to the schedule (40, 50, 60). A timer that is
    /// up to 5 ms late misses none.
    #[default]
    Skip,
}

/// A schedule of ticks, from [`interval`] or [`interval_at`].
#[derive(Debug)]
pub struct Interval {
    /// `None` if it is too far off for an `Instant`.
    pub(super) next: Option<Instant>,
    period: Duration,
    behavior: MissedTickBehavior,
    /// The next tick may be overdue through no fault of the caller.
    is_catching_up: bool,
    #[cfg(feature = "stream")]
    pub(super) wait: super::poll_tick::KeptWait,
}

impl Interval {
    /// Waits for the next tick, and returns the time at which it was due. After a delay it ticks
    /// at once, and then follows its [`MissedTickBehavior`].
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
        let was_in_time = self.is_in_time(due);
        sleep_until(due).await;
        self.schedule_after(due, was_in_time);
        due
    }

    pub(super) fn is_in_time(&self, due: Instant) -> bool {
        self.is_catching_up || now() <= due
    }

    pub(super) fn schedule_after(&mut self, due: Instant, was_in_time: bool) {
        let now = now();
        let delay = now.saturating_duration_since(due);
        let is_catching_up = was_in_time && (self.period..=TOLERANCE).contains(&delay);
        self.schedule(match self.behavior {
            MissedTickBehavior::Delay if delay > TOLERANCE => now.checked_add(self.period),
            MissedTickBehavior::Skip if !is_catching_up => {
                let into_period = delay.as_nanos() % self.period.as_nanos();
                now.checked_add(self.period - Duration::from_nanos_u128(into_period))
            }
            _ => due.checked_add(self.period),
        });
        self.is_catching_up = is_catching_up;
    }

    fn schedule(&mut self, next: Option<Instant>) {
        (self.next, self.is_catching_up) = (next, false);
        #[cfg(feature = "stream")]
        self.wait.restart();
    }

    /// Starts the schedule anew, with the next tick one period from now.
    pub fn reset(&mut self) {
        self.reset_after(self.period);
    }

    /// Starts the schedule anew, with the next tick now.
    pub fn reset_immediately(&mut self) {
        self.reset_at(now());
    }

    /// Starts the schedule anew, with the next tick after `delay`.
    pub fn reset_after(&mut self, delay: Duration) {
        self.schedule(now().checked_add(delay));
    }

    /// Starts the schedule anew, with the next tick at `deadline`.
    pub fn reset_at(&mut self, deadline: Instant) {
        self.schedule(Some(deadline));
    }

    /// What it does after a delay.
    pub fn missed_tick_behavior(&self) -> MissedTickBehavior {
        self.behavior
    }

    /// Sets what it does after a delay.
    pub fn set_missed_tick_behavior(&mut self, behavior: MissedTickBehavior) {
        self.behavior = behavior;
    }

    /// The time between ticks.
    pub fn period(&self) -> Duration {
        self.period
    }
}
