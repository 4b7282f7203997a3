//! The frame of a call that the trampoline starts: a new thread, a branch, or a call made when the
//! native stack is deep.

use super::{Context, Description, Event, Frame, Invoked, Kind, LocalCps, Start, Step};
use crate::memory::Size;
use std::ptr;

#[repr(C)]
pub(crate) struct StartFrame<C> {
    frame: Frame,
    call: C,
}

fn describe(_: *const Frame) -> Description {
    Description::Hidden
}

impl<C: LocalCps> StartFrame<C> {
    const KIND: &'static Kind = &Kind { invoke: C::START, describe };
    const SIZE: Size = Size::of::<Self>();

    /// # Safety
    /// `memory` is fresh from the pool, and `parent` expects the call's value.
    #[inline(always)]
    pub(crate) unsafe fn write(memory: *mut Self, call: C, parent: *mut Frame) -> *mut Frame {
        // SAFETY: the caller's promise.
        unsafe { ptr::write(memory, Self { frame: Frame { kind: Self::KIND, parent }, call }) };
        memory as *mut Frame
    }

    /// Like [`Self::write`], with no copy of the call on the native stack.
    ///
    /// # Safety
    /// As for that.
    #[inline(always)]
    pub(crate) unsafe fn take(
        memory: *mut Self,
        call: &mut Option<C>,
        parent: *mut Frame,
    ) -> *mut Frame {
        // SAFETY: the caller's promise. The call is moved, since `None` replaces it without a drop.
        unsafe {
            ptr::copy_nonoverlapping(
                call.as_mut().expect("a call starts once"),
                &raw mut (*memory).call,
                1,
            );
            ptr::write(call, None);
            (&raw mut (*memory).frame).write(Frame { kind: Self::KIND, parent });
        }
        memory as *mut Frame
    }
}

impl<C: LocalCps> Invoked for StartFrame<C> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn invoke(frame: *mut Frame, cx: &Context, event: Event) -> Step {
        // SAFETY: this kind is only on a `Self`, which is invoked once.
        unsafe {
            let call = ptr::read(&raw const (*(frame as *mut Self)).call);
            cx.pop_sized(frame, Self::SIZE);
            if let Event::Unwind = event {
                return Step::Unwind;
            }
            let rest = cx.begin_call();
            match call.start(Start(cx)).0 {
                Some(value) => cx.give(value),
                None => cx.end_pushes(rest),
            }
        }
    }
}

impl Context {
    /// Returns the rest of the continuation.
    #[inline]
    fn begin_call(&self) -> *mut Frame {
        self.check_frame_limit();
        self.begin_pushes();
        self.top.get()
    }

    /// Leaves `call` to the trampoline, which starts it on an empty native stack.
    ///
    /// # Safety
    /// As for [`Start`], after a suspension.
    #[cold]
    #[inline(never)]
    pub(crate) unsafe fn defer<C: LocalCps>(&self, call: C) {
        // SAFETY: the caller's frame is pushed next, and becomes the parent.
        unsafe {
            let frame =
                self.push_start(StartFrame::<C>::KIND, StartFrame::<C>::SIZE) as *mut StartFrame<C>;
            ptr::write(&raw mut (*frame).call, call);
        }
    }

    unsafe fn push_start(&self, kind: &'static Kind, size: Size) -> *mut Frame {
        let frame = self.pool.allocate_sized(size).cast::<Frame>();
        // SAFETY: the frame is fresh, and the caller fills in the rest before anything can panic.
        unsafe {
            frame.write(Frame::new(kind));
            self.push_sized(frame, size);
        }
        self.suspend::<()>(Step::Resume);
        frame
    }
}
