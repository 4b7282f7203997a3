//! A method call that may move or borrow its receiver, decided without types.
//!
//! rustc answers that question when it picks a closure's capture mode. So the call is written as a
//! closure whose one capture is the receiver, in a branch that never runs, only to get its type.
//! That type is either the receiver or a pointer to it, and the slot supplies whichever fits.
//!
//! This assumes that a closure with one capture has the layout of that capture. The sizes are
//! checked at compile time, and `tests/language/receivers.rs` checks the rest.

use super::{Flag, Probe, Slot, Witness, impossible, unreachable};
use std::convert::Infallible;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop, needs_drop};
use std::ptr;

/// Gives [`Held`] drop glue, so that `needs_drop` tells a capture by value from one by reference.
struct Owning;

impl Drop for Owning {
    #[inline]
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

impl<T, C: FnOnce(A) -> R, A, R> Site<T, T, C, C, A, R> {
    pub const WHOLE: Self = Self::PART;
}

const fn captures_only<Closure, Value>() -> bool {
    size_of::<Closure>()
        == if needs_drop::<Closure>() { size_of::<Value>() } else { size_of::<*const ()>() }
}

/// The receiver, ready to be called: its address, and its value if it is moved.
pub struct Bound<S, P>(pub(super) *mut u8, pub(super) Option<P>, pub(super) PhantomData<S>);

/// What leaves the variable `T`, if the method takes its receiver.
pub trait Moved<T, P>: Sized {
    /// # Safety
    /// The twin moves the receiver here.
    unsafe fn moved(self) -> P;
}

/// The function finds the part. A part that is moved involves no overloaded `Deref`.
pub struct Part<T, P>(pub Slot<T>, pub Flag, pub fn(*mut T) -> *const P);

/// What a `Box` holds, which the function puts in a new one. For any other type, the whole.
pub struct Contents<T>(pub Slot<T>, pub Flag, pub fn(*mut T, Flag) -> Option<T>);

impl<T> Moved<T, T> for Slot<T> {
    #[inline]
    unsafe fn moved(self) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.take() }
    }
}

impl<T, P> Moved<T, P> for Part<T, P> {
    #[inline]
    unsafe fn moved(self) -> P {
        // SAFETY: the caller's promise.
        unsafe { self.1.part(self.2(self.0.0)).0 }
    }
}

impl<T> Moved<T, T> for Contents<T> {
    #[inline]
    unsafe fn moved(self) -> T {
        // SAFETY: the caller's promise.
        self.2(self.0.0, self.1).unwrap_or_else(|| unsafe { self.0.take() })
    }
}

impl<T, P, C: FnOnce(A) -> R, D: FnOnce(A) -> R, A, R> Site<T, P, C, D, A, R> {
    pub const PART: Self = Self(Witness::NEW);

    pub(super) const MOVES: bool = {
        assert!(
            captures_only::<C, T>() && captures_only::<D, P>(),
            "this compiler lays closures out in a way that #[cps] does not support"
        );
        needs_drop::<C>()
    };

    /// What the closures are written against. Nothing follows them but the empty match, so their
    /// borrows may last for any lifetime, while lifetimes still flow from arguments to result.
    #[inline]
    pub fn ghost(self, _: Slot<T>) -> (Held<T>, Hole<C>, Infallible) {
        unreachable()
    }

    #[inline]
    pub fn ghost_part(
        self,
        _: Slot<T>,
        _: impl Fn(*mut T) -> *const P,
    ) -> (Held<P>, Hole<D>, Infallible) {
        unreachable()
    }

    /// Gives the closures the types of the arguments that they need early.
    pub fn takes(self, _: A) {}

    /// Tells the replay the types of this call.
    pub fn reveal(self, _: Witness<(P, A, R)>) {}

    #[inline]
    pub unsafe fn bind(self, slot: Slot<T>, receiver: impl Moved<T, P>) -> Bound<Self, P> {
        // SAFETY: the caller's promise is the same.
        let moved = if Self::MOVES { Some(unsafe { receiver.moved() }) } else { None };
        Bound(slot.0 as *mut u8, moved, PhantomData)
    }

    /// Before arguments that suspend: a moved receiver waits in an operand's slot.
    #[inline]
    pub unsafe fn set_aside(self, receiver: impl Moved<T, P>, aside: Slot<P>) {
        if Self::MOVES {
            // SAFETY: the caller's promise is the same.
            unsafe { aside.put(receiver.moved()) };
        }
    }

    #[inline]
    pub unsafe fn bind_aside(self, slot: Slot<T>, aside: Slot<P>) -> Bound<Self, P> {
        // SAFETY: `set_aside` came first.
        let moved = if Self::MOVES { Some(unsafe { aside.take() }) } else { None };
        Bound(slot.0 as *mut u8, moved, PhantomData)
    }
}

