//! Two calls, of which the second is *launched* as a thread only when there is a reason.
//!
//! A split runs both directly, and records nothing. If the first suspends, the second is pushed in a
//! *joint* frame like any other variable, and only there can it be launched. So to offer work to
//! another worker, a split suspends for a moment: that puts the whole native stack into frames.
//!
//! A launched call borrows from the frames below its joint. The joint turns into a fork that waits
//! for it, whether it is resumed or unwound.

mod halves;

pub(super) use halves::Halves;

use super::fork::Policy;
use super::{Begun, Context, Description, Event, Frame, Kind, LocalCps, Start, Step};
use halves::JointKind;
use std::marker::PhantomData;
use std::mem;

/// How the scheduler runs a second call as a thread.
pub(crate) trait Child<B: LocalCps>: Sized {
    /// It does not end before the thread has.
    type Wait<T>: Policy<Output = (T, B::Value), Pinned = ()>;

    /// # Safety
    /// What the call borrows lasts until the policy of [`Self::wait`] has ended.
    unsafe fn launch(call: B) -> Self;
    fn cancel(&self);
    /// `first` is `None` if the frames are unwinding.
    fn wait<T>(self, first: Option<T>) -> Self::Wait<T>;
    /// Those that wait for this worker.
    fn runnable_threads() -> usize;
}

/// Why a split suspends before its first call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Interruption {
    /// The oldest second call is launched.
    Offer,
    Yield,
}

enum Second<B, C> {
    Waiting(B),
    Launched { child: C, is_cancelled: bool },
    Moved,
}

/// The frame below a first call that returns `T`.
#[repr(C)]
struct Joint<T, B, C> {
    frame: Frame,
    second: Second<B, C>,
    first: PhantomData<T>,
}

/// The frame below a second call that returns `U`, and runs in place.
#[repr(C)]
struct FirstValue<T, U> {
    frame: Frame,
    first: T,
    second: PhantomData<U>,
}

impl Start<'_> {
    /// Counts a split. `true` at the first of a turn, and as [`Self::skip_splits`] has asked.
    #[inline(always)]
    pub(crate) fn is_heartbeat(&self) -> bool {
        let (left, is_due) = self.0.quiet_splits.get().overflowing_sub(1);
        self.0.quiet_splits.set(left);
        is_due
    }

    /// It must follow each heartbeat.
    #[inline]
    pub(crate) fn skip_splits(&self, count: u32) {
        self.0.quiet_splits.set(count);
    }

    /// # Safety
    /// The frames are not hosted, so they cannot be leaked.
    #[inline(always)]
    pub(crate) unsafe fn split<A: LocalCps, B: LocalCps, C: Child<B>>(
        self,
        a: A,
        b: B,
    ) -> Begun<(A::Value, B::Value)> {
        let cx = self.0;
        // SAFETY: after a suspension each of these pushes its own frame.
        unsafe {
            match a.start(self).0 {
                Some(first) => Begun(FirstValue::start_second(first, b, cx)),
                None => Joint::<A::Value, B, C>::push(b, false, cx),
            }
        }
    }

    /// # Safety
    /// As for [`Self::split`].
    pub(crate) unsafe fn split_later<A: LocalCps, B: LocalCps, C: Child<B>>(
        self,
        a: A,
        b: B,
        reason: Interruption,
    ) -> Begun<(A::Value, B::Value)> {
        // SAFETY: the joint is the frame of the deferred call's caller.
        unsafe {
            self.0.defer(a);
            if reason == Interruption::Yield {
                self.0.pending.set(Step::Yield);
            }
            Joint::<A::Value, B, C>::push(b, reason == Interruption::Offer, self.0)
        }
    }
}

