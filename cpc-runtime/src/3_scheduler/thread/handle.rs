//! Waiting for a thread, cancelling it, and letting it go.

use super::{JoinError, Thread};
use crate::continuation::budget;
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

/// The right to a thread's result. Await it, from cps or async code, for a `Result<T, JoinError>`.
///
/// Dropping the handle lets the thread run on. If the thread has finished, it drops the result.
///
/// # Cancel safety
/// If a wait on `&mut handle` is cancelled, the handle still has the result.
///
/// ```
/// use cpc_runtime::{cps, spawn};
///
/// #[cps]
/// fn square(n: u32) -> u32 {
///     n * n
/// }
///
/// #[cpc_runtime::main]
/// fn main() {
///     assert_eq!(spawn(square(7)).await.unwrap(), 49);
/// }
/// ```
pub struct JoinHandle<T> {
    /// `None` once the result was taken.
    thread: Option<Thread>,
    result: PhantomData<T>,
}

// SAFETY: `&self` reaches only the atomic state word.
unsafe impl<T> Sync for JoinHandle<T> {}

impl<T> Unpin for JoinHandle<T> {}

impl<T> JoinHandle<T> {
    /// # Safety
    /// The thread is new, returns `T`, and gets no other handle.
    #[inline(always)]
    pub(crate) unsafe fn new(thread: Thread) -> Self {
        Self { thread: Some(thread), result: PhantomData }
    }

    /// Asks the thread to stop. Where it is suspended, or at its next suspension, it drops its
    /// frames from the top down. A thread that finishes first keeps its result.
    pub fn cancel(&self) {
        if let Some(thread) = self.thread {
            // SAFETY: the handle keeps the header alive.
            unsafe { thread.cancel() }
        }
    }

    /// Whether the thread has ended and dropped its frames, so that awaiting it would not wait.
    #[inline]
    pub fn is_finished(&self) -> bool {
        // SAFETY: the handle keeps the header alive.
        self.thread.is_none_or(|thread| !unsafe { thread.state() }.load().is_live())
    }

    /// Wakes `waker` once, after the thread has finished.
    pub(crate) fn wake_at_end(&mut self, waker: Waker) {
        // SAFETY: we hold the handle.
        if !self.thread.is_some_and(|thread| unsafe { thread.register_joiner(&waker) }) {
            waker.wake();
        }
    }

    /// Takes the outcome, if the thread has finished.
    #[inline(always)]
    pub(crate) fn try_take(&mut self) -> Option<Result<T, JoinError>> {
        let is_finished = self.is_finished();
        // SAFETY: the thread has finished, and the handle is given up.
        self.thread.take_if(|_| is_finished).map(|thread| unsafe { thread.collect() })
    }
}

impl Thread {
    /// # Safety
    /// The caller gives up the handle of this finished thread, which returns `T`.
    #[inline(always)]
    unsafe fn collect<T>(self) -> Result<T, JoinError> {
        // SAFETY: the handle keeps the header alive, and owns the outcome.
        unsafe {
            let state = self.state().load();
            debug_assert!(state.has_handle() && !state.is_live());
            // Freeing runs no user code. With nothing to drop, the outcome stays in registers.
            let outcome = ManuallyDrop::new(self.take_outcome(state.has_failed()));
            self.perform(self.state().release_handle());
            ManuallyDrop::into_inner(outcome)
        }
    }

    /// Leaves the joiner field empty, unless the thread has finished.
    #[inline]
    unsafe fn withdraw_joiner(self) {
        // SAFETY: the caller holds the handle, and clearing the bit gives it the field back.
        unsafe {
            if self.state().load().has_joiner() && self.state().set_joiner(false) {
                drop(self.joiner().take());
            }
        }
    }

    /// `false` if the thread has finished.
    #[inline]
    unsafe fn register_joiner(self, waker: &Waker) -> bool {
        // SAFETY: the caller holds the handle, which may write the field while its bit is clear.
        unsafe {
            self.withdraw_joiner();
            if self.state().load().has_joiner() {
                return false;
            }
            self.joiner().put(waker);
            let is_registered = self.state().set_joiner(true);
            if !is_registered {
                drop(self.joiner().take());
            }
            is_registered
        }
    }
}

impl<T> Future for JoinHandle<T> {
    type Output = Result<T, JoinError>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let thread = self.thread.expect("this `JoinHandle` has already given its result");
        // SAFETY: we hold the handle. Registering fails only once the thread has finished.
        unsafe {
            if self.is_finished() {
                ready!(budget::spend(cx));
            } else if thread.register_joiner(cx.waker()) {
                return Poll::Pending;
            }
            self.thread = None;
            Poll::Ready(thread.collect())
        }
    }
}

impl<T> Drop for JoinHandle<T> {
    #[inline]
    fn drop(&mut self) {
        // Out of line, so that dropping a handle that was awaited is one test.
        #[inline(never)]
        unsafe fn let_go<T>(thread: Thread) {
            // SAFETY: we hold the handle until `detach` succeeds, which fails only after the end.
            unsafe {
                thread.withdraw_joiner();
                if !thread.state().detach() {
                    drop(thread.collect::<T>());
                }
            }
        }
        if let Some(thread) = self.thread {
            // SAFETY: this is the thread's handle, and it is not used again.
            unsafe { let_go::<T>(thread) }
        }
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle").field("is_finished", &self.is_finished()).finish()
    }
}