// SAFETY: it stands for the twin's receiver, which an `async` block may hold across an `.await`.
unsafe impl<S, P> Send for Bound<S, P> {}
// SAFETY: as above.
unsafe impl<S, P> Sync for Bound<S, P> {}

impl<T, P, C: FnOnce(A) -> R, D: FnOnce(A) -> R, A, R> Bound<Site<T, P, C, D, A, R>, P> {
    #[inline]
    pub unsafe fn run(self, arguments: A) -> R {
        // SAFETY: `MOVES` has checked that each closure is its one capture, and says whether there
        // is a value. A method that moves the part out of the variable also moves it into `D`.
        unsafe {
            if Site::<T, P, C, D, A, R>::MOVES {
                let receiver = ManuallyDrop::new(self.1.unwrap_unchecked());
                ptr::read(&raw const receiver as *const D)(arguments)
            } else {
                mem::forget(self.1);
                ptr::read(&raw const self.0 as *const C)(arguments)
            }
        }
    }
}

/// `run`, with the arguments apart.
macro_rules! spread {
    ($($run:ident($($value:ident $ty:ident)*);)*) => {$(
        impl<T, P, C: FnOnce(($($ty),*)) -> R, D: FnOnce(($($ty),*)) -> R, $($ty,)* R> Bound<Site<T, P, C, D, ($($ty),*), R>, P> {
            #[inline]
            #[allow(clippy::too_many_arguments)]
            pub unsafe fn $run(self, $($value: $ty),*) -> R {
                // SAFETY: the caller's promise is the same.
                unsafe { self.run(($($value),*)) }
            }
        }
    )*};
}

spread! {
    run2(a A0 b A1);
    run3(a A0 b A1 c A2);
    run4(a A0 b A1 c A2 d A3);
    run5(a A0 b A1 c A2 d A3 e A4);
    run6(a A0 b A1 c A2 d A3 e A4 f A5);
    run7(a A0 b A1 c A2 d A3 e A4 f A5 g A6);
    run8(a A0 b A1 c A2 d A3 e A4 f A5 g A6 h A7);
    run9(a A0 b A1 c A2 d A3 e A4 f A5 g A6 h A7 i A8);
    run10(a A0 b A1 c A2 d A3 e A4 f A5 g A6 h A7 i A8 j A9);
    run11(a A0 b A1 c A2 d A3 e A4 f A5 g A6 h A7 i A8 j A9 k A10);
    run12(a A0 b A1 c A2 d A3 e A4 f A5 g A6 h A7 i A8 j A9 k A10 l A11);
}

const THROUGH_A_BOX: &str = "a #[cps] function cannot move a field out of a `Box` as a method's receiver: \
    write `{ boxed.field }.method()`";

impl<P, A, R> Witness<(P, A, R)> {
    pub fn arguments(self) -> A {
        unreachable()
    }

    pub fn result(self, _: R) {}

    /// In a replay: `capture` has taken the part exactly if the method does.
    #[inline]
    pub fn forget_receiver<C: FnOnce(Self)>(self, capture: C) {
        // The size tells a captured box from the part, unless the part is as large as a box.
        const { assert!(!needs_drop::<C>() || size_of::<C>() == size_of::<P>(), "{}", THROUGH_A_BOX) };
        mem::forget(capture);
    }
}

/// In a replay, `(&Probe(&value)).opener().open(value)` takes a value out of its `Box`, if it has one.
pub struct Opener<const IS_BOX: bool>;

pub trait Boxed {
    #[inline]
    fn opener(&self) -> Opener<true> {
        Opener
    }
}

impl<T> Boxed for Probe<'_, Box<T>> {}

pub trait Unboxed {
    #[inline]
    fn opener(&self) -> Opener<false> {
        Opener
    }
}

impl<T> Unboxed for &Probe<'_, T> {}

impl Opener<true> {
    #[inline]
    #[allow(clippy::boxed_local)]
    pub fn open<T>(self, value: Box<T>) -> T {
        *value
    }

    /// A method frees the box that it moves from, so it gets one of its own.
    #[inline]
    pub unsafe fn rebox<T>(self, variable: *mut Box<T>, contents: Flag) -> Option<Box<T>> {
        // SAFETY: the twin moves the contents here.
        Some(Box::new(unsafe { contents.part(&raw const **variable) }.0))
    }

    #[inline]
    #[allow(clippy::boxed_local)]
    pub fn forget_contents<T>(self, value: Box<T>) {
        mem::forget(*value);
    }
}

impl Opener<false> {
    #[inline]
    pub fn open<T>(self, value: T) -> T {
        value
    }

    #[inline]
    pub unsafe fn rebox<T>(self, _: *mut T, _: Flag) -> Option<T> {
        None
    }

    pub fn forget_contents<T>(self, _: T) {
        impossible()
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
