//! Child threads that borrow from their parent.
//!
//! The scope's frame lies between the body and the caller, and neither returns nor unwinds while a
//! child lives. What the children borrow is outside the scope, so it is in the frames below, or on
//! the stack of a `block_on`. The frame is not a value, so no safe code can forget it.
//! Inside a future it could, so there the children run [in turns](in_turns).

mod family;
mod in_turns;
#[cfg(all(test, cpc_loom))]
mod models;
#[cfg(doctest)]
mod refused;

use self::family::Member;
use crate::continuation::{
    Context, Cps, Description, Event, Frame, Kind, LocalCps, Movable, Sealed, Start, Step,
    Unwinding,
};
use crate::hosted::as_thread;
use crate::pool::allocate_uncached;
use crate::scheduler::{self, Shared};
use crate::thread::Root;
use crate::{JoinError, JoinHandle};
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll, Waker};
use std::{fmt, ptr};

/// Runs the call that `body` makes, and then waits for every thread spawned on its [`Scope`].
/// Those threads run in parallel, and may borrow anything that outlives the scope. Under
/// [`into_future`](crate::into_future()) they take turns instead.
///
/// # Cancel safety
/// If the caller is cancelled or the body panics, the children are cancelled, and the caller's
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
    children: Children,
    env: Env<'env>,
}

#[derive(Clone)]
enum Children {
    Threads(Arc<Family>),
    InTurns(Arc<in_turns::Turns>),
}

const ENDED: &str = "`Scope::spawn` was called after the scope had ended";
const UNREPORTED_PANIC: &str = "a scoped thread panicked, and its handle was not awaited";

/// Like [`JoinHandle`], for a child of a [`Scope`].
pub struct ScopedJoinHandle<T>(Child<T>);

enum Child<T> {
    Thread(JoinHandle<T>, Arc<Family>),
    InTurns(in_turns::Handle<T>),
}

type Family = family::Family<Arc<Shared>>;

/// The bottom frame of a child.
#[repr(C)]
struct ChildRoot {
    frame: Frame,
    family: Arc<Family>,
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
        let family = match &self.children {
            Children::Threads(family) => family,
            Children::InTurns(turns) => {
                // SAFETY: `'env` outlives the scope.
                let handle = unsafe { turns.spawn(as_thread(crate::into_future(call))) };
                return ScopedJoinHandle(Child::InTurns(handle.expect(ENDED)));
            }
        };
        // Held until the child has begun and is listed, so that it is never cancelled half made.
        let Some(mut members) = family.open() else {
            panic!("{}", ENDED);
        };
        let root = |thread| {
            let root = scheduler::with_context(|cx| {
                cx.map_or_else(allocate_uncached, |cx| cx.pool.allocate())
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
                ptr::write(root, ChildRoot { frame, family: family.clone(), member });
                members.enlist(&raw mut (*root).member);
            }
            (root.cast(), size_of::<ChildRoot>())
        };
        // SAFETY: the call and its value are `Send`. The scope's frame waits for the child, and
        // `'env` outlives that frame. The scope's own thread keeps the runtime's workers alive.
        let handle = unsafe { family.runtime.spawn_child(call, root) };
        if members.is_cancelled() {
            handle.cancel();
        }
        ScopedJoinHandle(Child::Thread(handle, family.clone()))
    }

    /// Cancels every child, including those that are spawned later.
    pub fn cancel(&self) {
        match &self.children {
            Children::Threads(family) => family.cancel(),
            Children::InTurns(turns) => turns.cancel(),
        }
    }
}

impl ChildRoot {
    unsafe fn invoke<T>(frame: *mut Frame, cx: &Context, event: Event) -> Step {
        let root = frame.cast::<Self>();
        // SAFETY: this kind is only on a listed `Self`, at the bottom of a thread that returns `T`.
        let family = unsafe {
            let family = (&raw const (*root).family).read();
            family.delist(&raw mut (*root).member, cx.is_panicking());
            cx.release(root);
            // This drops the value if nobody wants it, which may still use what it borrows.
            Root::<T>::invoke(ptr::null_mut(), cx, event);
            family
        };
        family.depart();
        Step::Finish
    }
}

