//! Reaching a runtime from anywhere.

use super::{Dump, run_as};
use crate::continuation::{Cps, LocalCps};
use crate::scheduler::thread::JoinHandle;
use crate::scheduler::{self, Role, Shared};
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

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

    /// Like [`Runtime::block_on`](super::Runtime::block_on), for an ordinary OS thread or a
    /// `blocking` closure.
    ///
    /// With `workers(1)` the caller is a worker meanwhile, so it needs no other `block_on` to drive
    /// timers, sockets and threads. A closure of a deterministic runtime runs only its own call,
    /// and leaves the rest to the `block_on` that replays the seed.
    ///
    /// # Panics
    /// If the call does, on a worker, or if the runtime shuts down before the call has ended.
    ///
    /// ```
    /// use cpc_runtime::{Handle, blocking, sleep};
    /// use std::time::Duration;
    ///
    /// #[cpc_runtime::main]
    /// fn main() {
    ///     blocking(|| Handle::current().block_on(sleep(Duration::from_millis(1)))).await;
    /// }
    /// ```
    #[track_caller]
    pub fn block_on<C: LocalCps>(&self, call: C) -> C::Value {
        scheduler::assert_may_block("Handle::block_on");
        let shared = &self.0;
        let is_simulated = shared.settings.seed.is_some() && scheduler::is_inside(shared);
        let drives = shared.runs_on_caller.load(Relaxed) && !is_simulated;
        let role = if drives { Role::Full } else { Role::Local };
        let value = if shared.is_closing() { None } else { run_as(role, shared, &mut Some(call)) };
        value.expect("the runtime has shut down, so `Handle::block_on` cannot finish its call")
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
