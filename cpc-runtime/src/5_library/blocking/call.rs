//! A closure that runs on a pool while its thread waits. It may borrow from the thread's frames,
//! because the fork that waits for it cannot end before the closure has.

use super::BlockingPool;
use crate::base::lock;
use crate::continuation::fork::{Ending, Policy};
use crate::continuation::{Begun, Cps, LocalCps, Movable, Sealed, Start};
use crate::scheduler::thread_pool::{Job, Lane, ThreadPool, Ticket};
use crate::scheduler::{Parker, Shared, as_closure, on_worker};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::{fmt, mem};

/// Runs `closure` on the runtime's pool of OS threads, and suspends until it returns. The closure
/// may borrow, and may [`spawn`](crate::spawn()). Its panic becomes the caller's.
///
/// Under [`into_future`](crate::into_future()) the closure runs in place.
///
/// # Cancel safety
/// A closure that has not started is dropped. One that has started cannot be stopped: the thread
/// waits for it, drops its value, and only then unwinds.
///
/// # Panics
/// If the pool has no OS thread and cannot start one.
///
/// ```
/// #[cpc_runtime::main]
/// fn main() {
///     let mut numbers = vec![3, 1, 2];
///     cpc_runtime::blocking(|| numbers.sort()).await;
///     assert_eq!(numbers, [1, 2, 3]);
/// }
/// ```
pub fn blocking<F: FnOnce() -> T + Send, T: Send>(closure: F) -> Blocking<F> {
    Blocking { closure, pool: None, lane: Lane::Closures, on_cancel: None }
}

/// For a closure that waits for no other, and so must run even if those fill the pool.
pub(crate) fn for_library<F: FnOnce() -> T + Send, T: Send>(closure: F) -> Blocking<F> {
    Blocking { closure, pool: None, lane: Lane::Library, on_cancel: None }
}

impl BlockingPool {
    /// Like [`blocking`], but on this pool.
    pub fn blocking<F: FnOnce() -> T + Send, T: Send>(&self, closure: F) -> Blocking<F> {
        Blocking { closure, pool: Some(self.clone()), lane: Lane::Common, on_cancel: None }
    }
}

/// The call that [`blocking`] returns.
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Blocking<F> {
    pub(super) closure: F,
    pub(super) pool: Option<BlockingPool>,
    pub(super) lane: Lane,
    /// Dropped as soon as the thread is cancelled.
    pub(super) on_cancel: Option<Box<dyn Send + Sync>>,
}

impl<F> fmt::Debug for Blocking<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Blocking").finish_non_exhaustive()
    }
}

enum Progress<F, T> {
    Queued(F),
    Running,
    Done(std::thread::Result<T>),
    /// The frame has taken what there was. From here on the job holds nothing borrowed.
    Taken,
}

struct Section<F, T> {
    progress: Mutex<Progress<F, T>>,
    waker: Mutex<Option<Waker>>,
    runtime: Arc<Shared>,
    parker: Arc<Parker>,
}

impl<F: FnOnce() -> T, T> Section<F, T> {
    fn call(&self) {
        let mut progress = lock(&self.progress);
        if matches!(*progress, Progress::Queued(_))
            && let Progress::Queued(closure) = mem::replace(&mut *progress, Progress::Running)
        {
            drop(progress);
            let outcome =
                as_closure(&self.runtime, &self.parker, || catch_unwind(AssertUnwindSafe(closure)));
            *lock(&self.progress) = Progress::Done(outcome);
        }
    }
}

impl<F: FnOnce() -> T + Send, T: Send> Job for Section<F, T> {
    fn admit(&self) {
        self.runtime.closures.add(&self.parker);
    }

    fn run(&self) {
        self.runtime.settings.hooks.around_user_code(&mut || self.call());
    }

    fn retire(&self) {
        let waker = lock(&self.waker).take();
        waker.into_iter().for_each(Waker::wake);
        self.runtime.closures.remove(&self.parker);
    }
}

/// The policy of a fork with no branches.
struct Wait<F, T> {
    section: Arc<Section<F, T>>,
    place: (ThreadPool, Ticket),
    /// What was taken from the section.
    taken: Option<Progress<F, T>>,
    on_cancel: Option<Box<dyn Send + Sync>>,
    /// Keeps the user's pool open.
    _pool: Option<BlockingPool>,
}

impl<F, T> Policy for Wait<F, T> {
    type Output = T;
    type Pinned = ();
    const NAME: &'static str = "blocking";

    fn cancel(&mut self) {
        let mut progress = lock(&self.section.progress);
        if let Progress::Queued(_) = *progress {
            self.taken = Some(mem::replace(&mut *progress, Progress::Taken));
            drop(progress);
            self.place.0.withdraw(self.place.1);
        } else {
            drop(progress);
            self.on_cancel = None;
        }
    }

    fn poll_end(&mut self, task: &mut Context<'_>) -> Poll<()> {
        let mut progress = lock(&self.section.progress);
        match *progress {
            Progress::Queued(_) | Progress::Running => {
                lock(&self.section.waker).get_or_insert_with(|| task.waker().clone());
                return Poll::Pending;
            }
            Progress::Done(_) => self.taken = Some(mem::replace(&mut *progress, Progress::Taken)),
            Progress::Taken => {}
        }
        Poll::Ready(())
    }

    fn finish(self) -> Ending<T> {
        match self.taken {
            Some(Progress::Done(Ok(value))) => Ending::Value(value),
            Some(Progress::Done(Err(payload))) => Ending::Panic(payload),
            _ => Ending::Incomplete,
        }
    }
}

impl<F> Sealed for Blocking<F> {}
impl<F> Movable for Blocking<F> {}

impl<F: FnOnce() -> T + Send, T: Send> Cps for Blocking<F> {
    type Output = T;
}

impl<F: FnOnce() -> T + Send, T: Send> LocalCps for Blocking<F> {
    type Value = T;
    type Started = ();

    fn start(self, cx: Start<'_>) -> Begun<T> {
        let (runtime, parker) = (on_worker(|worker| worker.shared.clone()), Arc::default());
        if cx.is_hosted() {
            return cx.ready(as_closure(&runtime, &parker, self.closure));
        }
        let pool = self.pool.as_ref().map_or(&runtime.pool, BlockingPool::threads).clone();
        let progress = Mutex::new(Progress::Queued(self.closure));
        let section = Arc::new(Section { progress, waker: Mutex::default(), runtime, parker });
        let job: Arc<dyn Job + '_> = section.clone();
        // SAFETY: the fork stays until the section is `Taken`, and a started call cannot be
        // leaked, so nothing borrowed is used after its lifetime.
        let job = unsafe { mem::transmute::<Arc<dyn Job + '_>, Arc<dyn Job>>(job) };
        let ticket = pool.submit(job, self.lane);
        let ticket = ticket
            .unwrap_or_else(|error| panic!("`blocking` could not start an OS thread: {error}"));
        let wait = Wait {
            section,
            place: (pool, ticket),
            taken: None,
            on_cancel: self.on_cancel,
            _pool: self.pool,
        };
        cx.fork(wait, (), 0, |_| {})
    }
}
