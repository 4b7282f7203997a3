//! A method call that may move or borrow its receiver, decided without types.
//!
//! rustc answers that question when it picks a closure's capture mode. So the call is written as a
//! closure whose one capture is the receiver, in a branch that never runs, only to get its type.
//! That type is either the receiver or a pointer to it, and the slot supplies whichever fits.
//!
//! This assumes that a closure with one capture has the layout of that capture. The sizes are
//! checked at compile time, and `tests/language/receivers.rs` checks the rest.

use super::{Flag, Probe, Slot, Witness, unreachable};
use std::convert::Infallible;
use std::marker::PhantomData;
use std::mem::{self, needs_drop};

/// Gives [`Held`] drop glue, so that `needs_drop` tells a capture by value from one by reference.
struct Owning;

impl Drop for Owning {
    #[inline(always)]
    fn drop(&mut self) {}
}

#[repr(transparent)]
pub struct Held<T>(pub T, Owning);

/// Holds a closure. It is invariant, or the closure would not get its signature.
pub struct Hole<C>(pub C, PhantomData<*mut C>);

/// A call with arguments `A` and result `R`, on the part `P` of a variable `T`. `C` is the call as
/// a closure over the variable, and `D` as one over the part. For a whole variable they are equal.
pub struct Site<T, P, C, D, A, R>(Witness<(T, P, C, D, A, R)>);

impl<T, P, C, D, A, R> Clone for Site<T, P, C, D, A, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, P, C, D, A, R> Copy for Site<T, P, C, D, A, R> {}

#[inline(always)]
pub fn whole_site<T, C: FnOnce(A) -> R, A, R>() -> Site<T, T, C, C, A, R> {
    Site(Witness::new())
}

#[inline(always)]
pub fn part_site<T, P, C: FnOnce(A) -> R, D: FnOnce(A) -> R, A, R>() -> Site<T, P, C, D, A, R> {
    Site(Witness::new())
}

const fn captures_only<Closure, Value>() -> bool {
    size_of::<Closure>()
        == if needs_drop::<Closure>() { size_of::<Value>() } else { size_of::<*const ()>() }
}

/// The receiver, ready to be called.
pub enum Bound<C, D, A> {
    Borrowed(C, Witness<A>),
    Moved(D),
}

impl<T, P, C: FnOnce(A) -> R, D: FnOnce(A) -> R, A, R> Site<T, P, C, D, A, R> {
    const MOVES: bool = {
        assert!(
            captures_only::<C, T>() && captures_only::<D, P>(),
            "this compiler lays closures out in a way that #[cps] does not support"
        );
        needs_drop::<C>()
    };

    /// What the closures are written against. Nothing follows them but the empty match, so their
    /// borrows may last for any lifetime, while lifetimes still flow from arguments to result.
    #[inline(always)]
    pub fn ghost(self, _: Slot<T>) -> Option<(Held<T>, Hole<C>, Infallible)> {
        None
    }

    #[inline(always)]
    pub fn ghost_part(
        self,
        _: Slot<T>,
        _: impl Fn(*mut T) -> *const P,
    ) -> Option<(Held<P>, Hole<D>, Infallible)> {
        None
    }

    /// Gives the closures the types of the arguments that they need early.
    pub fn takes(self, _: A) {}

    /// Tells the replay the types of this call.
    pub fn reveal(self, _: Witness<(P, A, R)>) {}

    /// Takes the receiver, if the method does. `part` is only called then, when it can involve no
    /// overloaded `Deref`.
    #[inline]
    unsafe fn moved(
        self,
        slot: Slot<T>,
        part: Option<(Flag, fn(*mut T) -> *const P)>,
    ) -> Option<P> {
        if !Self::MOVES {
            return None;
        }
        // SAFETY: the twin moves the receiver here. Without a part, `P` is `T`.
        unsafe {
            let Some((flag, part)) = part else {
                slot.forget();
                return Some(slot.0.cast::<P>().read());
            };
            let part = part(slot.0);
            Some(flag.part(part).0)
        }
    }

