//! The end of a thread: the frame at the bottom of its continuation, and how its outcome is stored.

use super::{JoinError, Thread};
use crate::base::{drop_quietly, quietly};
use crate::continuation::{Context, Description, Event, Frame, Kind, Step};
use crate::scheduler::time::Timer;
use crate::scheduler::with_worker;
use std::marker::PhantomData;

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
    /// `block` is fresh from a slab of headers.
    pub(crate) unsafe fn cancelled(block: std::ptr::NonNull<u8>) -> Self {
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
                    // Another executor's waker may panic, and no thread of ours is to blame.
                    quietly(|| joiner.wake());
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
        // SAFETY: a worker is running the thread, which we own. We store its outcome before it finishes.
        with_worker(|worker| unsafe {
            let worker = worker.unwrap_unchecked();
            let thread = worker.thread.take().unwrap_unchecked();
            thread.count_own_waker(worker);
            if has_failed {
                thread.store(JoinError::new(cx.take_panic()));
            } else {
                thread.store(cx.take::<T>());
            }
            thread.locals(false).inspect(|locals| locals.clear());
            worker.count_finish(thread);
            thread.finish::<T>(has_failed);
        });
        Step::Finish
    }
}
