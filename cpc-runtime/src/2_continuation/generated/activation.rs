//! Starts and resumes a function's body.
//!
//! An optimised build compiles this for each function, so that the body is inlined. A debug build
//! erases the function's types and calls the body through a pointer, so that functions share it.

use super::entry::{Mode, Outcome, Resumption};
use super::run::{Run, Shape};
use super::{Caller, Carrier, Cx, Entry, Exit, Flags, Returns, Source};
use crate::continuation::{Context, Description, Event, Frame, Invoked, Kind, Step};
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr;

/// A type that stands for one function's place in the source.
pub trait Located {
    const SOURCE: &'static Source;

    /// Calls `I::invoke`. Since it is written inside the function, a profiler shows that one's name.
    unsafe fn run<I: Invoked>(frame: *mut Frame, cx: &Context, event: Event) -> Step;
}

/// Implements [`Located::run`].
#[doc(hidden)]
#[macro_export]
macro_rules! __cpc_run {
    () => {
        unsafe fn run<I: __cpc::Invoked>(
            frame: *mut __cpc::Frame,
            cx: &__cpc::Context,
            event: __cpc::Event,
        ) -> __cpc::Step {
            // SAFETY: the caller's promise.
            unsafe { I::invoke(frame, cx, event) }
        }
    };
}

/// The kind of a function's frames. Each frame points to all of it.
#[repr(C)]
struct FunctionKind {
    kind: Kind,
    shape: Shape,
    source: &'static Source,
    /// An [`ErasedBody`].
    #[cfg(debug_assertions)]
    body: *const (),
}

#[cfg(debug_assertions)]
type ErasedEntry<R, X, const N: usize> = Entry<(), (), (), (), R, X, N>;
#[cfg(debug_assertions)]
type ErasedBody<R, X, const N: usize> = fn(ErasedEntry<R, X, N>) -> X;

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

/// # Safety
/// `kind` describes `body`, which may move out of `arguments`. `local` has room for its lifted
/// variables, and the rest is as for `Start`.
#[cfg_attr(not(debug_assertions), inline(always))]
unsafe fn start<A, L, B, W: Copy, R, X: Carrier<R>, const N: usize>(
    cx: &Context,
    kind: &'static FunctionKind,
    body: impl Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    arguments: *mut A,
    local: *mut u8,
) -> Option<R> {
    let mut flags = [0; N];
    let mut outcome = Outcome::<N>::Ended;
    // SAFETY: the caller's promise. Witnesses are empty.
    unsafe {
        let run = Run::start(cx, &kind.shape, local);
        let caller = Caller { cx, mode: if cx.is_deep() { Mode::Deep } else { Mode::Shallow } };
        let value = enter!(body, run, flags, outcome, caller, 0, arguments);
        if run.end_first(outcome, &raw const *kind as *const Kind) { value } else { None }
    }
}

/// # Safety
/// `frame` is the invoked frame, which [`start`] pushed for this shape and body. `local` is as for
/// [`Run::resume`].
#[cfg_attr(not(debug_assertions), inline(always))]
unsafe fn resume<A, L, B, W: Copy, R, X: Carrier<R>, const N: usize>(
    frame: *mut Frame,
    cx: &Context,
    event: Event,
    shape: &'static Shape,
    body: impl Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    local: *mut u8,
) -> Step {
    // SAFETY: the caller's promise.
    unsafe {
        let Resumption { point, mut flags } =
            *(frame.byte_add(shape.resumption) as *const Resumption<N>);
        let mut outcome = Outcome::Ended;
        let run = Run::resume(cx, shape, frame as *mut u8, local);
        let is_unwinding = matches!(event, Event::Unwind);
        let caller =
            Caller { cx, mode: if is_unwinding { Mode::Unwinding } else { Mode::Shallow } };
        let value = enter!(body, run, flags, outcome, caller, point, const { ptr::null_mut() });
        match (run.end_later(outcome), value) {
            (Some(step), _) => step,
            (None, Some(value)) if !is_unwinding => cx.give(value),
            (None, _) => Step::Unwind,
        }
    }
}

/// # Safety
/// As for [`start`], and the kind's body has these types.
#[cfg(debug_assertions)]
unsafe fn start_erased<R, X: Carrier<R>, const N: usize>(
    cx: Cx,
    kind: &'static FunctionKind,
    arguments: *mut (),
    local: *mut u8,
) -> Option<R> {
    // SAFETY: the caller's promise.
    unsafe {
        start(&*cx.0, kind, *(&raw const kind.body as *const ErasedBody<R, X, N>), arguments, local)
    }
}

