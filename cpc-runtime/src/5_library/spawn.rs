//! Starting threads on the current runtime, and giving way to them.

use crate::continuation::{Begun, Cps, LocalCps, Movable, Sealed, Start};
use crate::scheduler::with_worker;
use crate::{Handle, JoinHandle};

/// Starts `call` as a new thread, which any worker may run.
///
/// # Panics
/// Outside a runtime. From an ordinary OS thread, use [`Handle::spawn`].
///
/// ```
/// use cpc_runtime::{cps_block, spawn};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let name = String::from("world");
///     let greeter = spawn(cps_block! { format!("hello, {name}") });
///     assert_eq!(greeter.await.unwrap(), "hello, world");
/// }
/// ```
#[inline]
#[track_caller]
pub fn spawn<C>(call: C) -> JoinHandle<C::Output>
where
    C: Cps + Send + 'static,
    C::Output: Send + 'static,
{
    let call = &mut Some(call);
    match with_worker(|worker| worker.map(|worker| worker.spawn(call))) {
        Some(handle) => handle,
        None => Handle::expect_current("spawn").0.spawn(call),
    }
}

/// Starts `call` as a new thread that stays on the current worker, and so need not be `Send`.
///
/// A local thread on the OS thread that called `block_on` is cancelled when that returns.
///
/// # Panics
/// Outside a lightweight thread.
///
/// ```
/// use cpc_runtime::{cps, spawn_local, yield_now};
/// use std::{cell::Cell, rc::Rc};
///
/// #[cps(local)]
/// fn bump(count: Rc<Cell<u32>>) {
///     yield_now().await;
///     count.set(count.get() + 1);
/// }
///
/// #[cpc_runtime::main]
/// fn main() {
///     let count = Rc::new(Cell::new(0));
///     spawn_local(bump(count.clone())).await.unwrap();
///     assert_eq!(count.get(), 1);
/// }
/// ```
#[inline]
#[track_caller]
pub fn spawn_local<C>(call: C) -> JoinHandle<C::Value>
where
    C: LocalCps + 'static,
    C::Value: 'static,
{
    let call = &mut Some(call);
    with_worker(|worker| Some(worker.filter(|worker| worker.runs_threads())?.spawn_local(call)))
        .expect("`spawn_local` was called outside a runtime's worker: call it from a cps function")
}

/// Lets the other threads of this worker run, and then continues.
///
/// ```
/// #[cpc_runtime::main]
/// fn main() {
///     cpc_runtime::yield_now().await;
/// }
/// ```
#[inline]
pub fn yield_now() -> YieldNow {
    YieldNow(())
}

/// The call that [`yield_now`] returns.
#[derive(Debug)]
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct YieldNow(());

impl Sealed for YieldNow {}
impl Movable for YieldNow {}

impl Cps for YieldNow {
    type Output = ();
}

impl LocalCps for YieldNow {
    type Value = ();
    type Started = ();

    #[inline(always)]
    fn start(self, cx: Start<'_>) -> Begun<()> {
        cx.yield_now()
    }
}
