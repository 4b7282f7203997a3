//! The traits of calls that have not started.

use super::{Context, Invoke, Invoked, StartFrame, Step, budget};
use std::pin::Pin;
use std::task::{self, Poll};

/// Only this crate can name it, so only this crate implements the traits or starts a call.
pub trait Sealed {}

/// Seals [`Cps`]. [`Sealed`] cannot, since it holds for every future, and coherence would let a
/// user implement `Cps` for one that is provably not `Send`:
///
/// ```compile_fail,E0277
/// # use std::{pin::Pin, task::{Context, Poll}};
/// trait Local {}
/// struct Rooted(&'static mut dyn Local);
/// impl Future for Rooted {
///     type Output = ();
///     fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<()> { Poll::Pending }
/// }
/// impl cpc_runtime::Cps for Rooted {
///     type Output = ();
/// }
/// ```
pub trait Movable {}

impl<F: IntoFuture<IntoFuture: Send>> Movable for F {}

/// The right to start one call. Whoever makes it promises that frames are running on this context,
/// and that after a suspension each caller pushes its own frame or is a tail call.
///
/// Its methods are the primitives that the library builds on. A call uses one as its last act, and
/// gives it only what the call itself owns or borrows.
#[allow(missing_debug_implementations)]
pub struct Start<'a>(pub(super) &'a Context);

/// The value of a call that has started. With `None` it has pushed its frames, and the value comes later.
#[allow(missing_debug_implementations)]
pub struct Begun<T>(pub(super) Option<T>);

impl Start<'_> {
    #[inline(always)]
    pub(crate) fn ready<T>(self, value: T) -> Begun<T> {
        Begun(Some(value))
    }

    /// Goes on in the thread's next turn.
    #[inline(always)]
    pub(crate) fn yield_now(self) -> Begun<()> {
        Begun(self.0.suspend(Step::Yield))
    }

    /// Goes on at the next wake-up, whatever that is for.
    #[inline(always)]
    pub(crate) fn park(self) -> Begun<()> {
        self.park_for()
    }

    #[inline(always)]
    pub(super) fn park_for<T>(self) -> Begun<T> {
        budget::forget_refusals();
        Begun(self.0.suspend(Step::Park))
    }

    /// Whether the frames belong to a future, which safe code can forget.
    #[inline]
    pub(crate) fn is_hosted(&self) -> bool {
        self.0.is_hosted()
    }

    /// Whether nothing else of the thread runs while the call waits.
    #[inline]
    pub(crate) fn is_whole_thread(&self) -> bool {
        !self.0.is_hosted() && self.0.branch.get().is_none()
    }
}

/// A call that has not started, and that may have to stay on one OS thread once it has.
///
/// `#[cps(local)] fn f() -> T` returns `impl LocalCps<Value = T>`. Every [`Cps`] is one too, and
/// so is every [`IntoFuture`]. Run one with `.await` in a local function, with
/// [`spawn_local`](crate::spawn_local) or with [`block_on`](crate::block_on).
///
/// ```
/// use cpc_runtime::{LocalCps, block_on, cps};
///
/// #[cps(local)]
/// fn twice(call: impl LocalCps<Value = u32>) -> u32 {
///     call.await * 2
/// }
///
/// assert_eq!(block_on(twice(std::future::ready(4))), 8);
/// ```
#[must_use = "a cps call does nothing until it is awaited or spawned"]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither a cps call nor a future",
    label = "this cannot be awaited or run"
)]
pub trait LocalCps: Sized + Sealed {
    /// What the call returns.
    type Value;

    /// What the call's frames hold beside what the call does. For a future, that future.
    #[doc(hidden)]
    type Started;

    /// Whether `start` may run other calls, and so needs the check on the native stack.
    #[doc(hidden)]
    const NESTS: bool = false;

    /// Whether the call, and its value too, may move between OS threads.
    #[doc(hidden)]
    const IS_MOBILE: bool = false;

    /// Starts the call from the trampoline.
    #[doc(hidden)]
    const START: Invoke = StartFrame::<Self>::invoke;

    /// For a *leaf*, what a dump says that it waits for. A leaf runs as the future of `into_leaf`, so
    /// it pushes no other frame and never holds up a cancellation.
    #[doc(hidden)]
    const LEAF: Option<fn() -> &'static str> = None;

    /// Runs the call directly, up to its first suspension.
    #[doc(hidden)]
    fn start(self, cx: Start<'_>) -> Begun<Self::Value>;

    /// The future, if the call is one, which then needs no frames.
    #[doc(hidden)]
    fn try_into_started(self) -> Result<Self::Started, Self> {
        Err(self)
    }

    /// Starts a leaf. The result goes into a frame of the running thread or branch.
    #[doc(hidden)]
    #[inline]
    fn into_leaf(self) -> Self::Started {
        self.try_into_started().unwrap_or_else(|_| unreachable!("only a leaf is polled"))
    }

    /// Polls what `try_into_started` or `into_leaf` has given.
    #[doc(hidden)]
    fn poll_started(_: Pin<&mut Self::Started>, _: &mut task::Context<'_>) -> Poll<Self::Value> {
        unreachable!("only a future is polled")
    }
}

/// A call that has not started. If it is `Send`, it may move between workers while it runs.
///
/// `#[cps] fn f() -> T` returns `impl Cps<Output = T> + Send`. Every [`IntoFuture`] whose future
/// is `Send` is a `Cps` too. Run one with `.await` in a cps function, with
/// [`spawn`](crate::spawn()) or with [`block_on`](crate::block_on).
///
/// ```
/// use cpc_runtime::{Cps, block_on, cps};
///
/// #[cps]
/// fn twice(call: impl Cps<Output = u32> + Send) -> u32 {
///     call.await * 2
/// }
///
/// assert_eq!(block_on(twice(twice(std::future::ready(4)))), 16);
/// ```
#[must_use = "a cps call does nothing until it is awaited or spawned"]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither a cps call nor a future that can move between OS threads",
    label = "this cannot be awaited or spawned here",
    note = "a `#[cps(local)]` call needs a `#[cps(local)]` caller, or `spawn_local`",
    note = "in generic code, `#[cps(infer_send)]` needs no `Send` bounds"
)]
pub trait Cps: LocalCps<Value = <Self as Cps>::Output, Started: Send> + Movable {
    /// What the call returns.
    type Output;
}
