//! The shapes of real programs: queues, limits, shared state and short calls.

pub mod cpc;
pub mod stackless;
