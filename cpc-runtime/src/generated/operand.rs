//! Operands that are evaluated before a suspension and used after it.
//!
//! A method such as `(&&probe).operand()` picks an implementation from the concrete type: method
//! lookup tries the traits in the order of their reference depth, and skips one whose bounds fail.

use super::{Slot, Witness};
use std::ops::Deref;

/// Unlike the method, this makes the slot's type the type that its context expects.
#[inline]
pub unsafe fn take<T>(slot: Slot<T>) -> T {
    // SAFETY: the operand was put there earlier in this expression.
    unsafe { slot.take() }
}

/// Takes a result, whose slot got its type from the context before `_computed` was checked.
#[inline]
pub unsafe fn deliver<T>(slot: Slot<T>, _computed: ()) -> T {
    // SAFETY: the second argument has put it there.
    unsafe { slot.take() }
}

/// In `*sink(call) = operands`, rustc checks the call first and runs it last. So the operands get
/// their expected types and coercions from the callee, as if they stood in its parentheses.
#[inline]
pub fn sink<T>(_: *mut T) -> *mut () {
    std::ptr::dangling_mut()
}

/// Compiles only if the borrow outlives the body, as that of a promoted constant does.
#[inline]
pub fn promoted<'frame, T: ?Sized>(_: Witness<&'frame ()>, constant: &'frame T) -> &'frame T {
    constant
}

pub trait WithDrop {
    #[inline]
    fn implements_drop(&self) -> bool {
        true
    }
}

#[allow(drop_bounds)]
impl<T: Drop> WithDrop for Slot<T> {}

pub trait WithoutDrop {
    #[inline]
    fn implements_drop(&self) -> bool {
        false
    }
}

impl<T> WithoutDrop for &Slot<T> {}

pub struct Probe<'a, T: ?Sized>(pub &'a T);

pub struct Copied<T>(T);

impl<T> Deref for Copied<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

/// The left side of a comparison is read at once if it is a primitive, and otherwise borrowed.
pub trait CopiedOperand<T> {
    fn operand(&self) -> Copied<T>;
}

impl<T: Copy> CopiedOperand<T> for Probe<'_, T> {
    #[inline]
    fn operand(&self) -> Copied<T> {
        Copied(*self.0)
    }
}

pub trait BorrowedOperand<'a, T: ?Sized> {
    fn operand(&self) -> &'a T;
}

impl<'a, T: ?Sized> BorrowedOperand<'a, T> for &Probe<'a, T> {
    #[inline]
    fn operand(&self) -> &'a T {
        self.0
    }
}

/// `a += b` evaluates `b` first if both sides are primitives, and otherwise `a`.
pub struct Order<const IS_PRIMITIVE: bool>;

trait Primitive {}

macro_rules! primitives {
    ($($name:ty)*) => { $(impl Primitive for $name {})* };
}

primitives!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64 bool);

pub trait PrimitiveSides {
    fn order(&self) -> Order<true> {
        Order
    }
}

impl<A: Primitive, B: Primitive> PrimitiveSides for (Slot<&mut A>, Slot<B>) {}

pub trait OverloadedSides {
    fn order(&self) -> Order<false> {
        Order
    }
}

impl<A, B> OverloadedSides for &(Slot<A>, Slot<B>) {}

pub trait KnownOrder {
    const IS_RIGHT_FIRST: bool;
}

impl<const IS_PRIMITIVE: bool> KnownOrder for Order<IS_PRIMITIVE> {
    const IS_RIGHT_FIRST: bool = IS_PRIMITIVE;
}

#[inline]
pub fn is_right_first<O: KnownOrder>(_: Witness<O>) -> bool {
    O::IS_RIGHT_FIRST
}
