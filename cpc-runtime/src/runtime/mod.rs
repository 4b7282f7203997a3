//! Building, entering and shutting down a runtime.

mod builder;
mod handle;

pub use builder::Builder;
pub use handle::{Handle, Metrics};

use crate::scheduler::{self, Role, Shared};
use crate::{Cps, JoinError, JoinHandle, LocalCps};
use std::convert::Infallible;
use std::panic::resume_unwind;
use std::pin::Pin;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock, Mutex};
use std::task::{self, Poll, Wake, Waker};
use std::time::Duration;
use std::{fmt, io, thread};

/// As large as the main thread's usually is. Only what is touched becomes resident.
const WORKER_STACK: usize = 8 << 20;

/// Runs `call` on a new default runtime, and returns its value. The call may borrow.
///
/// Threads that are still alive then are cancelled, as when a [`Runtime`] is dropped.
///
/// # Panics
/// If the call does, inside a runtime, or if the runtime cannot be built.
///
/// ```
/// use cpc_runtime::{block_on, cps};
///
/// #[cps]
/// fn length(text: &str) -> usize {
///     text.len()
/// }
///
/// assert_eq!(block_on(length(&String::from("four"))), 4);
/// ```
#[track_caller]
pub fn block_on<C: LocalCps>(call: C) -> C::Value {
    assert_may_block("block_on");
    Runtime::builder().build().expect("`block_on` could not build a runtime").block_on(call)
}

/// Blocking a worker can deadlock the runtime, so it is refused.
#[track_caller]
pub(crate) fn assert_may_block(function: &str) {
    assert!(
        scheduler::with_context(|cx| cx.is_none()),
        "`{function}` was called inside a runtime, where it would block a worker: \
         use `.await` instead, or call it in a `blocking` closure"
    );
}

/// Workers, an event loop, timers and a blocking pool.
///
/// Dropping it cancels every live thread, and waits until their frames are dropped. Dropped from
/// one of its own threads, it does the same without waiting.
///
/// ```
/// use cpc_runtime::{Runtime, cps_block};
///
/// let runtime = Runtime::builder().workers(2).build()?;
/// let thread = runtime.spawn(cps_block! { 6 * 7 });
/// assert_eq!(runtime.block_on(thread)?, 42);
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Runtime {
    handle: Handle,
    workers: Vec<thread::JoinHandle<()>>,
    /// Each worker holds a sender, so this disconnects when the last one has left.
    exits: Mutex<mpsc::Receiver<Infallible>>,
    is_shut_down: bool,
}

/// The runtime that serves futures which are polled outside any other. It starts on first use.
pub(crate) fn background() -> &'static Arc<Shared> {
    static BACKGROUND: LazyLock<Runtime> = LazyLock::new(|| {
        let start = || {
            let mut runtime = Runtime::builder().build()?;
            if runtime.workers.is_empty() {
                runtime.start_workers(1)?;
            }
            io::Result::Ok(runtime)
        };
        start().expect("`into_future` could not start its background runtime")
    });
    &BACKGROUND.handle.0
}

impl Runtime {
    /// Settings for a new runtime.
    pub fn builder() -> Builder {
        Builder::default()
    }

    fn start(shared: Arc<Shared>) -> io::Result<Self> {
        let count = shared.settings.workers;
        let exits = Mutex::new(mpsc::channel().1);
        let mut runtime =
            Self { handle: Handle(shared), workers: Vec::new(), exits, is_shut_down: false };
        // A single worker is the OS thread that calls `block_on`.
        if count > 1 {
            runtime.start_workers(count)?;
        }
        Ok(runtime)
    }

    fn start_workers(&mut self, count: usize) -> io::Result<()> {
        let (presence, exits) = mpsc::channel();
        self.exits = Mutex::new(exits);
        for index in 0..count {
            let (shared, presence) = (self.handle.0.clone(), presence.clone());
            let builder =
                thread::Builder::new().name(format!("cpc-worker-{index}")).stack_size(WORKER_STACK);
            self.workers.push(builder.spawn(move || {
                serve(&shared);
                drop(presence);
            })?);
        }
        Ok(())
    }