impl<T, B: LocalCps, C: Child<B>> Joint<T, B, C> {
    const KIND: &'static JointKind = &JointKind {
        kind: Kind { invoke: Self::invoke, describe: |_| Description::Lender(Self::cancel) },
        launch: Self::launch,
        runnable_threads: C::runnable_threads,
    };

    /// # Safety
    /// The first call has just pushed its frames.
    #[cold]
    #[inline(never)]
    unsafe fn push(call: B, is_offered: bool, cx: &Context) -> Begun<(T, B::Value)> {
        let joint = cx.pool.allocate::<Self>();
        let kind = std::ptr::from_ref(Self::KIND).cast();
        let frame = Frame { kind, parent: std::ptr::null_mut() };
        // SAFETY: the memory is fresh, and `invoke` removes it from the list.
        unsafe {
            joint.write(Self { frame, second: Second::Waiting(call), first: PhantomData });
            cx.push(joint);
            cx.add_half(joint.cast(), is_offered);
        }
        Begun(None)
    }

    unsafe fn launch(frame: *mut Frame) {
        // SAFETY: this kind is only on a `Self`. No frame below goes before `invoke` has waited.
        unsafe {
            let second = &mut (*frame.cast::<Self>()).second;
            if let Second::Waiting(call) = mem::replace(second, Second::Moved) {
                *second = Second::Launched { child: C::launch(call), is_cancelled: false };
            }
        }
    }

    unsafe fn cancel(frame: *mut Frame) -> bool {
        // SAFETY: this kind is only on a `Self`, whose thread is the caller's.
        let Second::Launched { child, is_cancelled } =
            (unsafe { &mut (*frame.cast::<Self>()).second })
        else {
            return true;
        };
        child.cancel();
        !mem::replace(is_cancelled, true)
    }

    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        // SAFETY: this kind is only on a `Self`, which is invoked once, with the first call's value.
        // Nothing can panic between taking a launched child and making its fork.
        unsafe {
            let second = (&raw const (*top.cast::<Self>()).second).read();
            let first = (event == Event::Resume).then(|| cx.take::<T>());
            cx.pop(top.cast::<Self>());
            cx.begin_pushes();
            let rest = cx.top.get();
            match second {
                Second::Waiting(call) => {
                    cx.remove_half(top);
                    let Some(first) = first else { return Step::Unwind };
                    match FirstValue::start_second(first, call, cx) {
                        Some(both) => cx.give(both),
                        None => cx.end_pushes(rest),
                    }
                }
                Second::Launched { child, .. } => {
                    Start(cx).fork(child.wait(first), (), 0, |_| {});
                    let step = cx.end_pushes(rest);
                    if event == Event::Unwind { cx.cancel_new_fork() } else { step }
                }
                Second::Moved => unreachable!("launching does not panic"),
            }
        }
    }
}

impl<T, U> FirstValue<T, U> {
    const KIND: &'static Kind = &Kind { invoke: Self::invoke, describe: |_| Description::Hidden };

    /// # Safety
    /// As for [`Start`].
    #[inline(always)]
    unsafe fn start_second(
        first: T,
        call: impl LocalCps<Value = U>,
        cx: &Context,
    ) -> Option<(T, U)> {
        let Some(second) = call.start(Start(cx)).0 else {
            std::hint::cold_path();
            let frame = cx.pool.allocate::<Self>();
            // SAFETY: the memory is fresh, and the call has pushed its frames.
            unsafe {
                frame.write(Self { frame: Frame::new(Self::KIND), first, second: PhantomData });
                cx.push(frame);
            }
            return None;
        };
        Some((first, second))
    }

    unsafe fn invoke(top: *mut Frame, cx: &Context, event: Event) -> Step {
        // SAFETY: this kind is only on a `Self`, which is invoked once, with the second call's value.
        unsafe {
            let first = (&raw const (*top.cast::<Self>()).first).read();
            cx.pop(top.cast::<Self>());
            if event == Event::Resume { cx.give((first, cx.take::<U>())) } else { Step::Unwind }
        }
    }
}
