//! Sleeping, deadlines and intervals. Timers have a resolution of one millisecond and never fire early.

mod alarm;
mod clock;
mod interval;
mod sleep;
mod timeout;
mod timers;
mod wheel;

pub use clock::now;
pub(crate) use clock::{Clock, Tick};
pub use interval::{Interval, interval};
pub use sleep::{Sleep, sleep, sleep_until};
pub use timeout::{Elapsed, Timeout, timeout, timeout_at};
pub(crate) use timers::{Timer, Timers};
