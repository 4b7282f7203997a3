//! Whether a call may move between OS threads. A call is `Send` exactly if its marker is.

use super::Witness;
use std::marker::PhantomData;

/// The body is `Send`. The parameter says whether the value is known to be.
pub struct Mobile<const VALUE_IS_SEND: bool>;

/// `F` is the body as a future.
pub struct Inferred<F>(PhantomData<F>);

pub struct Local(pub PhantomData<*const ()>);

pub const LOCAL: Local = Local(PhantomData);

pub trait Mobility {
    const IS_MOBILE: bool = false;
}

impl<const VALUE_IS_SEND: bool> Mobility for Mobile<VALUE_IS_SEND> {
    const IS_MOBILE: bool = VALUE_IS_SEND;
}

impl<F> Mobility for Inferred<F> {}
impl Mobility for Local {}

/// The markers of calls that are a `Cps`.
pub trait MayMove: Mobility {}

impl<const VALUE_IS_SEND: bool> MayMove for Mobile<VALUE_IS_SEND> {}
impl<F> MayMove for Inferred<F> {}

impl<F> Witness<F> {
    #[inline]
    pub fn inferred(self) -> Inferred<F> {
        Inferred(PhantomData)
    }
}

/// `(&witness).__cpc_mobility()` finds this trait first, and the next one if the bound fails.
pub trait SendValue {
    #[inline]
    fn __cpc_mobility(&self) -> Mobile<true> {
        Mobile
    }
}

impl<R: Send> SendValue for Witness<R> {}

pub trait AnyValue {
    #[inline]
    fn __cpc_mobility(&self) -> Mobile<false> {
        Mobile
    }
}

impl<R> AnyValue for &Witness<R> {}
