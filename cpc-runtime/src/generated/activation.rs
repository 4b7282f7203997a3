//! One run of a function's body: from its start or a suspension point, to its end or the next one.
//!
//! The lifted variables (`L`) start on the native stack, and move to the frame only if the call
//! suspends. The boxed ones (`B`) are in the frame from the start, so their addresses never change.

use super::{Awaited, Carrier, Flags, Returns, Source, Witness};
use crate::continuation::{Context, Description, Event, Frame, Kind, LocalCps, Start, Step};
use crate::pool::Size;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop, MaybeUninit, offset_of};
use std::ptr;

/// Lifted variables up to this size are worth copying, so that they can live in registers.
const COPIED_BYTES: usize = 64;

#[derive(Clone, Copy)]
pub struct Cx(*const Context);

impl Cx {
    #[inline]
    pub(super) fn new(cx: &Context) -> Self {
        Self(cx)
    }
}

/// Starts and resumes the calls that a body awaits.
#[derive(Clone, Copy)]
pub struct Caller {
    cx: *const Context,
    is_deep: bool,
    is_unwinding: bool,
}

impl Caller {
    /// The witness puts the call's type in the body's signature, so that rustc refuses a call
    /// that borrows from the native stack.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn start<C: LocalCps>(
        self,
        _: Witness<C>,
        call: Awaited<C, C::Value>,
    ) -> Option<C::Value> {
        // SAFETY: the body runs on this context, and suspends if it gets `None`.
        unsafe {
            if C::NESTS && self.is_deep {
                (*self.cx).defer(call.0);
                return None;
            }
            call.0.start(Start(&*self.cx))
        }
    }

    /// Fills the hole at which the body resumes. `None` if it must unwind instead.
    #[inline]
    pub unsafe fn resume<V>(self, at: &mut u16) -> Option<V> {
        if self.is_unwinding {
            return None;
        }
        *at = 0;
        // SAFETY: `V` is the value of the call that this point started.
        Some(unsafe { (*self.cx).take() })
    }
}

/// Where a frame resumes, and which of its slots hold a value there.
#[derive(Clone, Copy)]
struct Resumption<const N: usize> {
    point: u16,
    flags: [u8; N],
}

#[derive(Clone, Copy)]
enum Outcome<const N: usize> {
    Ended,
    Suspended(Resumption<N>),
    /// The callee returns straight to our caller.
    TailCalled,
}

/// The ways out of a body.
pub struct Exit<R, X, const N: usize> {
    flags: *mut [u8; N],
    outcome: *mut Outcome<N>,
    types: PhantomData<Returns<R, X>>,
}

impl<R, X: Carrier<R>, const N: usize> Exit<R, X, N> {
    #[inline]
    pub fn value(&self, value: R) -> X {
        X::wrap(value)
    }

    /// Leaves at `point`. When `at` is not 0 the body is unwinding, and its guards drop their
    /// slots on the way out. Otherwise the flags move to the frame, so the guards do nothing.
    #[inline]
    pub unsafe fn suspend(&self, at: u16, point: u16) -> X {
        if at == 0 {
            // SAFETY: both pointers are to locals of `run`, further up the native stack.
            unsafe {
                *self.outcome =
                    Outcome::Suspended(Resumption { point, flags: self.flags.replace([0; N]) })
            };
        }
        X::empty()
    }

    /// Like `suspend`, in tail position. No frame is kept if there is nothing to drop, to coerce
    /// or, as `is_unborrowed` says, to keep in place.
    #[inline]
    pub unsafe fn suspend_in_tail<C: LocalCps>(
        &self,
        at: u16,
        point: u16,
        _: Witness<C>,
        is_unborrowed: bool,
    ) -> X {
        // SAFETY: as in `suspend`. Types with one id differ at most in their lifetimes.
        unsafe {
            if at == 0
                && is_unborrowed
                && *self.flags == [0; N]
                && typeid::of::<C::Value>() == typeid::of::<R>()
            {
                *self.outcome = Outcome::TailCalled;
                return X::empty();
            }
            self.suspend(at, point)
        }
    }
}

