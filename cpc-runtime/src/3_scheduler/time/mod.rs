//! Clocks, and the timers that wake threads and futures.

mod clock;
mod timers;
mod wheel;

pub(crate) use clock::{Clock, Tick, When, real_tick};
pub(crate) use timers::Alarm;
pub(super) use timers::{Timer, Timers};
