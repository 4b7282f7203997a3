//! What a `#[cps]` function returns: its arguments, and a closure that starts its body.

use super::{Cx, Returns, Witness};
use crate::continuation::{Cps, LocalCps, Sealed, Start};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

/// The twin is `Send`. The parameter says whether the value is known to be.
pub struct Mobile<const VALUE_IS_SEND: bool>;
pub struct Local;

pub trait Mobility {
    const IS_MOBILE: bool;
}

impl<const VALUE_IS_SEND: bool> Mobility for Mobile<VALUE_IS_SEND> {
    const IS_MOBILE: bool = VALUE_IS_SEND;
}

impl Mobility for Local {
    const IS_MOBILE: bool = false;
}

/// `(&witness).mobility()` finds this trait first, and the next one if the bound fails.
pub trait SendValue {
    #[inline]
    fn mobility(&self) -> Mobile<true> {
        Mobile
    }
}

impl<R: Send> SendValue for Witness<R> {}

pub trait AnyValue {
    #[inline]
    fn mobility(&self) -> Mobile<false> {
        Mobile
    }
}

impl<R> AnyValue for &Witness<R> {}

/// The frame's types appear only inside `entry`'s body, so a recursive function's type is finite.
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Call<A, E, R, X, M> {
    arguments: A,
    entry: E,
    returns: Returns<R, X>,
    mobility: PhantomData<M>,
}

// SAFETY: the twin owns the same arguments and is `Send`. Saying so here keeps the error single.
unsafe impl<A, E, R, X, const VALUE_IS_SEND: bool> Send
    for Call<A, E, R, X, Mobile<VALUE_IS_SEND>>
{
}

#[inline]
pub unsafe fn call<A, E, R, X, M>(
    arguments: A,
    _: M,
    returns: Returns<R, X>,
    entry: E,
) -> Call<A, E, R, X, M>
where
    E: FnOnce(*mut A, Cx, Returns<R, X>) -> Option<R> + Copy,
{
    Call { arguments, entry, returns, mobility: PhantomData }
}

#[cfg(not(debug_assertions))]
pub use call as function_call;

/// With `entry` as a pointer, functions of one signature share the code that starts them.
#[cfg(debug_assertions)]
#[inline]
pub unsafe fn function_call<A, R, X, M>(
    arguments: A,
    _: M,
    returns: Returns<R, X>,
    entry: EntryPointer<A, R, X>,
) -> Call<A, EntryPointer<A, R, X>, R, X, M> {
    Call { arguments, entry, returns, mobility: PhantomData }
}

#[cfg(debug_assertions)]
type EntryPointer<A, R, X> = fn(*mut A, Cx, Returns<R, X>) -> Option<R>;

impl<A, E, R, X, M> Sealed for Call<A, E, R, X, M> {}

impl<A, E, R, X, M: Mobility> LocalCps for Call<A, E, R, X, M>
where
    E: FnOnce(*mut A, Cx, Returns<R, X>) -> Option<R> + Copy,
{
    type Value = R;
    const NESTS: bool = true;
    const IS_MOBILE: bool = M::IS_MOBILE;

    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn start(self, Start(cx): Start<'_>) -> Option<R> {
        let mut arguments = ManuallyDrop::new(self.arguments);
        (self.entry)(&raw mut arguments as *mut A, Cx(cx), self.returns)
    }
}

impl<A, E, R, X, const VALUE_IS_SEND: bool> Cps for Call<A, E, R, X, Mobile<VALUE_IS_SEND>>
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