/// The parameter of a body.
pub struct Entry<A, L, B, W, R, X, const N: usize> {
    pub caller: Caller,
    pub exit: Exit<R, X, N>,
    pub flags: Flags,
    /// The point to resume at, or 0 while the body runs normally.
    pub at: u16,
    /// Valid only at the start, when the body moves them out.
    pub arguments: *mut A,
    pub lifted: *mut L,
    pub boxed: *mut B,
    pub witnesses: W,
}

#[repr(C)]
struct FunctionFrame<L, B, const N: usize> {
    frame: Frame,
    /// A tuple, so that rustc packs it.
    contents: (Resumption<N>, MaybeUninit<L>, MaybeUninit<B>),
}

/// A frame's type as numbers. In an optimised build they are folded away, and in a debug build all
/// functions share the code that uses them.
#[derive(Clone, Copy)]
struct Shape {
    size: Size,
    resumption: usize,
    lifted: usize,
    lifted_bytes: usize,
    boxed: usize,
    boxed_align: usize,
    /// The frame is made at the start, and not at the first suspension.
    is_eager: bool,
}

/// Owns the frame during a run, and frees it unless the body suspends.
struct Run<'a> {
    cx: &'a Context,
    shape: &'static Shape,
    /// Null, or uninitialised at the start.
    frame: *mut u8,
    is_resumed: bool,
    lifted: *mut u8,
    boxed: *mut u8,
}

