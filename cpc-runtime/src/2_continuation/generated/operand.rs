//! The operand of an `.await`, on either route.

use super::Witness;
use crate::continuation::{Cps, LocalCps};
use std::pin::Pin;

/// A call that returns `V`. Once it has started, it may move if both it and `S` are `Send`.
pub struct Operand<C, V, S>(pub(super) C, Witness<(V, S)>);

#[inline]
pub fn awaited<C: Cps<Output = V>, V>(call: C) -> Operand<C, V, ()> {
    Operand(call, Witness::NEW)
}

#[inline]
pub fn awaited_locally<C: LocalCps<Value = V, Started = S>, V, S>(call: C) -> Operand<C, V, S> {
    Operand(call, Witness::NEW)
}

/// What the user calls `Box::pin`, its argument, and the real one. `opened` finds [`Awaitable`] first, and
/// otherwise [`BoxedCall`], which skips only the real one.
pub struct Boxed<F, A, P>(pub Option<(F, A)>, pub P);

pub trait Awaitable<C> {
    fn __cpc_opened(self) -> C;
}

impl<F: FnOnce(A) -> C, A, C: LocalCps, P: FnOnce(A) -> Pin<Box<A>>> Awaitable<C>
    for Boxed<F, A, P>
{
    #[inline]
    fn __cpc_opened(self) -> C {
        let (pin, future) = self.0.unwrap_or_else(|| super::unreachable());
        pin(future)
    }
}

pub trait BoxedCall<C> {
    fn __cpc_opened(&mut self) -> C;
}

impl<F: FnOnce(C) -> Pin<Box<C>>, C: LocalCps> BoxedCall<C> for Boxed<F, C, F> {
    #[inline]
    fn __cpc_opened(&mut self) -> C {
        self.0.take().unwrap_or_else(|| super::unreachable()).1
    }
}