    #[inline]
    unsafe fn bound(slot: Slot<T>, moved: Option<P>) -> Bound<C, D, A> {
        // SAFETY: `MOVES` has checked that each closure is its one capture. A method that moves
        // the part out of the variable also moves it out of `D`.
        unsafe {
            match moved {
                Some(part) => Bound::Moved(mem::transmute_copy(&mem::ManuallyDrop::new(part))),
                None => Bound::Borrowed(mem::transmute_copy(&slot.0), Witness::new()),
            }
        }
    }

    #[inline]
    pub unsafe fn bind(
        self,
        slot: Slot<T>,
        part: Option<(Flag, fn(*mut T) -> *const P)>,
    ) -> Bound<C, D, A> {
        // SAFETY: the caller's promise is the same.
        unsafe { Self::bound(slot, self.moved(slot, part)) }
    }

    /// Before arguments that suspend: a moved receiver waits in an operand's slot.
    #[inline]
    pub unsafe fn set_aside(
        self,
        slot: Slot<T>,
        part: Option<(Flag, fn(*mut T) -> *const P)>,
        aside: Slot<P>,
    ) {
        // SAFETY: the caller's promise is the same.
        unsafe {
            if let Some(receiver) = self.moved(slot, part) {
                aside.put(receiver);
            }
        }
    }

    #[inline]
    pub unsafe fn bind_aside(self, slot: Slot<T>, aside: Slot<P>) -> Bound<C, D, A> {
        // SAFETY: `set_aside` came first.
        unsafe { Self::bound(slot, if Self::MOVES { Some(aside.take()) } else { None }) }
    }
}

impl<C: FnOnce(A) -> R, D: FnOnce(A) -> R, A, R> Bound<C, D, A> {
    #[inline(always)]
    pub fn run(self, arguments: A) -> R {
        match self {
            Self::Borrowed(call, _) => call(arguments),
            Self::Moved(call) => call(arguments),
        }
    }
}

const THROUGH_A_BOX: &str = "a #[cps] function cannot move a field out of a `Box` as a method's receiver: \
    write `{ boxed.field }.method()`";

impl<P, A, R> Witness<(P, A, R)> {
    pub fn arguments(self) -> A {
        unreachable()
    }

    pub fn result(self, _: R) {}

    /// In a replay: `capture` has taken the part exactly if the method does.
    #[inline(always)]
    pub fn forget_receiver<C: FnOnce(Self)>(self, capture: C) {
        // The size tells a captured box from the part, unless the part is as large as a box.
        const { assert!(!needs_drop::<C>() || size_of::<C>() == size_of::<P>(), "{}", THROUGH_A_BOX) };
        mem::forget(capture);
    }
}

/// In a replay, `(&Probe(&value)).opener().open(value)` takes a value out of its `Box`, if it has one.
pub struct Opener<const IS_BOX: bool>;

pub trait Boxed {
    #[inline(always)]
    fn opener(&self) -> Opener<true> {
        Opener
    }
}

impl<T> Boxed for Probe<'_, Box<T>> {}

pub trait Unboxed {
    #[inline(always)]
    fn opener(&self) -> Opener<false> {
        Opener
    }
}

impl<T> Unboxed for &Probe<'_, T> {}

impl Opener<true> {
    #[inline(always)]
    #[allow(clippy::boxed_local)]
    pub fn open<T>(self, value: Box<T>) -> T {
        *value
    }
}

impl Opener<false> {
    #[inline(always)]
    pub fn open<T>(self, value: T) -> T {
        value
    }
}

/// For a part whose replay might capture a box around it, and so forget too much.
#[inline]
pub fn inline_part<T, P>(whole: *mut T, part: *const P) -> *const P {
    let is_inline = part.addr().wrapping_sub(whole.addr()) < size_of::<T>();
    assert!(
        is_inline || size_of::<P>() != size_of::<Box<u8>>() || !needs_drop::<P>(),
        "{}",
        THROUGH_A_BOX
    );
    part
}
