//! The pinned route: the body is an `async` block, in one heap frame of its own.
//!
//! An `.await` in the body starts its call as a lifted function would. If the call pushes frames,
//! they go above the body's, and the trampoline runs them. The body is polled again only for the value.

use super::{Located, MayMove, Mobility, Operand, Source, Witness};
use crate::continuation::{
    Begun, CURRENT, Context, Cps, Description, Event, Frame, Invoke, Invoked, Kind, LocalCps,
    Movable, Pause, Sealed, Start, StartFrame, Step,
};
use crate::memory::Size;
use std::marker::PhantomData;
use std::mem;
use std::pin::Pin;
use std::task::{self, Poll};

/// The right to push frames.
#[derive(Clone, Copy)]
pub struct Link(());

impl Link {
    /// # Safety
    /// Each [`Awaited`] that it makes is awaited at once and directly, in a body that is given to
    /// [`pinned`] or never runs. So it is in no future that safe code could poll or forget.
    #[inline]
    pub unsafe fn new() -> Self {
        Self(())
    }

    #[inline]
    pub fn wait<C, V, S>(self, line: u32, operand: Operand<C, V, S>) -> Awaited<C, V, S> {
        Awaited { call: Some(operand.0), pause: Pause::call(line), types: PhantomData }
    }
}

/// A call at an `.await`. With `S` it is `Send` exactly if the call may move once it has started.
pub struct Awaited<C, V, S> {
    call: Option<C>,
    pause: Pause,
    #[allow(clippy::type_complexity)]
    types: PhantomData<(fn() -> V, *const S)>,
}

// SAFETY: it holds a `C`, and stands for the `S` in the call's frames.
unsafe impl<C: Send, V, S: Send> Send for Awaited<C, V, S> {}
impl<C, V, S> Unpin for Awaited<C, V, S> {}

impl<C, V, S> Awaited<C, V, S> {
    /// `is_spent` says that the body holds nothing to drop, and nothing that the call borrows.
    #[inline]
    pub fn in_tail<R>(mut self, _: Witness<R>, is_spent: bool) -> Self {
        // Types with one id differ at most in their lifetimes.
        if is_spent && typeid::of::<V>() == typeid::of::<R>() {
            self.pause = Pause::TAIL_CALL;
        }
        self
    }

    /// The witness comes from outside the body, so a call that borrows a local does not compile.
    #[inline]
    pub fn borrows_no_local(self, _: Witness<C>) -> Self {
        self
    }

    #[inline]
    pub fn needs_no_coercion(self, _: Witness<V>) -> Self {
        self
    }
}

impl<C: LocalCps<Value = V>, V, S> Future for Awaited<C, V, S> {
    type Output = V;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, _: &mut task::Context<'_>) -> Poll<V> {
        let this = self.get_mut();
        // SAFETY: by the promise of `Link::new`, `Body::poll` is our caller's caller. It runs on this
        // context, pushes its own frame after `Pending`, and polls again when the value is given.
        unsafe {
            let cx = &*CURRENT.get();
            let Some(call) = this.call.take() else { return Poll::Ready(cx.take()) };
            if C::NESTS && cx.is_deep() {
                cx.defer(call);
            } else if let Some(value) = call.start(Start(cx)).0 {
                return Poll::Ready(value);
            }
            cx.pause.set(this.pause);
        }
        Poll::Pending
    }
}

#[repr(C)]
struct Body<F> {
    head: Head,
    future: F,
}

#[repr(C)]
struct Head {
    frame: Frame,
    pause: Pause,
}

#[repr(C)]
struct BodyKind {
    kind: Kind,
    source: &'static Source,
}

unsafe fn describe(frame: *const Frame) -> Description {
    // SAFETY: only a `BodyKind` has this function, and only a `Body` has such a kind.
    let (source, pause) =
        unsafe { ((*(*frame).kind.cast::<BodyKind>()).source, (*frame.cast::<Head>()).pause) };
    Description::Function { source, line: pause.line().unwrap_or(source.lines[0]) }
}

/// Frees a frame that is not in the continuation, and whose future has been dropped or has panicked.
struct Memory<'a>(&'a Context, *mut u8, &'static Size);

impl Drop for Memory<'_> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        // SAFETY: the frame came from the pool with this size.
        unsafe { self.0.pool.free(self.1, *self.2) }
    }
}

/// Drops the future where it is pinned, and then its memory, even if that panics.
struct Owner<'a, F>(*mut F, #[expect(dead_code)] Memory<'a>);

impl<F> Drop for Owner<'_, F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        // SAFETY: an owner holds an initialised frame that is not in the continuation.
        unsafe { self.0.drop_in_place() }
    }
}

