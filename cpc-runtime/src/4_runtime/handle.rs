//! Reaching a runtime from anywhere.

use super::Dump;
use crate::continuation::Cps;
use crate::scheduler::thread::JoinHandle;
use crate::scheduler::{self, Shared};
use std::fmt;
use std::sync::Arc;

/// Spawns on a runtime and inspects it, from any OS thread. It does not keep the runtime running.
///
/// ```
/// use cpc_runtime::{Handle, cps_block};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let handle = Handle::current();
///     let outsider = std::thread::spawn(move || handle.spawn(cps_block! { 42 }));
///     assert_eq!(outsider.join().unwrap().await.unwrap(), 42);
/// }
/// ```
#[derive(Clone)]
pub struct Handle(pub(crate) Arc<Shared>);

/// A runtime's counters, from [`Handle::metrics`]. They are read one by one while it runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metrics {
    /// Threads that have not finished.
    pub live_threads: usize,
    /// Threads ever started, including those that `block_on` starts.
    pub spawns: u64,
    /// How often a worker has taken threads from another's queue.
    pub steals: u64,
    /// The size of all frames, as of each thread's last suspension.
    pub frame_bytes: usize,
}

impl Handle {
    /// The runtime of the current lightweight thread or `blocking` closure.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn current() -> Self {
        Self::expect_current("Handle::current")
    }

    /// Like [`current`](Self::current), but `None` outside a runtime.
    pub fn try_current() -> Option<Self> {
        scheduler::current_runtime().map(Self)
    }

    #[track_caller]
    pub(crate) fn expect_current(function: &str) -> Self {
        let Some(handle) = Self::try_current() else {
            panic!(
                "`{function}` was called outside a runtime: call it under `block_on` or \
                 `#[cpc_runtime::main]`, or pass a `Handle` to this OS thread"
            )
        };
        handle
    }

    /// Starts `call` as a new thread of this runtime. If the runtime has shut down, the call is
    /// dropped and its handle says that it was cancelled.
    pub fn spawn<C>(&self, call: C) -> JoinHandle<C::Output>
    where
        C: Cps + Send + 'static,
        C::Output: Send + 'static,
    {
        self.0.spawn(&mut Some(call))
    }

    /// Reads the counters.
    pub fn metrics(&self) -> Metrics {
        // A frame can be counted as freed on one worker before it is counted as made on another.
        let frame_bytes = self.0.total(|counters| &counters.frame_bytes).cast_signed();
        Metrics {
            live_threads: self.0.live_threads(),
            spawns: self.0.total(|counters| &counters.spawns) as u64,
            steals: self.0.total(|counters| &counters.steals) as u64,
            frame_bytes: frame_bytes.max(0).cast_unsigned(),
        }
    }

    /// Lists the suspended threads, and what each waits for.
    pub fn dump(&self) -> Dump {
        Dump::of(&self.0)
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Handle").field(&self.0.settings).finish()
    }
}
