//! A continuation that belongs to no thread. It runs inside a future's poll, on a borrowed context.

use super::{BorrowedWaker, Context, Description, Event, Frame, Kind, LocalCps, StartFrame, Step};
use std::marker::PhantomData;
use std::panic::resume_unwind;
use std::ptr;
use std::task::{Poll, Waker};

/// The frames of a started call that returns `T`. Unless it is cancelled, dropping it leaks them.
pub(crate) struct Nested<T> {
    /// Null once the call has ended.
    top: *mut Frame,
    bytes: usize,
    value: PhantomData<fn() -> T>,
}

const ROOT: &Frame =
    &Frame::new(&Kind { invoke: |_, _, _| Step::Finish, describe: |_| Description::Hidden });

impl<T> Nested<T> {
    /// # Safety
    /// Whenever the frames run, what the call borrows is alive, and they may run on that OS thread.
    pub(crate) unsafe fn new<C: LocalCps<Value = T>>(call: C, cx: &Context) -> Self {
        // SAFETY: the frame is fresh, `poll` takes the value, and nothing writes to a root.
        let top =
            unsafe { StartFrame::write(cx.pool.allocate(), call, ptr::from_ref(ROOT).cast_mut()) };
        Self { top, bytes: size_of::<StartFrame<C>>(), value: PhantomData }
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.top.is_null()
    }

    /// Passes on the call's panic.
    pub(crate) fn poll(&mut self, cx: &Context, waker: &Waker) -> Poll<T> {
        assert!(!self.has_ended(), "the future of a cps call was polled after it had ended");
        if run(&mut self.top, &mut self.bytes, cx, waker, Event::Resume) {
            // SAFETY: the call has returned, and no frame has run since.
            return Poll::Ready(unsafe { cx.take() });
        }
        Poll::Pending
    }

    /// Drops the frames. None of them waits to unwind, since none has lent anything.
    pub(crate) fn cancel(&mut self, cx: &Context) {
        if !self.has_ended() {
            let has_ended = run(&mut self.top, &mut self.bytes, cx, Waker::noop(), Event::Unwind);
            assert!(has_ended, "a frame in a future has held up its cancellation");
        }
    }
}

/// Gives the frames a turn, and then the context back to whatever was using it. `true` if they end.
fn run(top: &mut *mut Frame, bytes: &mut usize, cx: &Context, waker: &Waker, event: Event) -> bool {
    let outer = (cx.top.replace(*top), cx.link.get(), cx.pending.get(), cx.stack_base.get());
    let owner =
        (cx.branch.take(), cx.waker.replace(BorrowedWaker::of(waker)), cx.is_hosted.replace(true));
    let halves = cx.halves.take();
    let (outer_bytes, outer_panic) = (cx.frame_bytes.replace(*bytes), cx.take_panic());

    // SAFETY: `Nested` owns the continuation, which ends in a root. This does not unwind.
    let step = unsafe { cx.run(event) };
    let panic = cx.take_panic();
    *top = if step == Step::Finish { ptr::null_mut() } else { cx.top.get() };
    *bytes = cx.frame_bytes.replace(outer_bytes);

    cx.top.set(outer.0);
    cx.link.set(outer.1);
    cx.pending.set(outer.2);
    cx.stack_base.set(outer.3);
    cx.branch.set(owner.0);
    cx.waker.set(owner.1);
    cx.is_hosted.set(owner.2);
    cx.halves.set(halves);
    if let Some(payload) = outer_panic {
        cx.raise(payload);
    }
    if let Some(payload) = panic {
        resume_unwind(payload);
    }
    if step == Step::Yield {
        waker.wake_by_ref();
    }
    step == Step::Finish
}