impl<'a> Run<'a> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn start(cx: &'a Context, shape: &'static Shape, local: *mut u8) -> Self {
        if !shape.is_eager {
            let boxed = ptr::without_provenance_mut(shape.boxed_align);
            return Self {
                cx,
                shape,
                frame: ptr::null_mut(),
                is_resumed: false,
                lifted: local,
                boxed,
            };
        }
        let frame = cx.pool.allocate_sized(shape.size);
        let (lifted, boxed) = (frame.wrapping_add(shape.lifted), frame.wrapping_add(shape.boxed));
        Self { cx, shape, frame, is_resumed: false, lifted, boxed }
    }

    /// # Safety
    /// `frame` is the invoked frame, of this shape, and `local` has room for its lifted variables.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn resume(
        cx: &'a Context,
        shape: &'static Shape,
        frame: *mut u8,
        local: *mut u8,
    ) -> Self {
        cx.begin_pushes();
        // SAFETY: the caller's promise.
        unsafe {
            let mut lifted = frame.add(shape.lifted);
            if shape.lifted_bytes <= COPIED_BYTES {
                ptr::copy_nonoverlapping(lifted, local, shape.lifted_bytes);
                lifted = local;
            }
            Self { cx, shape, frame, is_resumed: true, lifted, boxed: frame.add(shape.boxed) }
        }
    }

    /// Moves what the next segment needs into the frame, which the run no longer owns.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn save<const N: usize>(self, resumption: Resumption<N>) -> *mut Frame {
        let Self { cx, shape, frame, is_resumed, lifted, .. } = *ManuallyDrop::new(self);
        let has_frame = is_resumed || shape.is_eager;
        let is_copy = if is_resumed { shape.lifted_bytes <= COPIED_BYTES } else { !has_frame };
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
    unsafe fn end_first<const N: usize>(self, outcome: Outcome<N>, kind: &'static Kind) -> bool {
        if let Outcome::Suspended(resumption) = outcome {
            let (cx, size) = (self.cx, self.shape.size);
            // SAFETY: the callee has pushed its frames, and ours is next.
            unsafe {
                let frame = self.save(resumption);
                frame.write(Frame::new(kind));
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
    unsafe fn end_later<const N: usize>(self, outcome: Outcome<N>) -> Option<Step> {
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

/// Calls a body. It is a macro so that it adds no function to compile.
macro_rules! enter {
    ($body:expr, $run:ident, $flags:ident, $outcome:ident, $caller:expr, $at:expr, $arguments:expr) => {{
        let flags = &raw mut $flags;
        X::open($body(Entry {
            caller: $caller,
            exit: Exit { flags, outcome: &raw mut $outcome, types: PhantomData },
            flags: Flags(flags as *mut u8),
            at: $at,
            arguments: $arguments,
            lifted: $run.lifted as *mut L,
            boxed: $run.boxed as *mut B,
            witnesses: conjure!(W),
        }))
    }};
}

/// A function's types. `F` is its body, and `S` returns its source.
#[allow(clippy::type_complexity)]
struct Function<A, L, B, W, R, X, F, S, const N: usize>(PhantomData<(A, L, B, W, R, X, F, S)>);

/// Runs a function from its start.
#[cfg_attr(not(debug_assertions), inline(always))]
pub unsafe fn begin<A, L, B, W, R, X, F, S, const N: usize>(
    arguments: A,
    cx: Cx,
    _: Returns<R, X>,
    _: S,
    body: F,
) -> Option<R>
where
    W: Copy,
    X: Carrier<R>,
    F: Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    S: Fn() -> &'static Source + Copy,
{
    let mut arguments = ManuallyDrop::new(arguments);
    let mut local = const { MaybeUninit::<L>::uninit() };
    let mut flags = [0; N];
    let mut outcome = Outcome::<N>::Ended;
    // SAFETY: `Call::start` passed on its context and its promise. Witnesses are empty.
    unsafe {
        let run = Run::start(
            &*cx.0,
            Function::<A, L, B, W, R, X, F, S, N>::SHAPE,
            &raw mut local as *mut u8,
        );
        let caller = Caller { cx: cx.0, is_deep: run.cx.is_deep(), is_unwinding: false };
        let value = enter!(body, run, flags, outcome, caller, 0, &raw mut arguments as *mut A);
        if run.end_first(outcome, Function::<A, L, B, W, R, X, F, S, N>::KIND) {
            value
        } else {
            None
        }
    }
}

impl<A, L, B, W, R, X, F, S, const N: usize> Function<A, L, B, W, R, X, F, S, N>
where
    W: Copy,
    X: Carrier<R>,
    F: Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    S: Fn() -> &'static Source + Copy,
{
    const KIND: &'static Kind = &Kind { invoke: Self::invoke, describe: Self::describe };

    const SHAPE: &'static Shape = &Shape {
        size: Size::of::<FunctionFrame<L, B, N>>(),
        resumption: offset_of!(FunctionFrame<L, B, N>, contents.0),
        lifted: offset_of!(FunctionFrame<L, B, N>, contents.1),
        lifted_bytes: size_of::<L>(),
        boxed: offset_of!(FunctionFrame<L, B, N>, contents.2),
        boxed_align: align_of::<B>(),
        is_eager: size_of::<B>() != 0 || size_of::<L>() > 4 * COPIED_BYTES,
    };

    unsafe fn invoke(frame: *mut Frame, cx: &Context, event: Event) -> Step {
        let mut local = const { MaybeUninit::<L>::uninit() };
        // SAFETY: this kind is only on a frame that `begin` pushed, which was given the body.
        unsafe {
            let Resumption { point, mut flags } =
                (*(frame as *mut FunctionFrame<L, B, N>)).contents.0;
            let mut outcome = Outcome::Ended;
            let run = Run::resume(cx, Self::SHAPE, frame as *mut u8, &raw mut local as *mut u8);
            let caller =
                Caller { cx, is_deep: false, is_unwinding: matches!(event, Event::Unwind) };
            let value = enter!(
                (conjure!(F)),
                run,
                flags,
                outcome,
                caller,
                point,
                const { ptr::null_mut() }
            );
            match (run.end_later(outcome), value) {
                (Some(step), _) => step,
                (None, Some(value)) if !caller.is_unwinding => cx.give(value),
                (None, _) => Step::Unwind,
            }
        }
    }

    unsafe fn describe(frame: *const Frame) -> Description {
        // SAFETY: the frame is suspended, and `begin` was given the closure.
        unsafe {
            at_point((conjure!(S))(), (*(frame as *const FunctionFrame<L, B, N>)).contents.0.point)
        }
    }
}

fn at_point(source: &'static Source, point: u16) -> Description {
    Description::Function { source, line: source.lines[usize::from(point) - 1] }
}
