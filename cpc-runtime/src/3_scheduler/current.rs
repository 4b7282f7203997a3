//! What the current OS thread is doing for a runtime.

use super::{Parker, Role, Shared, Worker};
use crate::continuation::{CURRENT, Context};
use crate::memory::Patience;
use std::cell::RefCell;
use std::pin::pin;
use std::ptr;
use std::sync::Arc;
use std::task::{self, Poll, Waker};

/// A blocking closure that this OS thread is in.
#[derive(Clone)]
struct Closure {
    runtime: Arc<Shared>,
    /// It waits here, so that deterministic mode can tell waiting from working.
    parker: Arc<Parker>,
}

thread_local! {
    static CLOSURE: RefCell<Option<Closure>> = const { RefCell::new(None) };
    static PARKER: Arc<Parker> = Arc::default();
}

#[inline(always)]
pub(crate) fn with_worker<R>(run: impl FnOnce(Option<&Worker>) -> R) -> R {
    // SAFETY: only `as_worker` sets the pointer, to a worker that lives further up this native stack.
    run(unsafe { CURRENT.get().cast::<Worker>().as_ref() })
}

/// For code that runs only in frames.
#[inline(always)]
pub(crate) fn on_worker<R>(run: impl FnOnce(&Worker) -> R) -> R {
    with_worker(|worker| run(worker.expect("frames run on a worker")))
}

/// Makes `worker` the current one for as long as `run` takes.
pub(crate) fn as_worker<R>(worker: Option<&Worker>, run: impl FnOnce() -> R) -> R {
    struct Restore(*const Context);
    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0);
        }
    }
    const { assert!(std::mem::offset_of!(Worker, cx) == 0) };
    let _restore = Restore(CURRENT.replace(worker.map_or(ptr::null(), ptr::from_ref).cast()));
    run()
}

/// Makes this OS thread a new worker for as long as `run` takes.
pub(crate) fn enter<R>(shared: &Arc<Shared>, role: Role, run: impl FnOnce(&Worker) -> R) -> R {
    let _patience = Patience::begin();
    let worker = Worker::new(shared, role);
    as_worker(Some(&worker), || run(&worker))
}

/// Runs a blocking closure on behalf of `runtime`, outside any worker.
pub(crate) fn as_closure<R>(
    runtime: &Arc<Shared>,
    parker: &Arc<Parker>,
    run: impl FnOnce() -> R,
) -> R {
    struct Restore(Option<Closure>);
    impl Drop for Restore {
        fn drop(&mut self) {
            let _ = CLOSURE.try_with(|closure| closure.replace(self.0.take()));
        }
    }
    let closure = Closure { runtime: runtime.clone(), parker: parker.clone() };
    let _restore = Restore(CLOSURE.try_with(|outer| outer.replace(Some(closure))).ok().flatten());
    as_worker(None, run)
}

fn closure() -> Option<Closure> {
    CLOSURE.try_with(|closure| closure.borrow().clone()).ok().flatten()
}

/// The parker of the blocking closure that this OS thread is in, if any.
pub(super) fn closure_parker() -> Option<Arc<Parker>> {
    closure().map(|closure| closure.parker)
}

/// Lends the runtime of the current worker or blocking closure.
#[inline]
pub(crate) fn with_runtime<R>(run: impl FnOnce(Option<&Arc<Shared>>) -> R) -> R {
    with_worker(|worker| match worker {
        Some(worker) => run(Some(&worker.shared)),
        None => run(closure().as_ref().map(|closure| &closure.runtime)),
    })
}

pub(crate) fn current_runtime() -> Option<Arc<Shared>> {
    with_runtime(|runtime| runtime.cloned())
}

/// Whether this OS thread works for `shared`, which so cannot end before it goes on.
pub(crate) fn is_inside(shared: &Arc<Shared>) -> bool {
    with_worker(|worker| worker.is_some_and(|worker| Arc::ptr_eq(&worker.shared, shared)))
        || closure().is_some_and(|closure| Arc::ptr_eq(&closure.runtime, shared))
}

/// Blocking a worker can deadlock the runtime, so it is refused.
#[track_caller]
pub(crate) fn assert_may_block(function: &str) {
    assert!(
        with_worker(|worker| worker.is_none()),
        "`{function}` was called inside a runtime, where it would block a worker: \
         use `.await` instead, or call it in a `blocking` closure"
    );
}

/// Blocks this OS thread until `future` is ready. `function` is what the user has called.
#[track_caller]
pub(crate) fn wait<F: Future>(function: &str, future: F) -> F::Output {
    assert_may_block(function);
    // The cached one may be gone, if this is the destructor of another thread-local.
    let parker = closure_parker().or_else(|| PARKER.try_with(Arc::clone).ok()).unwrap_or_default();
    let (waker, mut future) = (Waker::from(parker.clone()), pin!(future));
    loop {
        match future.as_mut().poll(&mut task::Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => parker.park(None),
        }
    }
}
