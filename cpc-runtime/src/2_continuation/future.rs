//! Awaiting a `std` future: it is pinned in a frame of its own, and polled on each wake-up.

use super::{Begun, Context, Cps, Description, Event, Frame, Kind, LocalCps, Sealed, Start, Step};
use crate::memory::Size;
use std::mem;
use std::pin::Pin;
use std::task::{self, Poll};

#[repr(C)]
pub(super) struct FutureFrame<F> {
    frame: Frame,
    pub(super) future: F,
}

/// Drops the future where it is pinned, and then frees its frame, even if either panics.
struct Owner<'a, F>(*mut FutureFrame<F>, &'a Context);

struct Memory<'a>(*mut u8, &'static Size, &'a Context);

/// Runs only in a panic. The fields go by value, or each await would store them for nothing.
impl Drop for Memory<'_> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        #[cold]
        #[inline(never)]
        unsafe fn free(frame: *mut u8, size: &Size, cx: &Context) {
            // SAFETY: the caller's promise.
            unsafe { cx.pool.free(frame, *size) }
        }
        // SAFETY: the frame came from the pool, and its future is gone.
        unsafe { free(self.0, self.1, self.2) }
    }
}

impl<F> Owner<'_, F> {
    /// Like dropping it, but inlined.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn finish(self) {
        let Self(frame, cx) = *mem::ManuallyDrop::new(self);
        let size = const { &Size::of::<FutureFrame<F>>() };
        let on_panic = Memory(frame as *mut u8, size, cx);
        // SAFETY: an owner holds a frame with a future, which is not in the continuation.
        unsafe {
            (&raw mut (*frame).future).drop_in_place();
            mem::forget(on_panic);
            cx.pool.free(frame as *mut u8, *size);
        }
    }

    #[cold]
    #[inline(never)]
    fn abandon(self) {
        self.finish();
    }
}

impl<F> Drop for Owner<'_, F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        Self(self.0, self.1).abandon();
    }
}

impl<F: Future> FutureFrame<F> {
    const KIND: &'static Kind =
        &Kind { invoke: Self::invoke, describe: |_| Description::Wait(std::any::type_name::<F>()) };

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn start(future: F, kind: &'static Kind, cx: &Context) -> Begun<F::Output> {
        let frame = cx.pool.allocate::<Self>();
        // SAFETY: the frame is fresh, and `poll` leaves it initialised when it returns `None`.
        unsafe {
            (&raw mut (*frame).future).write(future);
            if let Some(value) = Self::poll(frame, cx) {
                return Begun(Some(value));
            }
            (&raw mut (*frame).frame).write(Frame::new(kind));
            cx.push(frame);
            Begun(cx.suspend(Step::Park))
        }
    }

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

    pub(super) unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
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
    const LEAF: Option<fn() -> &'static str> = Some(std::any::type_name::<F::IntoFuture>);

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
    fn start(self, Start(cx): Start<'_>) -> Begun<F::Output> {
        FutureFrame::start(self.into_future(), FutureFrame::<F::IntoFuture>::KIND, cx)
    }
}

/// What a dump says that a thread waits for, in place of a future's type.
pub(crate) trait Label {
    const TEXT: &'static str;
}

/// A frame that is never invoked, and that stands for the leaf `C` in a dump.
pub(super) fn leaf_frame<C: LocalCps>() -> *const Frame {
    const {
        &Frame::new(&Kind {
            invoke: |_, _, _| Step::Finish,
            describe: |_| C::LEAF.map_or(Description::Hidden, |name| Description::Wait(name())),
        })
    }
}

impl Start<'_> {
    /// Awaits a future that polls the leaf `C`. A dump shows it as a fork with that one branch.
    #[inline(always)]
    pub(crate) fn around_leaf<L: Label, C: LocalCps, F: Future>(
        self,
        future: F,
    ) -> Begun<F::Output> {
        let kind = const {
            &Kind {
                invoke: FutureFrame::<F>::invoke,
                describe: |_| Description::Fork {
                    name: L::TEXT,
                    branches: vec![leaf_frame::<C>()],
                },
            }
        };
        FutureFrame::start(future, kind, self.0)
    }

    #[inline]
    pub(crate) fn labelled<L: Label, F: Future>(self, future: F) -> Begun<F::Output> {
        let kind = const {
            &Kind { invoke: FutureFrame::<F>::invoke, describe: |_| Description::Wait(L::TEXT) }
        };
        FutureFrame::start(future, kind, self.0)
    }
}

impl<F: IntoFuture<IntoFuture: Send>> Cps for F {
    type Output = F::Output;
}
