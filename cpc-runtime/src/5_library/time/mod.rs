//! Sleeping, deadlines and intervals. Timers have a resolution of one millisecond and never fire early.

mod interval;
mod now;
mod sleep;
mod timeout;

pub use interval::{Interval, interval};
pub use now::now;
pub use sleep::{Sleep, sleep, sleep_until};
pub use timeout::{Elapsed, Timeout, timeout, timeout_at};
