//! Sleeping, deadlines and intervals. Timers have a resolution of one millisecond and never fire early.

mod interval;
mod now;
#[cfg(feature = "stream")]
mod poll_tick;
mod sleep;
mod timeout;

pub use interval::{Interval, MissedTickBehavior, interval, interval_at};
pub use now::now;
pub use sleep::{Sleep, sleep, sleep_until};
pub use timeout::{Elapsed, Timeout, timeout, timeout_at};
