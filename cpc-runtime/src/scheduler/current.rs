//! What the current OS thread is doing for a runtime.

use super::{Role, Shared, Worker};
use crate::continuation::Context;
use crate::thread::Thread;
use std::cell::Cell;
use std::ptr;
use std::sync::Arc;
use std::thread::LocalKey;

thread_local! {
    static CONTEXT: Cell<*const Context> = const { Cell::new(ptr::null()) };
    /// The runtime on whose behalf a blocking closure runs.
    static AMBIENT: Cell<*const Arc<Shared>> = const { Cell::new(ptr::null()) };
}

/// Points a thread-local at `value` for as long as `run` takes.
fn lend<T, R>(
    key: &'static LocalKey<Cell<*const T>>,
    value: *const T,
    run: impl FnOnce() -> R,
) -> R {
    struct Restore<T: 'static>(&'static LocalKey<Cell<*const T>>, *const T);
    impl<T> Drop for Restore<T> {
        fn drop(&mut self) {
            self.0.set(self.1);
        }
    }
    let _restore = Restore(key, key.replace(value));
    run()
}

#[inline(always)]
pub(crate) fn with_context<R>(run: impl FnOnce(Option<&Context>) -> R) -> R {
    // SAFETY: `lend` keeps the pointer valid further up this native stack.
    run(unsafe { CONTEXT.get().as_ref() })
}

/// Null outside a runtime.
#[inline(always)]
pub(crate) fn context_pointer() -> *const Context {
    CONTEXT.get()
}

/// A context on which this OS thread can run the frames of futures, on behalf of `shared`.
pub(crate) fn host_context(shared: &Arc<Shared>) -> Context {
    Context::new(Worker::new(shared, Role::Host), shared.settings.frame_limit)
}

pub(crate) fn with_lent_context<R>(cx: &Context, run: impl FnOnce() -> R) -> R {
    lend(&CONTEXT, cx, run)
}

/// Runs a blocking closure where it is, as it would run on the pool.
pub(crate) fn outside_context<R>(cx: &Context, run: impl FnOnce() -> R) -> R {
    lend(&CONTEXT, ptr::null(), || with_ambient_runtime(&cx.worker.shared, run))
}

/// Makes this OS thread a worker for as long as `run` takes.
pub(crate) fn enter<R>(shared: &Arc<Shared>, role: Role, run: impl FnOnce(&Context) -> R) -> R {
    let cx = Context::new(Worker::new(shared, role), shared.settings.frame_limit);
    lend(&CONTEXT, &cx, || run(&cx))
}

pub(crate) fn with_ambient_runtime<R>(shared: &Arc<Shared>, run: impl FnOnce() -> R) -> R {
    lend(&AMBIENT, shared, run)
}

pub(crate) fn current_runtime() -> Option<Arc<Shared>> {
    // SAFETY: as in `with_context`.
    with_context(|cx| cx.map(|cx| &cx.worker.shared).or(unsafe { AMBIENT.get().as_ref() }).cloned())
}

/// Whether this OS thread works for `shared`, which so cannot end before it goes on.
pub(crate) fn is_inside(shared: &Arc<Shared>) -> bool {
    // SAFETY: as in `with_context`.
    let ambient = unsafe { AMBIENT.get().as_ref() };
    with_context(|cx| {
        cx.map(|cx| &cx.worker.shared)
            .into_iter()
            .chain(ambient)
            .any(|ours| Arc::ptr_eq(ours, shared))
    })
}

/// Queues a thread that was parked.
///
/// # Safety
/// The caller owns the thread, and gives it up.
#[inline]
pub(crate) unsafe fn schedule(thread: Thread) {
    // SAFETY: the header lives until the thread is queued, and is not used afterwards.
    let nursery = unsafe { thread.nursery() };
    let accepts = |cx: &Context| cx.worker.accepts(thread, nursery, cx.thread.get().is_some());
    if !with_context(|cx| cx.is_some_and(accepts)) {
        schedule_remote(thread, nursery.owner.runtime.upgrade(), nursery.owner.seat.clone());
    }
}

#[inline(never)]
fn schedule_remote(
    thread: Thread,
    shared: Option<Arc<Shared>>,
    seat: Option<std::sync::Weak<super::Seat>>,
) {
    // A runtime outlives its live threads, and a seat its runtime.
    let Some(shared) = shared else { return };
    match seat.and_then(|seat| seat.upgrade()) {
        Some(seat) => {
            seat.post(thread);
            shared.unpark(&seat.parker);
        }
        None => shared.inject(thread),
    }
}
