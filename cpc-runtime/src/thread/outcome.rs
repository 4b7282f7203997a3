//! The end of a thread: the frame at the bottom of its continuation, and how its outcome is stored.

use super::{JoinError, Thread};
use crate::continuation::{Context, Description, Event, Frame, Kind, Step};
use crate::time::Timer;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Drops a value that has nobody to report a panic to. The panic hook has already printed it.
#[inline]
pub(crate) fn drop_quietly<T>(value: T) {
    if let Err(payload) = catch_unwind(AssertUnwindSafe(|| drop(value))) {
        // The payload's own destructor may panic as well.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(payload))).map_err(std::mem::forget);
    }
}

/// Another executor's waker may panic, and no thread of ours is to blame.
#[inline]
pub(crate) fn wake_quietly(waker: std::task::Waker) {
    let _ = catch_unwind(AssertUnwindSafe(|| waker.wake())).map_err(drop_quietly);
}

const fn fits_header<T>() -> bool {
    size_of::<T>() <= size_of::<Timer>() && align_of::<T>() <= align_of::<Timer>()
}

impl Thread {
    #[inline(always)]
    pub(super) unsafe fn store<T>(self, value: T) {
        // SAFETY: the caller owns the thread, whose timer is no longer in use.
        unsafe {
            if const { fits_header::<T>() } {
                self.timer().cast::<T>().write(value);
            } else {
                self.timer().cast::<Box<T>>().write(Box::new(value));
            }
        }
    }

    #[inline(always)]
    unsafe fn load<T>(self) -> T {
        // SAFETY: the mirror of `store`.
        unsafe {
            if const { fits_header::<T>() } {
                self.timer().cast::<T>().read()
            } else {
                *self.timer().cast::<Box<T>>().read()
            }
        }
    }

    /// Makes a thread that was cancelled before it began. The caller must make a handle for it.
    ///
    /// # Safety
    /// `block` is fresh from a nursery.
    pub(crate) unsafe fn stillborn(block: std::ptr::NonNull<u8>) -> Self {
        // SAFETY: we own the new thread, and it has a handle and no joiner.
        unsafe {
            let thread = Self::begin(block, std::ptr::null_mut(), 0, true);
            thread.store(JoinError::new(None));
            thread.state().finish_for_handle(true);
            thread
        }
    }

    /// Hands the outcome to the handle, or drops it. The header may be gone afterwards.
    ///
    /// # Safety
    /// The caller owns the thread, and has stored a `T` or, if it has failed, a `JoinError`.
    #[inline(always)]
    pub(super) unsafe fn finish<T>(self, has_failed: bool) {
        // SAFETY: we own the thread until a `finish` transition. With a joiner, that transition
        // gives us the field and a reference to the header.
        unsafe {
            match self.state().finish_for_handle(has_failed) {
                Some(state) if state.has_joiner() => {
                    let joiner = self.joiner().take();
                    self.perform(self.state().release());
                    wake_quietly(joiner);
                }
                Some(_) => {}
                None => {
                    drop_quietly(self.take_outcome::<T>(has_failed));
                    self.perform(self.state().finish_unobserved());
                }
            }
        }
    }

    /// # Safety
    /// The caller owns the stored outcome, of a thread that returns `T`, and takes it once.
    #[inline(always)]
    pub(super) unsafe fn take_outcome<T>(self, has_failed: bool) -> Result<T, JoinError> {
        // SAFETY: the caller's promise.
        unsafe { if has_failed { Err(self.load()) } else { Ok(self.load()) } }
    }
}

/// The bottom of the continuation of every thread that returns `T`. It takes no memory.
pub(crate) struct Root<T>(PhantomData<T>);

impl<T> Root<T> {
    const FRAME: &'static Frame =
        &Frame::new(&Kind { invoke: Self::invoke, describe: |_| Description::Hidden });

    /// Nothing writes to a frame that has no parent.
    #[inline(always)]
    pub(crate) fn frame() -> *mut Frame {
        std::ptr::from_ref(Self::FRAME).cast_mut()
    }

    /// Finishes the running thread. Its header may be gone afterwards.
    ///
    /// # Safety
    /// The thread has no other frames, and returns `T`.
    #[inline]
    pub(crate) unsafe fn invoke(_: *mut Frame, cx: &Context, event: Event) -> Step {
        let has_failed = event == Event::Unwind;
        // SAFETY: we own the thread, and store its outcome before it finishes.
        unsafe {
            let thread = cx.running();
            if has_failed {
                thread.store(JoinError::new(cx.take_panic()));
            } else {
                thread.store(cx.take::<T>());
            }
            cx.thread.set(None);
            (*thread.0.as_ptr()).locals.clear();
            cx.worker.count_finish(thread);
            thread.finish::<T>(has_failed);
        }
        Step::Finish
    }
}
