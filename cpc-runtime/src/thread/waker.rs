//! A thread as a `std` waker, and a waker in one word.

use super::Thread;
use std::mem::ManuallyDrop;
use std::task::{RawWaker, RawWakerVTable, Waker};

static VTABLE: RawWakerVTable = RawWakerVTable::new(clone, wake, wake_by_ref, release);

#[inline(always)]
unsafe fn thread(data: *const ()) -> Thread {
    // SAFETY: the data of our wakers is a header.
    unsafe { Thread::from_ptr(data).unwrap_unchecked() }
}

unsafe fn clone(data: *const ()) -> RawWaker {
    // SAFETY: the waker that is cloned keeps the header alive.
    unsafe { thread(data).state().retain() };
    RawWaker::new(data, &VTABLE)
}

#[inline]
unsafe fn wake(data: *const ()) {
    // SAFETY: the waker's reference keeps the header alive up to the transition.
    unsafe { thread(data).perform(thread(data).state().wake_and_release()) }
}

unsafe fn wake_by_ref(data: *const ()) {
    // SAFETY: the waker keeps the header alive.
    unsafe { thread(data).wake() }
}

unsafe fn release(data: *const ()) {
    // SAFETY: as in `wake`.
    unsafe { thread(data).perform(thread(data).state().release()) }
}

impl Thread {
    /// A waker that holds no reference, though its clones do.
    ///
    /// # Safety
    /// The header outlives the result.
    #[inline(always)]
    pub(crate) unsafe fn borrowed_waker(self) -> ManuallyDrop<Waker> {
        // SAFETY: the functions above keep the contract of `RawWakerVTable`.
        ManuallyDrop::new(unsafe { Waker::new(self.as_ptr(), &VTABLE) })
    }
}

/// Who waits for a thread: one of our threads, or a boxed waker marked in the low bit.
pub(super) struct Joiner(*const ());

const BOXED: usize = 1;

impl Joiner {
    #[inline]
    pub(super) fn new(waker: &Waker) -> Self {
        if std::ptr::eq(waker.vtable(), &VTABLE) {
            // SAFETY: it is one of our wakers.
            unsafe { thread(waker.data()).state().retain() };
            Self(waker.data())
        } else {
            Self(Box::into_raw(Box::new(waker.clone())).map_addr(|address| address | BOXED).cast())
        }
    }

    #[inline]
    pub(super) fn into_waker(self) -> Waker {
        // SAFETY: the mirror of `new`.
        unsafe {
            if self.0.addr() & BOXED == 0 {
                Waker::new(self.0, &VTABLE)
            } else {
                *Box::from_raw(self.0.map_addr(|address| address & !BOXED).cast_mut().cast())
            }
        }
    }
}
