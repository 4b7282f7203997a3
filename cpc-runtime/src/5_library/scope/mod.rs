//! Child threads that borrow from their parent.
//!
//! The scope's fork lies between the body and the caller, and neither returns nor unwinds while a
//! child lives. What the children borrow is outside the scope, so it is in the frames below, or on
//! the stack of a `block_on`. The fork is not a value, so no safe code can forget it.
//! Inside a future it could, so there the children run [in turns](in_turns).

mod children;
mod in_turns;
#[cfg(all(test, cpc_loom))]
mod models;
#[cfg(doctest)]
mod refused;

use self::children::{Member, Summary};
use crate::continuation::fork::{Ending, Policy, Receives};
use crate::continuation::{
    Begun, Context, Cps, Description, Event, Frame, Kind, LocalCps, Movable, Payload, Sealed,
    Start, Step,
};
use crate::library::hosted::as_thread;
use crate::memory::allocate_uncached;
use crate::scheduler::thread::Root;
use crate::scheduler::{Shared, Worker, on_worker, with_worker};
use crate::{JoinError, JoinHandle};
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll};
use std::{fmt, ptr};

/// Runs the call that `body` makes, and then waits for every thread spawned on its [`Scope`].
/// Those threads run in parallel, and may borrow anything that outlives the scope. Under
/// [`into_future`](crate::into_future()) they take turns instead.
///
/// # Cancel safety
/// If the caller is cancelled or the body panics, the children are cancelled at once, and the caller's
/// frames are dropped only after the last child has ended.
///
/// # Panics
/// If the body does, or if a child did and its handle was not awaited.
///
/// ```
/// use cpc_runtime::{cps, cps_block, scope};
///
/// #[cps]
/// fn double(numbers: &mut [u32]) {
///     numbers.iter_mut().for_each(|n| *n *= 2);
/// }
///
/// #[cpc_runtime::main]
/// fn main() {
///     let mut numbers = [1, 2, 3, 4];
///     let halves = numbers.chunks_mut(2);
///     scope(|children| cps_block! {
///         for half in halves {
///             children.spawn(double(half));
///         }
///     })
///     .await;
///     assert_eq!(numbers, [2, 4, 6, 8]);
/// }
/// ```
pub fn scope<'env, F: FnOnce(Scope<'env>) -> C, C: LocalCps>(body: F) -> ScopeCall<'env, F> {
    ScopeCall { body, env: PhantomData }
}

/// Invariant, so that a scope cannot be made to accept shorter borrows.
type Env<'env> = PhantomData<fn(&'env ()) -> &'env ()>;

/// The call that [`scope`] returns.
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct ScopeCall<'env, F> {
    body: F,
    env: Env<'env>,
}

/// Spawns threads that may borrow for `'env`. Give children a clone to let them spawn too.
#[derive(Clone)]
pub struct Scope<'env> {
    spawner: Spawner,
    env: Env<'env>,
}

#[derive(Clone)]
enum Spawner {
    Threads(Arc<Children>),
    InTurns(Arc<in_turns::Turns>),
}

const ENDED: &str = "`Scope::spawn` was called after the scope had ended";
const UNREPORTED_PANIC: &str = "a scoped thread panicked, and its handle was not awaited";

/// Like [`JoinHandle`], for a child of a [`Scope`].
pub struct ScopedJoinHandle<T>(Child<T>);

enum Child<T> {
    Thread(JoinHandle<T>),
    InTurns(in_turns::Handle<T>),
}

type Children = children::Children<Origin>;

struct Origin {
    shared: Arc<Shared>,
    /// Then the scheduler may run the children depth first.
    is_nested: bool,
}

/// A child's panic on its way to the handle, which so needs no count of its own.
struct ChildPanic(Payload, Arc<Children>);

/// The bottom frame of a child.
#[repr(C)]
struct ChildRoot {
    frame: Frame,
    children: Arc<Children>,
    member: Member,
}

