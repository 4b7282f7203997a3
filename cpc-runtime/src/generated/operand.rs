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

/// What `Box::pin` has made. `opened` finds [`Awaitable`] first, and otherwise [`BoxedCall`].
pub struct Boxed<T>(pub Option<T>);

pub trait Awaitable<C> {
    fn opened(self) -> C;
}

impl<C: LocalCps> Awaitable<C> for Boxed<C> {
    #[inline]
    fn opened(self) -> C {
        self.0.unwrap_or_else(|| super::unreachable())
    }
}

pub trait BoxedCall<C> {
    fn opened(&mut self) -> C;
}

impl<C: LocalCps> BoxedCall<C> for Boxed<Pin<Box<C>>> {
    #[inline]
    fn opened(&mut self) -> C {
        let boxed = self.0.take().unwrap_or_else(|| super::unreachable());
        // SAFETY: as far as the code here knows it is no future, so nothing has relied on the pin.
        *unsafe { Pin::into_inner_unchecked(boxed) }
    }
}
