//! Awaiting a `std` future: it is pinned in a frame of its own, and polled on each wake-up.

use super::{Context, Cps, Description, Event, Frame, Kind, LocalCps, Sealed, Start, Step};
use crate::pool::Size;
use std::mem;
use std::pin::Pin;
use std::task::{self, Poll};

#[repr(C)]
struct FutureFrame<F> {
    frame: Frame,
    future: F,
}

/// Drops the future where it is pinned, and then frees its frame, even if either panics.
struct Owner<'a, F>(*mut FutureFrame<F>, &'a Context);

struct Memory<'a>(*mut u8, &'static Size, &'a Context);

impl Drop for Memory<'_> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        // SAFETY: the frame came from the pool, and its future is gone.
        unsafe { self.2.pool.free(self.0, *self.1) }
    }
}

impl<F> Owner<'_, F> {
    /// Like dropping it, but inlined, which drop glue of this size is not.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn finish(self) {
        let Self(frame, cx) = *mem::ManuallyDrop::new(self);
        let size = const { &Size::of::<FutureFrame<F>>() };
        let on_panic = Memory(frame as *mut u8, size, cx);
        // SAFETY: an owner holds an initialised frame that is not in the continuation.
        unsafe {
            (&raw mut (*frame).future).drop_in_place();
            mem::forget(on_panic);
            cx.pool.free(frame as *mut u8, *size);
        }
    }
}

impl<F> Drop for Owner<'_, F> {
    fn drop(&mut self) {
        Self(self.0, self.1).finish();
    }
}

impl<F: Future> FutureFrame<F> {
    const KIND: &'static Kind =
        &Kind { invoke: Self::invoke, describe: |_| Description::Wait(std::any::type_name::<F>()) };

    /// Consumes the frame, unless the future is pending.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn poll(frame: *mut Self, cx: &Context) -> Option<F::Output> {
        let owner = Owner(frame, cx);
        // SAFETY: a thread is running, and the future stays in its frame until it is dropped.
        let (waker, future) = unsafe { (cx.waker(), Pin::new_unchecked(&mut (*frame).future)) };
        match future.poll(&mut task::Context::from_waker(&waker)) {
            Poll::Ready(value) => {
                // A value that is already being returned would leak if this panics.
                owner.finish();
                Some(value)
            }
            Poll::Pending => {
                mem::forget(owner);
                None
            }
        }
    }

    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        let frame = top.cast::<Self>();
        // The frame leaves the continuation while user code runs, in case that panics.
        cx.frame_bytes.set(cx.frame_bytes.get() - size_of::<Self>());
        // SAFETY: this kind is only on a `Self`.
        unsafe {
            cx.top.set((*top).parent);
            if event == Event::Unwind {
                drop(Owner(frame, cx));
                return Step::Unwind;
            }
            if let Some(value) = Self::poll(frame, cx) {
                return cx.give(value);
            }
        }
        cx.count::<Self>();
        cx.top.set(top);
        Step::Park
    }
}

impl<F: IntoFuture> Sealed for F {}

#[diagnostic::do_not_recommend]
impl<F: IntoFuture> LocalCps for F {
    type Value = F::Output;
    type Started = F::IntoFuture;

    #[inline]
    fn try_into_started(self) -> Result<F::IntoFuture, Self> {
        Ok(self.into_future())
    }

    #[inline]
    fn poll_started(
        future: Pin<&mut F::IntoFuture>,
        task: &mut task::Context<'_>,
    ) -> Poll<F::Output> {
        future.poll(task)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn start(self, Start(cx): Start<'_>) -> Option<F::Output> {
        let future = self.into_future();
        let frame = cx.pool.allocate::<FutureFrame<F::IntoFuture>>();
        // SAFETY: the frame is fresh, and `poll` leaves it initialised when it returns `None`.
        unsafe {
            frame.write(FutureFrame {
                frame: Frame::new(FutureFrame::<F::IntoFuture>::KIND),
                future,
            });
            if let Some(value) = FutureFrame::poll(frame, cx) {
                return Some(value);
            }
            cx.push(frame);
            cx.suspend(Step::Park)
        }
    }
}

impl<F: IntoFuture<IntoFuture: Send>> Cps for F {
    type Output = F::Output;
}
