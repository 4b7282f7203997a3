//! Holding a guard, such as a span, whenever a call runs.

use crate::continuation::{Begun, Cps, LocalCps, Movable, Sealed, Start};
use std::fmt;

/// Runs `call`, and holds a value of `enter` whenever it runs or unwinds. The value is dropped at each
/// suspension and made again afterwards, so it need not be `Send`, and no other thread sees it.
///
/// This attaches a span of `tracing` to any call, as in `with_guard(call, move || span.clone().entered())`.
/// It does not reach threads that the call spawns. A panic of `enter` or of the value's destructor is
/// reported by the panic hook, and the call goes on.
///
/// # Cancel safety
/// That of `call`.
///
/// ```
/// use cpc_runtime::{block_on, cps_block, with_guard, yield_now};
///
/// let mut turns = 0;
/// block_on(with_guard(cps_block! { yield_now().await }, || turns += 1));
/// assert_eq!(turns, 2);
/// ```
pub fn with_guard<C: LocalCps, F: FnMut() -> G, G>(call: C, enter: F) -> WithGuard<C, F> {
    WithGuard(call, enter)
}

/// The call that [`with_guard`] returns.
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct WithGuard<C, F>(C, F);

impl<C, F> Sealed for WithGuard<C, F> {}
impl<C, F> Movable for WithGuard<C, F> {}

impl<C: Cps, F: FnMut() -> G, G> Cps for WithGuard<C, F> {
    type Output = C::Output;
}

impl<C: LocalCps, F: FnMut() -> G, G> LocalCps for WithGuard<C, F> {
    type Value = C::Value;
    type Started = C::Started;

    fn start(self, cx: Start<'_>) -> Begun<C::Value> {
        cx.guarded(self.0, self.1)
    }
}

impl<C, F> fmt::Debug for WithGuard<C, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WithGuard").finish_non_exhaustive()
    }
}
