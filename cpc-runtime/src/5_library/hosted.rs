//! A call as a future. Its frames run inside the poll, so the task that polls is their *host*.
//!
//! Safe code can forget a future. So between polls, nothing that hosted frames have started may touch
//! what they borrow: a scope's children take turns inside the poll, and a blocking closure runs in place.

use crate::continuation::{Context, LocalCps, Nested, budget};
use crate::runtime;
use crate::scheduler::thread::OwnLocals;
use crate::scheduler::{self, Role, Worker, with_worker};
use std::future::poll_fn;
use std::marker::PhantomData;
use std::mem;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::{Pin, pin};
use std::task::{self, Poll};

/// Makes a future that runs `call` wherever it is polled, under any executor. The call may borrow.
///
/// The future is `Send` if the call is a `Cps + Send`. Timers, sockets and [`spawn`](crate::spawn())
/// use the current runtime. Where there is none, they use one that starts in the background.
///
/// Since a future can be forgotten, nothing in it can lend to another OS thread. The children of a
/// [`scope`](crate::scope()) take turns instead of running in parallel. A [`blocking`](crate::blocking())
/// closure runs in place and holds up the executor, so prefer `spawn(blocking(move || ..))`.
///
/// # Cancel safety
/// Dropping the future cancels the call.
///
/// ```
/// use cpc_runtime::{cps, into_future, sleep};
/// use std::time::Duration;
///
/// #[cps]
/// fn slow_length(text: &str) -> usize {
///     sleep(Duration::from_millis(1)).await;
///     text.len()
/// }
///
/// async fn handler(body: String) -> usize {
///     into_future(slow_length(&body)).await
/// }
/// # assert_eq!(cpc_runtime::block_on(handler("four".into())), 4);
/// ```
// With `C::Value` in place of `V`, rustc cannot prove `Send` for some calls that hold closures.
pub fn into_future<C: LocalCps<Started = S, Value = V>, S, V>(call: C) -> impl Future<Output = V> {
    call.__cpc_future()
}

/// For an `.await` whose operand the macro cannot delimit.
pub trait AsFuture: LocalCps {
    /// See [`into_future`].
    #[inline]
    fn __cpc_future(self) -> CallFuture<Self, Self::Started, Self::Value> {
        CallFuture(State::Unstarted(self))
    }
}

impl<C: LocalCps> AsFuture for C {}

#[allow(missing_debug_implementations)]
pub struct CallFuture<C, S, V>(State<C, S, V>);

enum State<C, S, V> {
    Unstarted(C),
    /// The call was a future already. This is pinned.
    Future(S),
    Frames(Frames<C, V>),
    Starting,
}

/// `C` makes rustc keep alive what the frames borrow, until they are dropped.
struct Frames<C, V>(Nested<V>, OwnLocals, PhantomData<C>);

// SAFETY: frames hold what their call did, and its `Started`, which the `State` around them names.
unsafe impl<C: Send, V> Send for Frames<C, V> {}
// SAFETY: `&Frames` reaches nothing.
unsafe impl<C, V> Sync for Frames<C, V> {}
impl<C: UnwindSafe, V> UnwindSafe for Frames<C, V> {}
impl<C, V> RefUnwindSafe for Frames<C, V> {}
impl<C, S: Unpin, V> Unpin for CallFuture<C, S, V> {}

impl<C, V> Frames<C, V> {
    /// Inside a thread they share its `LocalKey` values, as a call that it awaits would.
    fn run<R>(&mut self, run: impl FnOnce(&mut Nested<V>, &Context) -> R) -> R {
        let Self(frames, locals, _) = self;
        on_a_worker(|worker| match worker.has_locals() {
            true => run(frames, &worker.cx),
            false => locals.enter(worker, || run(frames, &worker.cx)),
        })
    }
}

impl<C, V> Drop for Frames<C, V> {
    fn drop(&mut self) {
        if !self.0.has_ended() {
            self.run(|frames, cx| frames.cancel(cx));
        }
    }
}

impl<C: LocalCps<Started = S, Value = V>, S, V> Future for CallFuture<C, S, V> {
    type Output = V;

    fn poll(self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<V> {
        // SAFETY: only an unstarted call is moved.
        let state = unsafe { &mut self.get_unchecked_mut().0 };
        if let State::Unstarted(_) = state
            && let State::Unstarted(call) = mem::replace(state, State::Starting)
        {
            *state = match call.try_into_started() {
                Ok(future) => State::Future(future),
                // SAFETY: the frames run only through this value, which has the call's lifetimes, and
                // is `Send` only if they may move.
                Err(call) => State::Frames(Frames(
                    on_a_worker(|worker| unsafe { Nested::new(call, &worker.cx) }),
                    OwnLocals::default(),
                    PhantomData,
                )),
            };
        }
        match state {
            // SAFETY: the future stays where it is until it is dropped.
            State::Future(future) => C::poll_started(unsafe { Pin::new_unchecked(future) }, task),
            State::Frames(frames) => frames.run(|frames, cx| frames.poll(cx, task.waker())),
            _ => panic!("the future of a cps call was polled after it had panicked"),
        }
    }
}

/// Runs a future with `LocalKey` values of its own, as if it were a thread.
pub(crate) async fn as_thread<F: Future>(future: F) -> F::Output {
    let (mut locals, mut future) = (OwnLocals::default(), pin!(future));
    poll_fn(|task| on_a_worker(|worker| locals.enter(worker, || future.as_mut().poll(task)))).await
}

/// Whether the running frames belong to a future.
pub(crate) fn is_hosted() -> bool {
    with_worker(|worker| worker.is_some_and(|worker| worker.cx.is_hosted()))
}

fn on_a_worker<R>(run: impl FnOnce(&Worker) -> R) -> R {
    let (mut run, mut result) = (Some(run), None);
    find_worker(&mut |worker| result = run.take().map(|run| run(worker)));
    result.expect("a worker is always found")
}

fn find_worker(run: &mut dyn FnMut(&Worker)) {
    thread_local! {
        static OWN: Worker = Worker::new(runtime::background(), Role::Host);
    }
    with_worker(|current| {
        if let Some(worker) = current {
            return run(worker);
        }
        budget::begin_turn();
        let mut run_on = |worker: &Worker| scheduler::as_worker(Some(worker), || run(worker));
        let ambient = scheduler::current_runtime();
        // An OS thread that is ending may have dropped its own.
        if ambient.is_some() || OWN.try_with(&mut run_on).is_err() {
            run_on(&Worker::new(
                ambient.as_ref().unwrap_or_else(|| runtime::background()),
                Role::Host,
            ));
        }
    })
}