#[repr(C)]
struct ScopeFrame<T> {
    frame: Frame,
    family: Arc<Family>,
    /// The body's value, once it has returned.
    value: Option<T>,
    unwinding: Unwinding,
}

impl<T> ScopeFrame<T> {
    const KIND: &'static Kind = &Kind { invoke: Self::invoke, describe: Self::describe };

    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        // SAFETY: this kind is only on a `Self`, which no other thread reaches.
        let this = unsafe { &mut *top.cast::<Self>() };
        this.unwinding.has_begun |= event == Event::Unwind;
        if this.value.is_none() && !this.unwinding.has_begun {
            // SAFETY: the first `Resume` brings the body's value.
            this.value = Some(unsafe { cx.take() });
        }
        let Some(unreported_panics) = this.family.try_end(this.unwinding.has_begun) else {
            this.unwinding.keep(cx);
            return Step::Park;
        };
        // SAFETY: the frame is read once, and freed before any user code runs.
        let Self { value, mut unwinding, .. } = unsafe {
            let contents = top.cast::<Self>().read();
            cx.pop(top.cast::<Self>());
            contents
        };
        unwinding.restore(cx);
        match value {
            Some(value) if !unwinding.has_begun => {
                assert!(unreported_panics == 0, "{}", UNREPORTED_PANIC);
                cx.give(value)
            }
            _ => Step::Unwind,
        }
    }

    unsafe fn describe(frame: *const Frame) -> Description {
        // SAFETY: this kind is only on a `Self`, and its thread is not running.
        let this = unsafe { &*frame.cast::<Self>() };
        let body_runs = this.value.is_none() && !this.unwinding.has_begun;
        if body_runs { Description::Hidden } else { Description::Wait("the children of a scope") }
    }
}

/// Makes the body inside the scope's frame, since making it can already spawn, and panic.
struct Body<'env, F>(F, Scope<'env>);

impl<F> Sealed for Body<'_, F> {}

impl<'env, F: FnOnce(Scope<'env>) -> C, C: LocalCps> LocalCps for Body<'env, F> {
    type Value = C::Value;
    type Started = (C, C::Started, C::Value);

    unsafe fn start(self, cx: Start<'_>) -> Option<C::Value> {
        // SAFETY: the caller's promise is the same.
        unsafe { self.0(self.1).start(cx) }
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

    unsafe fn start(self, Start(cx): Start<'_>) -> Option<C::Value> {
        if cx.is_hosted() {
            std::hint::cold_path();
            // SAFETY: the caller's promise is the same.
            return unsafe { in_turns::run(self.body).start(Start(cx)) };
        }
        // SAFETY: a thread is running, the frame is fresh, and it expects the body's value.
        unsafe {
            let parent = Waker::clone(&cx.running().borrowed_waker());
            let family = Arc::new(Family::new(cx.worker.shared.clone(), parent));
            cx.defer(Body(
                self.body,
                Scope { children: Children::Threads(family.clone()), env: PhantomData },
            ));
            let frame = cx.pool.allocate::<ScopeFrame<C::Value>>();
            let header = Frame::new(ScopeFrame::<C::Value>::KIND);
            frame.write(ScopeFrame {
                frame: header,
                family,
                value: None,
                unwinding: Unwinding::default(),
            });
            cx.push(frame);
        }
        None
    }
}

impl<T> ScopedJoinHandle<T> {
    /// See [`JoinHandle::cancel`].
    pub fn cancel(&self) {
        match &self.0 {
            Child::Thread(handle, _) => handle.cancel(),
            Child::InTurns(handle) => handle.cancel(),
        }
    }

    /// See [`JoinHandle::is_finished`].
    pub fn is_finished(&self) -> bool {
        match &self.0 {
            Child::Thread(handle, _) => handle.is_finished(),
            Child::InTurns(handle) => handle.is_finished(),
        }
    }
}

impl<T> Future for ScopedJoinHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        let (handle, family) = match &mut self.0 {
            Child::Thread(handle, family) => (handle, family),
            Child::InTurns(handle) => return handle.poll(cx),
        };
        let outcome = task::ready!(Pin::new(handle).poll(cx));
        if outcome.as_ref().is_err_and(JoinError::is_panic) {
            family.report_panic();
        }
        Poll::Ready(outcome)
    }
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