    /// Runs `call` as a thread of this runtime, and returns its value. The call may borrow, and
    /// need not be `Send`.
    ///
    /// With one worker, the calling OS thread is that worker, so threads run only during
    /// `block_on`. With more, a `#[cps]` call whose value is `Send` runs on the workers, and any
    /// other call stays on the calling OS thread.
    ///
    /// # Panics
    /// If the call does, or inside a runtime.
    #[track_caller]
    pub fn block_on<C: LocalCps>(&self, call: C) -> C::Value {
        assert_may_block("block_on");
        let shared = &self.handle.0;
        let outcome = if self.workers.is_empty() {
            scheduler::enter(shared, Role::Member, |cx| cx.run_root(call))
        } else if C::IS_MOBILE {
            let waker = Waker::from(Arc::new(Unpark(thread::current())));
            // SAFETY: the call and its value are `Send`, and `wait` cannot return or panic before
            // the thread has finished.
            wait(unsafe { shared.spawn(call) }, &waker)
        } else {
            scheduler::enter(shared, Role::Guest, |cx| cx.run_root(call))
        };
        match outcome.map_err(JoinError::into_panic) {
            Ok(value) => value,
            Err(Some(payload)) => resume_unwind(payload),
            Err(None) => unreachable!("only closing cancels a root, and the runtime is borrowed"),
        }
    }

    /// See [`Handle::spawn`].
    pub fn spawn<C>(&self, call: C) -> JoinHandle<C::Output>
    where
        C: Cps + Send + 'static,
        C::Output: Send + 'static,
    {
        self.handle.spawn(call)
    }

    /// A handle that other OS threads can spawn and inspect through.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Like dropping the runtime, but waits at most `limit`. Returns whether every thread ended.
    ///
    /// A thread that is stuck, in a `blocking` closure for instance, keeps its frames, and is
    /// dropped in the background if it ever continues.
    pub fn shutdown_timeout(mut self, limit: Duration) -> bool {
        self.shut_down(Some(limit))
    }

    fn shut_down(&mut self, limit: Option<Duration>) -> bool {
        let has_ended = self.end_threads(limit);
        if has_ended {
            // A `Handle` can keep the event loop alive, but nobody will run it again.
            self.handle.0.reactor.abandon_sources();
        }
        has_ended
    }

    fn end_threads(&mut self, limit: Option<Duration>) -> bool {
        self.is_shut_down = true;
        let shared = self.handle.0.clone();
        shared.close();
        let is_inside = scheduler::is_inside(&shared);
        if self.workers.is_empty() {
            if shared.live_threads() == 0 {
                return true;
            }
            if limit.is_none() && !is_inside {
                serve(&shared);
                return true;
            }
            if self.start_workers(1).is_err() {
                return false;
            }
        }
        if is_inside {
            return false;
        }
        if let Some(limit) = limit
            && crate::lock::lock(&self.exits).recv_timeout(limit) == Err(RecvTimeoutError::Timeout)
        {
            return false;
        }
        self.workers.drain(..).all(|worker| worker.join().is_ok())
    }
}

struct Unpark(thread::Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Blocks this OS thread, which `waker` unparks.
fn wait<T>(mut handle: JoinHandle<T>, waker: &Waker) -> Result<T, JoinError> {
    loop {
        match Pin::new(&mut handle).poll(&mut task::Context::from_waker(waker)) {
            Poll::Ready(outcome) => return outcome,
            Poll::Pending => thread::park(),
        }
    }
}

fn serve(shared: &Arc<Shared>) {
    scheduler::enter(shared, Role::Member, |cx| cx.serve());
}

impl Drop for Runtime {
    fn drop(&mut self) {
        if !self.is_shut_down {
            self.shut_down(None);
        }
    }
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Runtime").field(&self.handle.0.settings).finish()
    }
}
