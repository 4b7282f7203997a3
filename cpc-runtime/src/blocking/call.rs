//! A closure that runs on a pool while its thread waits. It may borrow from the thread's frames,
//! because the frame that waits for it refuses to unwind until the closure has ended.

use super::BlockingPool;
use super::pool::Job;
use crate::continuation::{
    Context, Cps, Description, Event, Frame, Kind, LocalCps, Movable, Sealed, Start, Step,
    Unwinding,
};
use crate::lock::lock;
use crate::scheduler::{Shared, outside_context, with_ambient_runtime};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::task::Waker;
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
    Blocking { closure, pool: None, on_cancel: None }
}

impl BlockingPool {
    /// Like [`blocking`], but on this pool.
    pub fn blocking<F: FnOnce() -> T + Send, T: Send>(&self, closure: F) -> Blocking<F> {
        Blocking { closure, pool: Some(self.clone()), on_cancel: None }
    }
}

/// The call that [`blocking`] returns.
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Blocking<F> {
    pub(super) closure: F,
    pub(super) pool: Option<BlockingPool>,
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
    waker: Waker,
    runtime: Arc<Shared>,
}

impl<F: FnOnce() -> T + Send, T: Send> Job for Section<F, T> {
    fn run(&self) {
        let mut progress = lock(&self.progress);
        if matches!(*progress, Progress::Queued(_))
            && let Progress::Queued(closure) = mem::replace(&mut *progress, Progress::Running)
        {
            drop(progress);
            let outcome =
                with_ambient_runtime(&self.runtime, || catch_unwind(AssertUnwindSafe(closure)));
            *lock(&self.progress) = Progress::Done(outcome);
            self.waker.wake_by_ref();
        }
        self.runtime.blocking_jobs.fetch_sub(1, SeqCst);
    }
}

#[repr(C)]
struct BlockingFrame<F, T> {
    frame: Frame,
    section: Arc<Section<F, T>>,
    unwinding: Unwinding,
    on_cancel: Option<Box<dyn Send + Sync>>,
}

impl<F, T> BlockingFrame<F, T> {
    const KIND: &'static Kind =
        &Kind { invoke: Self::invoke, describe: |_| Description::Wait("blocking") };

    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        // SAFETY: this kind is only on a `Self`, and the pool reaches only the section.
        let this = unsafe { &mut *top.cast::<Self>() };
        this.unwinding.has_begun |= event == Event::Unwind;
        let mut progress = lock(&this.section.progress);
        let may_end = match *progress {
            Progress::Queued(_) => this.unwinding.has_begun,
            Progress::Running => false,
            Progress::Done(_) | Progress::Taken => true,
        };
        if !may_end {
            drop(progress);
            this.unwinding.keep(cx);
            this.on_cancel.take_if(|_| this.unwinding.has_begun);
            return Step::Park;
        }
        let taken = mem::replace(&mut *progress, Progress::Taken);
        drop(progress);
        // SAFETY: the frame is read once, and freed before any user code runs.
        let Self { mut unwinding, .. } = unsafe {
            let contents = top.cast::<Self>().read();
            cx.pop(top.cast::<Self>());
            contents
        };
        unwinding.restore(cx);
        match taken {
            Progress::Done(Err(payload)) => cx.raise(payload),
            Progress::Done(Ok(value)) if !unwinding.has_begun => return cx.give(value),
            _ => {}
        }
        Step::Unwind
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

    unsafe fn start(self, Start(cx): Start<'_>) -> Option<T> {
        if cx.is_hosted() {
            return Some(outside_context(cx, self.closure));
        }
        let runtime = &cx.worker.shared;
        let section = Arc::new(Section {
            progress: Mutex::new(Progress::Queued(self.closure)),
            // SAFETY: a thread is running.
            waker: Waker::clone(&*unsafe { cx.running().borrowed_waker() }),
            runtime: runtime.clone(),
        });
        let job: Arc<dyn Job + '_> = section.clone();
        // SAFETY: the frame below stays until the section is `Taken`, and a started call cannot be
        // leaked, so nothing borrowed is used after its lifetime.
        let job = unsafe { mem::transmute::<Arc<dyn Job + '_>, Arc<dyn Job>>(job) };
        runtime.blocking_jobs.fetch_add(1, SeqCst);
        if let Err(error) = self.pool.as_ref().unwrap_or(&runtime.blocking).submit(job) {
            runtime.blocking_jobs.fetch_sub(1, SeqCst);
            panic!("`blocking` could not start an OS thread: {error}");
        }
        let frame = cx.pool.allocate::<BlockingFrame<F, T>>();
        let header = Frame::new(BlockingFrame::<F, T>::KIND);
        // SAFETY: the frame is fresh.
        unsafe {
            frame.write(BlockingFrame {
                frame: header,
                section,
                unwinding: Unwinding::default(),
                on_cancel: self.on_cancel,
            });
            cx.push(frame);
        }
        cx.suspend(Step::Park)
    }
}
