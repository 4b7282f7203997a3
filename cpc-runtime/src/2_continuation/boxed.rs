//! A call whose type is erased.

use super::{Begun, Cps, LocalCps, Movable, Sealed, Start};
use std::fmt;

trait ErasedCall<T> {
    fn start_boxed(self: Box<Self>, cx: Start<'_>) -> Begun<T>;
}

impl<C: LocalCps> ErasedCall<C::Value> for C {
    fn start_boxed(self: Box<Self>, cx: Start<'_>) -> Begun<C::Value> {
        (*self).start(cx)
    }
}

/// Any call that returns `T` and borrows for `'a`. `#[cps(boxed)]` functions return it.
///
/// Only the arguments are boxed, and only until the call starts.
///
/// ```
/// use cpc_runtime::{BoxCps, cps};
///
/// #[cps]
/// fn shout(text: &str) -> String {
///     text.to_uppercase()
/// }
///
/// #[cps(boxed)]
/// fn reverse(text: &str) -> String {
///     text.chars().rev().collect()
/// }
///
/// #[cpc_runtime::main]
/// fn main() {
///     let handlers: [fn(&str) -> BoxCps<'_, String>; 2] =
///         [|text| BoxCps::new(shout(text)), |text| reverse(text)];
///     assert_eq!(handlers[0]("ab").await + &handlers[1]("ab").await, "ABba");
/// }
/// ```
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct BoxCps<'a, T>(Box<dyn ErasedCall<T> + Send + 'a>);

impl<'a, T> BoxCps<'a, T> {
    /// Boxes a call or a future.
    pub fn new(call: impl Cps<Output = T> + Send + 'a) -> Self {
        Self(Box::new(call))
    }
}

impl<T> Sealed for BoxCps<'_, T> {}
impl<T> Movable for BoxCps<'_, T> {}

impl<T> Cps for BoxCps<'_, T> {
    type Output = T;
}

impl<T> LocalCps for BoxCps<'_, T> {
    type Value = T;
    type Started = ();
    const NESTS: bool = true;

    fn start(self, cx: Start<'_>) -> Begun<T> {
        self.0.start_boxed(cx)
    }
}

impl<T> fmt::Debug for BoxCps<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BoxCps").finish_non_exhaustive()
    }
}
