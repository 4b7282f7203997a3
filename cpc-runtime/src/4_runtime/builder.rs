//! The settings of a runtime.

use super::Runtime;
use crate::scheduler::thread::Thread;
use crate::scheduler::{Settings, Shared};
use std::io;
use std::num::NonZero;

/// Configures a [`Runtime`].
///
/// ```
/// let runtime = cpc_runtime::Runtime::builder().workers(1).blocking_threads(8).build()?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    workers: Option<usize>,
    frame_limit: Option<usize>,
    blocking_threads: Option<usize>,
    seed: Option<u64>,
}

impl Builder {
    /// How many OS threads run lightweight threads. By default the runtime starts one for each
    /// core. With `workers(1)` it starts none, and threads run on the caller of [`Runtime::block_on`].
    pub fn workers(self, count: usize) -> Self {
        Self { workers: Some(count), ..self }
    }

    /// The size of the default blocking pool. The default is 512.
    pub fn blocking_threads(self, count: usize) -> Self {
        Self { blocking_threads: Some(count), ..self }
    }

    /// How many bytes of frames one thread may have before it panics, which stops a runaway
    /// recursion. The default is 2 GiB, and values above 24 GiB count as that.
    pub fn frame_limit(self, bytes: usize) -> Self {
        Self { frame_limit: Some(bytes), ..self }
    }

    /// A runtime for tests. It has one worker, which picks the next thread at random from `seed`,
    /// so that a run replays exactly. Time is virtual, and jumps when every thread waits. If no
    /// thread can ever run again, `block_on` panics with a [`Dump`](crate::Dump).
    ///
    /// Sockets, `blocking` and other OS threads work, but their timing is not replayed.
    pub fn deterministic(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Starts the runtime.
    ///
    /// # Errors
    /// `InvalidInput` for a count of zero, or for deterministic mode with several workers. The
    /// OS's error if an OS thread or the event loop cannot be made.
    pub fn build(self) -> io::Result<Runtime> {
        let default_workers = || match self.seed {
            Some(_) => 1,
            None => std::thread::available_parallelism().map_or(1, NonZero::get),
        };
        let settings = Settings {
            workers: self.workers.unwrap_or_else(default_workers),
            frame_limit: self.frame_limit.unwrap_or(2 << 30).min(Thread::MAX_FRAME_LIMIT),
            blocking_threads: self.blocking_threads.unwrap_or(512),
            seed: self.seed,
        };
        let runs_on_caller = self.workers == Some(1) || self.seed.is_some();
        let mistake = match settings {
            Settings { workers: 0, .. } => "`workers(0)`: a runtime needs at least one worker",
            Settings { workers: 65_537.., .. } => "`workers`: a runtime has at most 65536 workers",
            Settings { blocking_threads: 0, .. } => {
                "`blocking_threads(0)`: a pool needs at least one thread"
            }
            Settings { workers: 2.., seed: Some(_), .. } => {
                "`deterministic` needs exactly one worker"
            }
            _ => return Runtime::start(Shared::new(settings)?, runs_on_caller),
        };
        Err(io::Error::new(io::ErrorKind::InvalidInput, mistake))
    }
}
