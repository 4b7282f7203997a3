//! Measurements of memory and CPU time, which need a process to themselves.

mod connections;
mod cpu;
mod handover;
mod sleepers;
mod timers;

pub use connections::connections;
pub use cpu::{idle, ticks};
pub use handover::handover;
pub use sleepers::{sleeping, spike};
