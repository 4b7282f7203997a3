//! Running a whole call on a pool's OS thread, and coming back.

use super::{Blocking, BlockingPool};
use crate::scheduler::thread_pool::Lane;
use crate::scheduler::{self, Role};
use crate::{Cps, JoinError, sync};
use crate::{Either, select};
use std::panic::resume_unwind;

/// Runs `call` on an OS thread of the runtime's pool, where it may block between its suspensions,
/// and then continues on a worker. The call may borrow. Its panic becomes the caller's.
///
/// The call keeps its OS thread while it is suspended, and has
/// [`LocalKey`](crate::LocalKey) values of its own. What it spawns runs on the workers.
/// Under [`into_future`](crate::into_future()) it runs in place.
///
/// # Cancel safety
/// The call is cancelled at its next suspension, and the caller unwinds after it.
///
/// ```
/// use cpc_runtime::{cps, detached, yield_now};
///
/// #[cps]
/// fn slow_length(text: &str) -> usize {
///     std::thread::sleep(std::time::Duration::from_millis(1));
///     yield_now().await;
///     text.len()
/// }
///
/// #[cpc_runtime::main]
/// fn main() {
///     let text = String::from("four");
///     assert_eq!(detached(slow_length(&text)).await, 4);
/// }
/// ```
pub fn detached<C: Cps<Output: Send> + Send>(call: C) -> impl Cps<Output = C::Output> + Send {
    on_pool(None, call)
}

impl BlockingPool {
    /// Like [`detached`], but on this pool.
    pub fn detached<C: Cps<Output: Send> + Send>(
        &self,
        call: C,
    ) -> impl Cps<Output = C::Output> + Send + use<C> {
        on_pool(Some(self.clone()), call)
    }
}

#[crate::cps(crate = crate)]
fn on_pool<C: Cps<Output: Send> + Send>(pool: Option<BlockingPool>, call: C) -> C::Output {
    if crate::library::hosted::is_hosted() {
        return crate::library::hosted::as_thread(crate::into_future(call)).await;
    }
    let (on_cancel, cancelled) = sync::channel::<()>(1);
    let closure = move || {
        let runtime = scheduler::current_runtime().expect("a blocking closure has a runtime");
        let outcome = scheduler::enter(&runtime, Role::Local, |worker| {
            worker.run_root(&mut Some(select(call, cancelled.recv())), &String::new)
        });
        match outcome.map_err(JoinError::into_panic) {
            Ok(Either::Left(value)) => Some(value),
            Err(Some(payload)) => resume_unwind(payload),
            Ok(Either::Right(_)) | Err(None) => None,
        }
    };
    match (Blocking { closure, pool, lane: Lane::Common, on_cancel: Some(Box::new(on_cancel)) })
        .await
    {
        Some(value) => value,
        // The runtime is closing, and is about to cancel this thread too.
        None => std::future::pending().await,
    }
}