impl<'env> Scope<'env> {
    /// Starts `call` as a child thread, which any worker may run.
    ///
    /// # Panics
    /// If the scope has ended.
    #[track_caller]
    pub fn spawn<C>(&self, call: C) -> ScopedJoinHandle<C::Output>
    where
        C: Cps + Send + 'env,
        C::Output: Send + 'env,
    {
        let children = match &self.spawner {
            Spawner::Threads(children) => children,
            Spawner::InTurns(turns) => {
                // SAFETY: `'env` outlives the scope.
                let handle = unsafe { turns.spawn(as_thread(crate::into_future(call))) };
                return ScopedJoinHandle(Child::InTurns(handle.expect(ENDED)));
            }
        };
        // Held until the child has begun and is listed, so that it is never cancelled half made.
        let Some(mut members) = children.open() else {
            panic!("{}", ENDED);
        };
        let Origin { shared, is_nested } = &children.runtime;
        let siblings = is_nested.then(|| members.count());
        let root = |thread| {
            let root = with_worker(|worker| {
                worker.map_or_else(allocate_uncached, |worker| worker.cx.pool.allocate())
            });
            let frame = Frame::new(
                const {
                    &Kind {
                        invoke: ChildRoot::invoke::<C::Output>,
                        describe: |_| Description::Hidden,
                    }
                },
            );
            // SAFETY: the frame is fresh, and `ChildRoot::invoke` delists it before it is freed.
            unsafe {
                let member = Member::new(thread);
                ptr::write(root, ChildRoot { frame, children: children.clone(), member });
                members.enlist(&raw mut (*root).member);
            }
            (root.cast(), size_of::<ChildRoot>())
        };
        // SAFETY: the call and its value are `Send`. The scope's fork waits for the child, and
        // `'env` outlives that fork. The scope's own thread keeps the runtime's workers alive.
        let handle = unsafe { shared.spawn_child(&mut Some(ChildCall(call)), siblings, root) };
        if members.is_cancelled() {
            handle.cancel();
        }
        ScopedJoinHandle(Child::Thread(handle))
    }

    /// Cancels every child, including those that are spawned later.
    pub fn cancel(&self) {
        match &self.spawner {
            Spawner::Threads(children) => children.cancel(),
            Spawner::InTurns(turns) => turns.cancel(),
        }
    }
}

impl ChildRoot {
    unsafe fn invoke<T>(frame: *mut Frame, cx: &Context, event: Event) -> Step {
        let root = frame.cast::<Self>();
        // SAFETY: this kind is only on a listed `Self`, at the bottom of a thread that returns `T`.
        let children = unsafe {
            let children = (&raw const (*root).children).read();
            children.delist(&raw mut (*root).member, cx.is_panicking());
            cx.release(root);
            if let Some(payload) = cx.take_panic() {
                cx.raise(Box::new(ChildPanic(payload, children.clone())));
            }
            // This drops the value if nobody wants it, which may still use what it borrows.
            Root::<T>::invoke(ptr::null_mut(), cx, event);
            children
        };
        children.depart();
        Step::Finish
    }
}

/// The policy of a fork whose one branch is the body.
struct Wait<T> {
    children: Arc<Children>,
    value: Option<T>,
    is_cancelled: bool,
    summary: Summary,
}

impl<T> Policy for Wait<T> {
    type Output = T;
    type Pinned = ();
    const NAME: &'static str = "the children of a scope";
    const IS_TRANSPARENT: bool = true;

    fn cancel(&mut self) {
        self.is_cancelled = true;
        self.children.cancel();
    }

    fn poll_end(&mut self, task: &mut task::Context<'_>) -> Poll<()> {
        self.children.poll_end(task.waker()).map(|summary| self.summary = summary)
    }

