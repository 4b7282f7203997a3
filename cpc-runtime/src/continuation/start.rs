//! The frame of a call that the trampoline starts: a new thread, a strand, or a call made when the
//! native stack is deep.

use super::{Context, Description, Event, Frame, Kind, LocalCps, Start, Step};

#[repr(C)]
pub(crate) struct StartFrame<C> {
    frame: Frame,
    call: C,
}

impl<C: LocalCps> StartFrame<C> {
    const KIND: &'static Kind = &Kind { invoke: Self::invoke, describe: |_| Description::Hidden };

    /// # Safety
    /// `memory` is fresh from the pool, and `parent` expects the call's value.
    #[inline(always)]
    pub(crate) unsafe fn write(memory: *mut Self, call: C, parent: *mut Frame) -> *mut Frame {
        // SAFETY: the caller's promise.
        unsafe { memory.write(Self { frame: Frame { kind: Self::KIND, parent }, call }) };
        memory.cast()
    }

    unsafe fn invoke(frame: *mut Frame, cx: &Context, event: Event) -> Step {
        let frame = frame.cast::<Self>();
        // SAFETY: this kind is only on a `Self`, which is invoked once.
        unsafe {
            let call = (&raw const (*frame).call).read();
            cx.pop(frame);
            if event == Event::Unwind {
                return Step::Unwind;
            }
            cx.check_frame_limit();
            let rest = cx.top.get();
            cx.begin_pushes();
            match call.start(Start(cx)) {
                Some(value) => cx.give(value),
                None => cx.end_pushes(rest),
            }
        }
    }
}

impl Context {
    /// Leaves `call` to the trampoline, which starts it on an empty native stack.
    ///
    /// # Safety
    /// As for [`LocalCps::start`] when it returns `None`.
    #[cold]
    #[inline(never)]
    pub(crate) unsafe fn defer<C: LocalCps>(&self, call: C) {
        let frame = self.pool.allocate::<StartFrame<C>>();
        // SAFETY: the caller's frame is pushed next, and becomes the parent.
        unsafe {
            StartFrame::write(frame, call, std::ptr::null_mut());
            self.push(frame);
        }
        self.suspend::<()>(Step::Resume);
    }
}