#[cfg(debug_assertions)]
unsafe fn invoke_erased<R, X: Carrier<R>, const N: usize>(
    frame: *mut Frame,
    cx: &Context,
    event: Event,
) -> Step {
    let mut local = MaybeUninit::<super::run::Registers>::uninit();
    // SAFETY: only a function's kind has this function, and then with a body of these types.
    unsafe {
        let kind = &*((*frame).kind as *const FunctionKind);
        let body = *(&raw const kind.body as *const ErasedBody<R, X, N>);
        resume(frame, cx, event, &kind.shape, body, &raw mut local as *mut u8)
    }
}

unsafe fn describe(frame: *const Frame) -> Description {
    // SAFETY: only a function's kind has this function. A `Resumption` begins with its point.
    let (source, point) = unsafe {
        let FunctionKind { shape, source, .. } = &*((*frame).kind as *const FunctionKind);
        (*source, *(frame.byte_add(shape.resumption) as *const u16))
    };
    Description::Function { source, line: source.lines[usize::from(point) - 1] }
}

/// A function's types. `F` is its body.
#[allow(clippy::type_complexity)]
struct Function<A, L, B, W, R, X, F, S, const N: usize>(PhantomData<(A, L, B, W, R, X, F, S)>);

/// Gives a body its signature, so that it can be written outside the `unsafe` block of [`begin`].
#[inline]
pub fn body<A, L, B, W, R, X, F, const N: usize>(_: *mut A, _: &Returns<R, X>, body: F) -> F
where
    F: Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
{
    body
}

/// Runs a function from its start.
///
/// # Safety
/// `body` is the macro's conversion of a twin that rustc accepts. It moves the arguments out.
#[cfg_attr(not(debug_assertions), inline(always))]
pub unsafe fn begin<A, L, B, W, R, X, F, S, const N: usize>(
    arguments: *mut A,
    cx: Cx,
    _: Returns<R, X>,
    _: S,
    body: F,
) -> Option<R>
where
    W: Copy,
    X: Carrier<R>,
    F: Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    S: Located,
{
    let mut local = const { MaybeUninit::<L>::uninit() };
    let kind = Function::<A, L, B, W, R, X, F, S, N>::KIND;
    // SAFETY: `Call::start` passed on its context and its promise.
    unsafe {
        cfg_select! {
            debug_assertions => {
                let _ = body;
                start_erased::<R, X, N>(cx, kind, arguments as *mut (), &raw mut local as *mut u8)
            }
            _ => { start(&*cx.0, kind, body, arguments, &raw mut local as *mut u8) }
        }
    }
}

impl<A, L, B, W, R, X, F, S, const N: usize> Function<A, L, B, W, R, X, F, S, N>
where
    W: Copy,
    X: Carrier<R>,
    F: Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    S: Located,
{
    const KIND: &'static FunctionKind = &FunctionKind {
        #[cfg(debug_assertions)]
        kind: Kind { invoke: invoke_erased::<R, X, N>, describe },
        #[cfg(not(debug_assertions))]
        kind: Kind { invoke: S::run::<Self>, describe },
        shape: Shape::of::<L, B, N>(),
        source: S::SOURCE,
        #[cfg(debug_assertions)]
        body: Self::enter as *const (),
    };

    /// It is called only for this function's frames, with the pointers that its body expects.
    #[cfg(debug_assertions)]
    fn enter(entry: ErasedEntry<R, X, N>) -> X {
        // SAFETY: the layouts agree, witnesses are empty, and `begin` was given the body.
        unsafe { (conjure!(F))(*(&raw const entry as *const Entry<A, L, B, W, R, X, N>)) }
    }
}

#[cfg(not(debug_assertions))]
impl<A, L, B, W, R, X, F, S, const N: usize> Invoked for Function<A, L, B, W, R, X, F, S, N>
where
    W: Copy,
    X: Carrier<R>,
    F: Fn(Entry<A, L, B, W, R, X, N>) -> X + Copy,
    S: Located,
{
    #[inline(always)]
    unsafe fn invoke(frame: *mut Frame, cx: &Context, event: Event) -> Step {
        let mut local = const { MaybeUninit::<L>::uninit() };
        // SAFETY: this kind is only on a frame that `begin` pushed, which was given the body.
        unsafe {
            resume(frame, cx, event, &Self::KIND.shape, conjure!(F), &raw mut local as *mut u8)
        }
    }
}
