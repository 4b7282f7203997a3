//! What a lifted function returns: its arguments, and a closure that starts its body.

use super::{Cx, MayMove, Mobility, Returns};
use crate::continuation::{Begun, Cps, LocalCps, Movable, Sealed, Start};
use std::marker::PhantomData;
use std::mem::{self, MaybeUninit};
use std::ptr;

/// The frame's types appear only inside `entry`'s body, so a recursive function's type is finite.
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Call<A, E, R, X, M, S> {
    arguments: A,
    entry: E,
    returns: PhantomData<Returns<R, X>>,
    mobility: PhantomData<M>,
    name: PhantomData<fn() -> S>,
}

// SAFETY: `M` is `Send` only if the twin is, and that owns the same arguments.
unsafe impl<A, E, R, X, M: Send, S> Send for Call<A, E, R, X, M, S> {}

/// Gives an entry its signature, so that it can be written outside the `unsafe` block of [`call`].
#[inline]
pub fn entry<A, E, R, X>(_: &A, _: &Returns<R, X>, entry: E) -> E
where
    E: FnOnce(*mut A, Cx, Returns<R, X>) -> Option<R> + Copy,
{
    entry
}

#[cfg(not(debug_assertions))]
pub use entry as function_entry;

/// With the entry as a pointer, functions of one signature share the code that starts them.
#[cfg(debug_assertions)]
#[inline]
pub fn function_entry<A, R, X>(
    _: &A,
    _: &Returns<R, X>,
    entry: EntryPointer<A, R, X>,
) -> EntryPointer<A, R, X> {
    entry
}

/// # Safety
/// `entry` passes its parameters to `begin`. If `M` is `Send`, so is the twin.
#[inline]
pub unsafe fn call<A, E, R, X, M, S>(
    arguments: A,
    _: M,
    _: Returns<R, X>,
    _: S,
    entry: E,
) -> Call<A, E, R, X, M, Name<S>> {
    Call { arguments, entry, returns: PhantomData, mobility: PhantomData, name: PhantomData }
}

cfg_select! {
    debug_assertions => {
        // Functions of one signature share their code.
        type Name<S> = <S as Erased>::Unit;
        pub trait Erased {
            type Unit;
        }
        impl<S> Erased for S {
            type Unit = ();
        }
        use core::marker::Sized as Named;
    }
    _ => {
        type Name<S> = S;
        use super::Located as Named;
    }
}

#[cfg(debug_assertions)]
type EntryPointer<A, R, X> = fn(*mut A, Cx, Returns<R, X>) -> Option<R>;

impl<A, E, R, X, M, S> Sealed for Call<A, E, R, X, M, S> {}
impl<A, E, R, X, M: MayMove, S> Movable for Call<A, E, R, X, M, S> {}

impl<A, E, R, X, M: Mobility, S: Named> LocalCps for Call<A, E, R, X, M, S>
where
    E: FnOnce(*mut A, Cx, Returns<R, X>) -> Option<R> + Copy,
{
    type Value = R;
    type Started = ();
    const NESTS: bool = true;
    const IS_MOBILE: bool = M::IS_MOBILE;
    #[cfg(not(debug_assertions))]
    const START: crate::continuation::Invoke = S::run::<crate::continuation::StartFrame<Self>>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn start(self, Start(cx): Start<'_>) -> Begun<R> {
        // The body moves the arguments out. Unoptimised, `ManuallyDrop::new` would copy them thrice.
        let mut arguments = const { MaybeUninit::<A>::uninit() };
        let entry = self.entry;
        // SAFETY: this moves them, since the rest of `self` is forgotten.
        unsafe {
            ptr::copy_nonoverlapping(&raw const self.arguments, &raw mut arguments as *mut A, 1)
        };
        mem::forget(self);
        Begun(entry(&raw mut arguments as *mut A, Cx(cx), Returns(PhantomData)))
    }
}

impl<A, E, R, X, M: MayMove, S: Named> Cps for Call<A, E, R, X, M, S>
where
    E: FnOnce(*mut A, Cx, Returns<R, X>) -> Option<R> + Copy,
{
    type Output = R;
}

/// What a function with a compile error returns. rustc reports a syntax error by itself, so the
/// macro does not, and this stops the build if rustc has found none.
pub fn unfinished<R>() -> std::future::Pending<R> {
    const { assert!(size_of::<R>() == usize::MAX, "#[cps] cannot parse this function's body") };
    std::future::pending()
}
