//! Lightweight threads: their headers, states, wakers and handles.

mod error;
mod handle;
mod header;
pub(crate) mod locals;
#[cfg(all(test, cpc_loom))]
mod models;
mod outcome;
#[cfg(all(test, cpc_loom))]
pub(crate) mod stand_in;
mod state;
mod waker;

pub use error::JoinError;
pub use handle::JoinHandle;
pub(crate) use header::{Home, Nursery, Thread};
pub(crate) use outcome::{Root, drop_quietly, wake_quietly};
