//! What closures and `async` blocks capture in place of a slot.

use super::{Slot, impossible};
use std::mem::needs_drop;
use std::ops::Deref;

/// A closure that uses `**result` captures just what it would of the variable, by reference.
/// Nothing may use the result itself after the closure is made.
#[inline]
pub unsafe fn reborrowed<'a, 'b, T>(pointer: *const *mut T) -> &'a mut &'b mut T {
    // SAFETY: the layouts agree, and the twin's closure borrows the variable for as long.
    unsafe { &mut *(pointer as *mut &mut T) }
}

/// For a closure without `move` that uses a whole variable by value. It uses `*result`, which it
/// borrows if that is a copy or a reborrow, and otherwise owns.
pub trait CopiedCapture<T> {
    unsafe fn capture<'a>(&self) -> &'a mut T;
}

impl<T: Copy> CopiedCapture<T> for &&Slot<T> {
    #[inline]
    unsafe fn capture<'a>(&self) -> &'a mut T {
        // SAFETY: the twin's closure borrows the variable for as long.
        unsafe { &mut *self.0 }
    }
}

pub trait ReborrowedCapture<T> {
    unsafe fn capture<'a>(&self) -> &'a mut T;
}

impl<'r, T: ?Sized> ReborrowedCapture<&'r mut T> for &Slot<&'r mut T> {
    #[inline]
    unsafe fn capture<'a>(&self) -> &'a mut &'r mut T {
        // SAFETY: the twin's closure borrows the variable for as long.
        unsafe { &mut *self.0 }
    }
}

pub trait MovedCapture<T> {
    unsafe fn capture(&self) -> Box<T>;
}

impl<T> MovedCapture<T> for Slot<T> {
    #[inline]
    unsafe fn capture(&self) -> Box<T> {
        // SAFETY: the twin's closure takes the variable here.
        Box::new(unsafe { self.take() })
    }
}

/// The same choice for a native variable, which must be passed by value to be seen as moved.
pub struct InPlace<T>(*mut T);
pub struct InBox;

pub trait CopiedNative<T> {
    fn keeper(&self) -> InPlace<T>;
}

impl<T: Copy> CopiedNative<T> for &&Native<T> {
    #[inline]
    fn keeper(&self) -> InPlace<T> {
        InPlace(self.0.cast_mut())
    }
}

pub trait ReborrowedNative<T> {
    fn keeper(&self) -> InPlace<T>;
}

impl<'r, T: ?Sized> ReborrowedNative<&'r mut T> for &Native<&'r mut T> {
    #[inline]
    fn keeper(&self) -> InPlace<&'r mut T> {
        InPlace(self.0.cast_mut())
    }
}

pub trait MovedNative {
    #[inline]
    fn keeper(&self) -> InBox {
        InBox
    }
}

impl<T> MovedNative for Native<T> {}

pub struct Native<T>(pub *const T);

impl<T> InPlace<T> {
    #[inline]
    pub unsafe fn keep<'a>(self, _: T) -> &'a mut T {
        // SAFETY: the twin's closure borrows the variable for as long.
        unsafe { &mut *self.0 }
    }
}

impl InBox {
    #[inline]
    pub fn keep<T>(self, value: T) -> Box<T> {
        Box::new(value)
    }
}

/// For a `move` closure that uses only fields of a place. Rust captures either the whole place,
/// which the first closure takes, or the fields, which the second puts in a look-alike.
pub struct Fields<W, F>(pub W, pub F);

/// Which of the two was chosen. The method for the other one does not return.
#[derive(Clone, Copy)]
pub struct Chosen<const INDEX: usize>;

impl<const INDEX: usize> Chosen<INDEX> {
    #[inline]
    pub fn is_split(self) -> bool {
        INDEX == 1
    }
}

impl Chosen<0> {
    #[inline]
    pub fn whole(self) {}

    pub fn split(self) -> ! {
        impossible()
    }
}

impl Chosen<1> {
    pub fn whole(self) -> ! {
        impossible()
    }

    #[inline]
    pub fn split(self) {}
}

macro_rules! choices {
    ($($name:ident for $receiver:ty where [$($bound:tt)*] takes $field:tt -> $output:ident;)*) => {$(
        pub trait $name<T, P> {
            fn choose(&self) -> $output;

            #[inline]
            fn chosen(&self) -> Chosen<$field> {
                Chosen
            }
        }

        #[allow(drop_bounds)]
        impl<T, P, W: Fn() -> T, F: Fn() -> P> $name<T, P> for $receiver where $($bound)* {
            #[inline]
            fn choose(&self) -> $output {
                (self.$field)()
            }
        }
    )*};
}

choices! {
    WholeCopy for &&&&Fields<W, F> where [T: Copy] takes 0 -> T;
    WholePointer for &&&Fields<W, F> where [T: Deref] takes 0 -> T;
    CopiedFields for &&Fields<W, F> where [P: Copy] takes 1 -> P;
    WholeWithDrop for &Fields<W, F> where [T: Drop] takes 0 -> T;
    MovedFields for Fields<W, F> where [] takes 1 -> P;
}

const CAPTURES_A_PART: &str = "this `move` closure captures a part of a variable that lives across an `.await`: \
    bind that part with `let` before the closure";

/// Checks the choice against a closure that captures the same places.
#[inline]
pub fn must_capture<Chosen, Closure: FnOnce()>(_: &Chosen, _: Closure) {
    const {
        let is_same_size = !needs_drop::<Chosen>() || size_of::<Chosen>() == size_of::<Closure>();
        assert!(
            needs_drop::<Chosen>() == needs_drop::<Closure>() && is_same_size,
            "{}",
            CAPTURES_A_PART
        )
    }
}

/// Where it is not known what is left behind, there must be nothing to drop.
#[inline]
pub fn must_capture_copies<Chosen>(_: &Chosen) {
    const { assert!(!needs_drop::<Chosen>(), "{}", CAPTURES_A_PART) }
}

#[inline]
pub fn must_not_be_a_place<T>(value: T) -> T {
    const {
        assert!(
            needs_drop::<T>(),
            "this macro names a variable that lives across an `.await`, and may expand to a part \
             of it: write that part out, or bind the macro's value with `let` first"
        )
    };
    value
}