impl<F: Future> Body<F> {
    /// # Safety
    /// `frame` is initialised, and not in the continuation.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn owner(frame: *mut Self, cx: &Context) -> Owner<'_, F> {
        // SAFETY: the caller's promise.
        Owner(
            unsafe { &raw mut (*frame).future },
            Memory(cx, frame.cast(), const { &Size::of::<Self>() }),
        )
    }

    /// Like [`LocalCps::start`], which it is after the first time too.
    ///
    /// # Safety
    /// As for [`Start`] and for [`Self::owner`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn poll(frame: *mut Self, cx: &Context) -> Option<F::Output> {
        // SAFETY: the caller's promise. The future stays in its frame until it is dropped.
        unsafe {
            let (owner, waker) = (Self::owner(frame, cx), cx.waker());
            let poll =
                Pin::new_unchecked(&mut *owner.0).poll(&mut task::Context::from_waker(&waker));
            if let Poll::Ready(value) = poll {
                return Some(value);
            }
            let pause = cx.pause.replace(Pause::FUTURE);
            if pause == Pause::TAIL_CALL {
                return None;
            }
            mem::forget(owner);
            (*frame).head.pause = pause;
            cx.push(frame);
            if pause == Pause::FUTURE { cx.suspend(Step::Park) } else { None }
        }
    }
}

impl<F: Future> Invoked for Body<F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        // SAFETY: this kind is only on a `Self`. It leaves the continuation while user code runs.
        unsafe {
            let (frame, rest) = (top.cast::<Self>(), (*top).parent);
            cx.top.set(rest);
            cx.frame_bytes.set(cx.frame_bytes.get() - size_of::<Self>());
            if event == Event::Unwind {
                drop(Self::owner(frame, cx));
                return Step::Unwind;
            }
            cx.begin_pushes();
            match Self::poll(frame, cx) {
                Some(value) => cx.give(value),
                None => cx.end_pushes(rest),
            }
        }
    }
}

/// Starts the body of the function that `S` stands for.
pub struct Starter<R, S>(*const Context, Witness<(R, S)>);

struct KindOf<F, S>(F, S);

impl<F: Future, S: Located> KindOf<F, S> {
    const KIND: &'static BodyKind =
        &BodyKind { kind: Kind { invoke: S::run::<Body<F>>, describe }, source: S::SOURCE };
}

impl<R, S: Located> Starter<R, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn run<F: Future<Output = R>>(self, future: F) -> Option<R> {
        let kind = std::ptr::from_ref(KindOf::<F, S>::KIND).cast();
        // SAFETY: only `Pinned::start` makes a starter, and passes on its promise. The frame is fresh.
        unsafe {
            let cx = &*self.0;
            let frame = cx.pool.allocate::<Body<F>>();
            (&raw mut (*frame).head.frame).write(Frame { kind, parent: std::ptr::null_mut() });
            (&raw mut (*frame).future).write(future);
            Body::poll(frame, cx)
        }
    }
}

/// What a pinned function returns. `E` holds only its arguments, so a recursive one has a size.
/// `F` is its body under `infer_send`.
#[must_use = "a cps call does nothing until it is awaited or spawned"]
pub struct Pinned<E, R, F, S, M> {
    entry: E,
    types: PhantomData<Witness<(R, F, S)>>,
    mobility: PhantomData<M>,
}

// SAFETY: `M` is `Send` only if the body is, and that owns the same arguments.
unsafe impl<E, R, F, S, M: Send> Send for Pinned<E, R, F, S, M> {}

/// Gives an entry its signature, so that it can be written outside the `unsafe` block of [`pinned`].
#[inline]
pub fn pinned_entry<E, R, F, S>(_: Witness<R>, _: Witness<F>, _: &S, entry: E) -> E
where
    E: FnOnce(Starter<R, S>, Witness<F>) -> Option<R>,
{
    entry
}

/// # Safety
/// `entry` returns what its starter does. If `M` is `Send`, so is the future that it runs.
#[inline]
pub unsafe fn pinned<E, R, F, S, M>(
    entry: E,
    _: Witness<R>,
    _: Witness<F>,
    _: S,
    _: M,
) -> Pinned<E, R, F, S, M> {
    Pinned { entry, types: PhantomData, mobility: PhantomData }
}

impl<E, R, F, S, M> Witness<Pinned<E, R, F, S, M>> {
    /// For code that never runs.
    pub fn giving(self, _: Witness<R>) -> Pinned<E, R, F, S, M> {
        super::unreachable()
    }
}

impl<E, R, F, S, M> Sealed for Pinned<E, R, F, S, M> {}
impl<E, R, F, S, M: MayMove> Movable for Pinned<E, R, F, S, M> {}

impl<E, R, F, S: Located, M: Mobility> LocalCps for Pinned<E, R, F, S, M>
where
    E: FnOnce(Starter<R, S>, Witness<F>) -> Option<R>,
{
    type Value = R;
    type Started = ();
    const NESTS: bool = true;
    const IS_MOBILE: bool = M::IS_MOBILE;
    const START: Invoke = S::run::<StartFrame<Self>>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn start(self, Start(cx): Start<'_>) -> Begun<R> {
        Begun((self.entry)(Starter(cx, Witness::NEW), Witness::NEW))
    }
}

impl<E, R, F, S: Located, M: MayMove> Cps for Pinned<E, R, F, S, M>
where
    E: FnOnce(Starter<R, S>, Witness<F>) -> Option<R>,
{
    type Output = R;
}