    fn finish(self) -> Ending<T> {
        let Summary { unreported_panics, has_cancelled } = self.summary;
        assert!(self.is_cancelled || unreported_panics == 0, "{}", UNREPORTED_PANIC);
        // A value would say that every child has done its work.
        let is_complete = !(self.is_cancelled && has_cancelled) && unreported_panics == 0;
        self.value.filter(|_| is_complete).into()
    }
}

impl<T> Receives<(), T> for Wait<T> {
    fn receive(&mut self, _: usize, value: T) -> bool {
        self.value = Some(value);
        false
    }
}

/// Tells the worker that a child has its first turn.
struct ChildCall<C>(C);

impl<C> Sealed for ChildCall<C> {}

impl<C: LocalCps> LocalCps for ChildCall<C> {
    type Value = C::Value;
    type Started = C::Started;

    #[inline]
    fn start(self, cx: Start<'_>) -> Begun<C::Value> {
        on_worker(Worker::begin_child);
        self.0.start(cx)
    }
}

/// Makes the body inside the scope's fork, since making it can already spawn, and panic.
struct Body<'env, F>(F, Scope<'env>);

impl<F> Sealed for Body<'_, F> {}

impl<'env, F: FnOnce(Scope<'env>) -> C, C: LocalCps> LocalCps for Body<'env, F> {
    type Value = C::Value;
    type Started = (C, C::Started, C::Value);

    fn start(self, cx: Start<'_>) -> Begun<C::Value> {
        self.0(self.1).start(cx)
    }
}

impl<F> Sealed for ScopeCall<'_, F> {}
impl<F> Movable for ScopeCall<'_, F> {}

// The body's call is made and started on one worker, but `Cps` promises mobility only if it is
// `Send`. Its value waits for the children.
impl<'env, F: FnOnce(Scope<'env>) -> C, C: Cps<Output: Send> + Send> Cps for ScopeCall<'env, F> {
    type Output = C::Output;
}

impl<'env, F: FnOnce(Scope<'env>) -> C, C: LocalCps> LocalCps for ScopeCall<'env, F> {
    type Value = C::Value;
    type Started = (C, C::Started, C::Value);

    fn start(self, cx: Start<'_>) -> Begun<C::Value> {
        if cx.is_hosted() {
            std::hint::cold_path();
            return in_turns::run(self.body).start(cx);
        }
        let children = Arc::new(Children::new(on_worker(|worker| Origin {
            shared: worker.shared.clone(),
            is_nested: worker.runs_a_new_child(),
        })));
        let scope = Scope { spawner: Spawner::Threads(children.clone()), env: PhantomData };
        let wait = Wait { children, value: None, is_cancelled: false, summary: Summary::default() };
        cx.fork(wait, (), 1, |branches| branches.add::<(), _>(Body(self.body, scope)))
    }
}

impl<T> ScopedJoinHandle<T> {
    /// See [`JoinHandle::cancel`].
    pub fn cancel(&self) {
        match &self.0 {
            Child::Thread(handle) => handle.cancel(),
            Child::InTurns(handle) => handle.cancel(),
        }
    }

    /// See [`JoinHandle::is_finished`].
    pub fn is_finished(&self) -> bool {
        match &self.0 {
            Child::Thread(handle) => handle.is_finished(),
            Child::InTurns(handle) => handle.is_finished(),
        }
    }
}

impl<T> Future for ScopedJoinHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        match &mut self.0 {
            Child::Thread(handle) => Pin::new(handle).poll(cx).map_err(report),
            Child::InTurns(handle) => handle.poll(cx),
        }
    }
}

#[cold]
fn report(error: JoinError) -> JoinError {
    JoinError::new(error.into_panic().map(|panic| {
        let ChildPanic(payload, children) = *panic.downcast().expect("a child wraps its panic");
        children.report_panic();
        payload
    }))
}

impl<F> fmt::Debug for ScopeCall<'_, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopeCall").finish_non_exhaustive()
    }
}

impl fmt::Debug for Scope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for ScopedJoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopedJoinHandle").field("is_finished", &self.is_finished()).finish()
    }
}
