//! One run of a function's body: from its start or a suspension point, to its end or the next one.
//!
//! The lifted variables (`L`) start on the native stack, and move to the frame only if the call
//! suspends. The boxed ones (`B`) are in the frame from the start, so their addresses never change.

use super::{Awaited, Carrier, Flags, Returns, Source, Witness, conjure};
use crate::continuation::{Context, Description, Event, Frame, Kind, LocalCps, Start, Step};
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop, MaybeUninit};
use std::ptr;

/// Lifted variables up to this size are worth copying, so that they can live in registers.
const COPIED_BYTES: usize = 64;

#[derive(Clone, Copy)]
pub struct Cx(*const Context);

impl Cx {
    #[inline(always)]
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
    #[inline(always)]
    pub unsafe fn start<C: LocalCps>(self, _: Witness<C>, call: Awaited<C>) -> Option<C::Value> {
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
    #[inline(always)]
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
    #[inline(always)]
    pub fn value(&self, value: R) -> X {
        X::wrap(value)
    }

    /// Leaves at `point`. When `at` is not 0 the body is unwinding, and its guards drop their
    /// slots on the way out. Otherwise the flags move to the frame, so the guards do nothing.
    #[inline(always)]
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
    #[inline(always)]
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
    contents: (MaybeUninit<Resumption<N>>, MaybeUninit<L>, MaybeUninit<B>),
}

/// Runs a closure unless it is forgotten. It frees the frame of a body that panics.
struct OnUnwind<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnUnwind<F> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0();
    }
}

/// A function's types. `F` is its body, and `S` returns its source.
struct Function<A, L, B, W, R, X, F, S, const N: usize>(PhantomData<(A, L, B, W, R, X, F, S)>);

/// Runs a function from its start.
#[inline(always)]
pub unsafe fn begin<A, L, B, W, R, X, F, S, const N: usize>(
    arguments: A,
    cx: Cx,
    _: Returns<R, X>,
    _: S,
    _: F,
) -> Option<R>
where
    X: Carrier<R>,
    F: Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    S: Fn() -> &'static Source + Copy,
{
    let mut arguments = ManuallyDrop::new(arguments);
    let mut local = MaybeUninit::<L>::uninit();
    let is_eager = const { size_of::<B>() != 0 || size_of::<L>() > 4 * COPIED_BYTES };
    // SAFETY: `Call::start` passed on its context and its promise. The body has dropped or moved
    // all that is in the frame, unless it suspends.
    unsafe {
        let cx = &*cx.0;
        let frame: *mut FunctionFrame<L, B, N> =
            if is_eager { cx.pool.allocate() } else { ptr::null_mut() };
        let unless_pushed = OnUnwind(move || {
            if is_eager {
                cx.pool.free(frame);
            }
        });
        let (lifted, boxed) = if is_eager {
            ((&raw mut (*frame).contents.1).cast(), (&raw mut (*frame).contents.2).cast())
        } else {
            (local.as_mut_ptr(), ptr::dangling_mut())
        };
        let caller = Caller { cx, is_deep: cx.is_deep(), is_unwinding: false };
        let start = Resumption { point: 0, flags: [0; N] };
        match Function::<A, L, B, W, R, X, F, S, N>::run(
            caller,
            start,
            (&raw mut arguments).cast(),
            lifted,
            boxed,
        ) {
            (value, Outcome::Ended) => return value,
            (_, Outcome::TailCalled) => {}
            (_, Outcome::Suspended(resumption)) => {
                mem::forget(unless_pushed);
                let frame = if is_eager { frame } else { cx.pool.allocate() };
                if !is_eager {
                    (*frame).contents.1 = local;
                }
                (*frame).contents.0.write(resumption);
                (&raw mut (*frame).frame)
                    .write(Frame::new(Function::<A, L, B, W, R, X, F, S, N>::KIND));
                cx.push(frame);
            }
        }
        None
    }
}

impl<A, L, B, W, R, X, F, S, const N: usize> Function<A, L, B, W, R, X, F, S, N>
where
    X: Carrier<R>,
    F: Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    S: Fn() -> &'static Source + Copy,
{
    const KIND: &'static Kind = &Kind { invoke: Self::invoke, describe: Self::describe };

    #[inline(always)]
    unsafe fn run(
        caller: Caller,
        from: Resumption<N>,
        arguments: *mut A,
        lifted: *mut L,
        boxed: *mut B,
    ) -> (Option<R>, Outcome<N>) {
        let (mut flags, mut outcome) = (from.flags, Outcome::Ended);
        let flags = &raw mut flags;
        let exit = Exit { flags, outcome: &raw mut outcome, types: PhantomData };
        // SAFETY: `begin` was given the body, which is `Copy`. Witnesses are empty.
        let (body, witnesses) = unsafe { (conjure::<F>(), conjure()) };
        let flags = Flags(flags.cast());
        let value = body(Entry {
            caller,
            exit,
            flags,
            at: from.point,
            arguments,
            lifted,
            boxed,
            witnesses,
        });
        (value.open(), outcome)
    }

    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        let frame = top.cast::<FunctionFrame<L, B, N>>();
        let is_copied = const { size_of::<L>() <= COPIED_BYTES };
        let mut local = MaybeUninit::<L>::uninit();
        // SAFETY: this kind is only on a frame that `begin` pushed. The body has dropped or moved
        // all that is in it, unless it suspends again.
        unsafe {
            let unless_kept = OnUnwind(move || cx.pop(frame));
            let stored = &raw mut (*frame).contents.1;
            if is_copied {
                local = stored.read();
            }
            let lifted = if is_copied { local.as_mut_ptr() } else { stored.cast() };
            let caller = Caller { cx, is_deep: false, is_unwinding: event == Event::Unwind };
            let (from, boxed) =
                ((*frame).contents.0.assume_init(), (&raw mut (*frame).contents.2).cast());
            cx.begin_pushes();
            match Self::run(caller, from, ptr::null_mut(), lifted, boxed) {
                (Some(value), Outcome::Ended) if !caller.is_unwinding => cx.give(value),
                (_, Outcome::Ended) => Step::Unwind,
                (_, Outcome::TailCalled) => {
                    mem::forget(unless_kept);
                    let rest = (*top).parent;
                    cx.release(frame);
                    cx.end_pushes(rest)
                }
                (_, Outcome::Suspended(resumption)) => {
                    mem::forget(unless_kept);
                    if is_copied {
                        stored.write(local);
                    }
                    (*frame).contents.0.write(resumption);
                    cx.end_pushes(top)
                }
            }
        }
    }

    unsafe fn describe(frame: *const Frame) -> Description {
        // SAFETY: the frame is suspended, and `begin` was given the closure, which is `Copy`.
        let (point, source) = unsafe {
            (
                (*frame.cast::<FunctionFrame<L, B, N>>()).contents.0.assume_init().point,
                conjure::<S>()(),
            )
        };
        Description::Function { source, line: source.lines[usize::from(point) - 1] }
    }
}
