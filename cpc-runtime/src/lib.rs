//! Lightweight threads, compiled to continuations.

mod budget;
mod primitives;
pub mod sync;
