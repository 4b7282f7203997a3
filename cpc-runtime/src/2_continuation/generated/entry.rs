//! What a body is entered with: the means to call, to resume and to leave.

use super::{Carrier, Flags, Operand, Returns, Witness};
use crate::continuation::{Context, LocalCps, Start};
use std::marker::PhantomData;

#[derive(Clone, Copy)]
pub struct Cx(pub(super) *const Context);

/// Starts and resumes the calls that a body awaits.
#[derive(Clone, Copy)]
pub struct Caller {
    pub(super) cx: *const Context,
    pub(super) mode: Mode,
}

#[derive(Clone, Copy)]
pub(super) enum Mode {
    Shallow,
    /// The native stack has no room for another call.
    Deep,
    Unwinding,
}

impl Caller {
    /// The witness puts the call's type in the body's signature, so that rustc refuses a call
    /// that borrows from the native stack.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn start<C: LocalCps, S>(
        self,
        _: Witness<C>,
        call: Operand<C, C::Value, S>,
    ) -> Option<C::Value> {
        // SAFETY: a caller is given only to a body, which runs on this context. By the promise of
        // `begin`, it suspends if it gets `None`.
        unsafe {
            if C::NESTS && matches!(self.mode, Mode::Deep) {
                (*self.cx).defer(call.0);
                return None;
            }
            call.0.start(Start(&*self.cx)).0
        }
    }

    /// Fills the hole at which the body resumes. `None` if it must unwind instead.
    #[inline]
    pub unsafe fn resume<V>(self, at: &mut u16) -> Option<V> {
        if let Mode::Unwinding = self.mode {
            return None;
        }
        *at = 0;
        // SAFETY: `V` is the value of the call that this point started.
        Some(unsafe { (*self.cx).take() })
    }
}

/// Where a frame resumes, and which of its slots hold a value there.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Resumption<const N: usize> {
    pub(super) point: u16,
    pub(super) flags: [u8; N],
}

#[derive(Clone, Copy)]
pub(super) enum Outcome<const N: usize> {
    Ended,
    Suspended(Resumption<N>),
    /// The callee returns straight to our caller.
    TailCalled,
}

/// The ways out of a body.
pub struct Exit<R, X, const N: usize> {
    pub(super) flags: *mut [u8; N],
    pub(super) outcome: *mut Outcome<N>,
    pub(super) types: PhantomData<Returns<R, X>>,
}

// These take `self`, so that method lookup finds them before a trait of the user's.
impl<R, X: Carrier<R>, const N: usize> Exit<R, X, N> {
    #[inline]
    pub fn value(self, value: R) -> X {
        X::wrap(value)
    }

    /// Leaves at `point`. When `at` is not 0 the body is unwinding, and its guards drop their
    /// slots on the way out. Otherwise the flags move to the frame, so the guards do nothing.
    #[inline]
    pub unsafe fn suspend(self, at: u16, point: u16) -> X {
        if at == 0 {
            // SAFETY: both pointers are to locals of `run`, further up the native stack.
            unsafe {
                *self.outcome =
                    Outcome::Suspended(Resumption { point, flags: self.flags.replace([0; N]) })
            };
        }
        X::empty()
    }

    /// Like `suspend`, in tail position. No frame is kept if there is nothing to coerce or, as
    /// `is_spent` says, to drop or to keep in place.
    #[inline]
    pub unsafe fn suspend_in_tail<C: LocalCps>(
        self,
        at: u16,
        point: u16,
        _: Witness<C>,
        is_spent: bool,
    ) -> X {
        // SAFETY: as in `suspend`. Types with one id differ at most in their lifetimes.
        unsafe {
            if at == 0 && is_spent && typeid::of::<C::Value>() == typeid::of::<R>() {
                *self.outcome = Outcome::TailCalled;
                return X::empty();
            }
            self.suspend(at, point)
        }
    }
}

/// The parameter of a body. Its layout does not depend on `A`, `L`, `B` or `W`.
#[repr(C)]
pub struct Entry<A, L, B, W, R, X, const N: usize> {
    pub caller: Caller,
    pub exit: Exit<R, X, N>,
    pub flags: Flags,
    /// The point to resume at, or 0 while the body runs normally.
    pub at: u16,
    /// Valid only at the start, when the body moves them out.
    pub arguments: *mut A,
    pub lifted: *mut L,
    pub boxed: *mut B,
    pub witnesses: W,
}

impl<R, X, const N: usize> Clone for Exit<R, X, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R, X, const N: usize> Copy for Exit<R, X, N> {}

impl<A, L, B, W: Copy, R, X, const N: usize> Clone for Entry<A, L, B, W, R, X, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A, L, B, W: Copy, R, X, const N: usize> Copy for Entry<A, L, B, W, R, X, N> {}
