//! The settings of a runtime.

use super::{Guest, Invitation, Runtime};
use crate::base::Opaque;
use crate::scheduler::thread::Thread;
use crate::scheduler::{Hooks, Settings, Shared};
use std::io;
use std::num::NonZero;
use std::sync::Arc;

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
    worker_name: Option<String>,
    hooks: Hooks,
    guest: Option<Invitation>,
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

    /// The name of each OS thread that the runtime starts as a worker. By default they are
    /// `cpc-worker-0`, `cpc-worker-1` and so on.
    pub fn thread_name(self, name: impl Into<String>) -> Self {
        Self { worker_name: Some(name.into()), ..self }
    }

    /// Runs `hook` first on each OS thread that the runtime starts as a worker or for its blocking
    /// pool. The caller of [`Runtime::block_on`] is not one of them.
    ///
    /// The hook runs outside the runtime. If it panics, the OS thread goes on to its work.
    ///
    /// ```
    /// let runtime = cpc_runtime::Runtime::builder()
    ///     .thread_name("api")
    ///     .on_thread_start(|| println!("{:?} starts", std::thread::current().name()))
    ///     .build()?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn on_thread_start(mut self, hook: impl Fn() + Send + Sync + 'static) -> Self {
        self.hooks.on_start = Some(Opaque::new(Arc::new(hook)));
        self
    }

    /// Like [`on_thread_start`](Self::on_thread_start), but last. Dropping the runtime waits for it.
    pub fn on_thread_stop(mut self, hook: impl Fn() + Send + Sync + 'static) -> Self {
        self.hooks.on_stop = Some(Opaque::new(Arc::new(hook)));
        self
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn invite(self, guest: Invitation) -> Self {
        Self { guest: Some(guest), ..self }
    }

    /// Starts the runtime.
    ///
    /// # Errors
    /// `InvalidInput` for a count of zero, a name with a NUL, or deterministic mode with several
    /// workers. The OS's error if an OS thread or the event loop cannot be made.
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
            worker_name: self.worker_name,
            hooks: self.hooks,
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
            Settings { worker_name: Some(ref name), .. } if name.contains('\0') => {
                "`thread_name`: the name of an OS thread cannot contain a NUL"
            }
            _ => return start(settings, runs_on_caller, self.guest),
        };
        Err(io::Error::new(io::ErrorKind::InvalidInput, mistake))
    }
}

fn start(
    mut settings: Settings,
    runs_on_caller: bool,
    invitation: Option<Invitation>,
) -> io::Result<Runtime> {
    let guest = invitation.map(|invite| invite()).transpose()?;
    let driver = guest.and_then(|Guest { wrapper, driver }| {
        settings.hooks.wrapper = Some(wrapper);
        driver
    });
    Runtime::start(Shared::new(settings)?, runs_on_caller, driver)
}
