//! The frame during one run of a body: from its start or a suspension, to its end or the next one.
//!
//! The lifted variables (`L`) start on the native stack, and move to the frame only if the call
//! suspends. The boxed ones (`B`) are in the frame from the start, so their addresses never change.

use super::entry::{Outcome, Resumption};
use crate::continuation::{Context, Frame, Kind, Step};
use crate::memory::Size;
use std::mem::{self, ManuallyDrop, MaybeUninit, offset_of};
use std::ptr;

/// Lifted variables that fit here are worth copying, so that they can live in registers.
pub(super) type Registers = [u128; 4];

#[repr(C)]
struct FunctionFrame<L, B, const N: usize> {
    frame: Frame,
    /// A tuple, so that rustc packs it.
    contents: (Resumption<N>, MaybeUninit<L>, MaybeUninit<B>),
}

/// A frame's type as numbers. In an optimised build they are folded away, and in a debug build all
/// functions share the code that uses them.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    size: Size,
    pub(super) resumption: usize,
    lifted: usize,
    lifted_bytes: usize,
    boxed: usize,
    /// Where the boxed variables are, if they have no size. Then they need no frame to keep their address.
    empty_boxed: Option<*mut u8>,
    /// The frame is made at the start, and not at the first suspension.
    is_eager: bool,
    /// A resumed run works on a copy of the lifted variables.
    is_copied: bool,
}

impl Shape {
    pub(super) const fn of<L, B, const N: usize>() -> Self {
        Self {
            size: Size::of::<FunctionFrame<L, B, N>>(),
            resumption: offset_of!(FunctionFrame<L, B, N>, contents.0),
            lifted: offset_of!(FunctionFrame<L, B, N>, contents.1),
            lifted_bytes: size_of::<L>(),
            boxed: offset_of!(FunctionFrame<L, B, N>, contents.2),
            empty_boxed: if size_of::<B>() == 0 {
                Some(ptr::dangling_mut::<B>().cast())
            } else {
                None
            },
            is_eager: size_of::<B>() != 0 || size_of::<L>() > 4 * size_of::<Registers>(),
            is_copied: size_of::<L>() <= size_of::<Registers>()
                && align_of::<L>() <= align_of::<Registers>(),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn boxed_in(&self, frame: *mut u8) -> *mut u8 {
        match self.empty_boxed {
            Some(address) => address,
            None => frame.wrapping_add(self.boxed),
        }
    }
}

/// Owns the frame during a run, and frees it unless the body suspends.
pub(super) struct Run<'a> {
    cx: &'a Context,
    shape: &'static Shape,
    /// Null, or uninitialised at the start.
    frame: *mut u8,
    is_resumed: bool,
    pub(super) lifted: *mut u8,
    pub(super) boxed: *mut u8,
}

impl<'a> Run<'a> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn start(cx: &'a Context, shape: &'static Shape, local: *mut u8) -> Self {
        let frame =
            if shape.is_eager { cx.pool.allocate_sized(shape.size) } else { ptr::null_mut() };
        let lifted = if shape.is_eager { frame.wrapping_add(shape.lifted) } else { local };
        Self { cx, shape, frame, is_resumed: false, lifted, boxed: shape.boxed_in(frame) }
    }

    /// # Safety
    /// `frame` is the invoked frame, of this shape, and `local` has room for lifted variables that are copied.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn resume(
        cx: &'a Context,
        shape: &'static Shape,
        frame: *mut u8,
        local: *mut u8,
    ) -> Self {
        cx.begin_pushes();
        // SAFETY: the caller's promise.
        unsafe {
            let mut lifted = frame.add(shape.lifted);
            if shape.is_copied {
                ptr::copy_nonoverlapping(lifted, local, shape.lifted_bytes);
                lifted = local;
            }
            Self { cx, shape, frame, is_resumed: true, lifted, boxed: shape.boxed_in(frame) }
        }
    }

    /// Moves what the next segment needs into the frame, which the run no longer owns.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn save<const N: usize>(self, resumption: Resumption<N>) -> *mut Frame {
        let Self { cx, shape, frame, is_resumed, lifted, .. } = *ManuallyDrop::new(self);
        let has_frame = is_resumed || shape.is_eager;
        let is_copy = if is_resumed { shape.is_copied } else { !has_frame };
        let frame = if has_frame { frame } else { cx.pool.allocate_sized(shape.size) };
        // SAFETY: the shape gives the offsets in this frame.
        unsafe {
            if is_copy {
                ptr::copy_nonoverlapping(lifted, frame.add(shape.lifted), shape.lifted_bytes);
            }
            frame.add(shape.resumption).cast::<Resumption<N>>().write(resumption);
        }
        frame.cast()
    }

    /// Ends the first run. `true` if the body has ended.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn end_first<const N: usize>(
        self,
        outcome: Outcome<N>,
        kind: *const Kind,
    ) -> bool {
        if let Outcome::Suspended(resumption) = outcome {
            let (cx, size) = (self.cx, self.shape.size);
            // SAFETY: the callee has pushed its frames, and ours is next.
            unsafe {
                let frame = self.save(resumption);
                frame.write(Frame { kind, parent: ptr::null_mut() });
                cx.push_sized(frame, size);
            }
        } else {
            // SAFETY: the body has not suspended.
            unsafe { self.end() }
        }
        matches!(outcome, Outcome::Ended)
    }

    /// # Safety
    /// The body has dropped or moved all that was in its frame, as it does unless it suspends.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn end(self) {
        let Self { cx, shape, frame, is_resumed, .. } = *ManuallyDrop::new(self);
        // SAFETY: the caller's promise.
        unsafe { free_frame(cx, shape, frame, is_resumed) }
    }

    /// Ends a later run. `None` if the body has ended.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn end_later<const N: usize>(self, outcome: Outcome<N>) -> Option<Step> {
        let (cx, size, frame) = (self.cx, self.shape.size, self.frame.cast::<Frame>());
        // SAFETY: the callee has pushed its frames, and the rest of the continuation is next.
        unsafe {
            match outcome {
                Outcome::Ended => {
                    self.end();
                    None
                }
                Outcome::Suspended(resumption) => Some(cx.end_pushes(self.save(resumption))),
                Outcome::TailCalled => {
                    mem::forget(self);
                    let rest = (*frame).parent;
                    cx.release_sized(frame, size);
                    Some(cx.end_pushes(rest))
                }
            }
        }
    }
}

/// Runs only when the body panics. The fields go by value, or a `Run` could not live in registers.
impl Drop for Run<'_> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        #[cold]
        #[inline(never)]
        unsafe fn abandon(cx: &Context, shape: &Shape, frame: *mut u8, is_resumed: bool) {
            // SAFETY: the caller's promise.
            unsafe { free_frame(cx, shape, frame, is_resumed) }
        }
        // SAFETY: the unwinding has dropped all that was in the frame.
        unsafe { abandon(self.cx, self.shape, self.frame, self.is_resumed) }
    }
}

/// # Safety
/// The arguments are the fields of a [`Run`] that has ended, and has left its frame empty.
#[cfg_attr(not(debug_assertions), inline(always))]
unsafe fn free_frame(cx: &Context, shape: &Shape, frame: *mut u8, is_resumed: bool) {
    // SAFETY: a resumed frame is the top, and an eager one was never pushed.
    unsafe {
        if is_resumed {
            cx.pop_sized(frame.cast(), shape.size);
        } else if shape.is_eager {
            cx.pool.free(frame, shape.size);
        }
    }
}
