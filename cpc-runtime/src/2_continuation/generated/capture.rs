//! What a closure without `move` captures for a variable that it uses whole and by value.
//!
//! Rust borrows such a variable if it is `Copy`, and otherwise moves or reborrows it. The closure
//! says `captured.0` either way, and `(&slot).__cpc_capture()` picks by the type: method lookup tries
//! [`CopiedCapture`] first, and skips it if its bound fails.

use super::{Slot, place, take};

#[repr(transparent)]
pub struct Captured<T>(pub T);

pub trait CopiedCapture<T> {
    fn __cpc_capture<'a>(&self) -> &'a mut Captured<T>;
}

impl<T: Copy> CopiedCapture<T> for Slot<T, true> {
    #[inline]
    fn __cpc_capture<'a>(&self) -> &'a mut Captured<T> {
        // SAFETY: the layouts agree, and the twin's closure borrows the variable for as long.
        unsafe { &mut *std::ptr::from_mut(place(*self)).cast() }
    }
}

pub trait MovedCapture<T> {
    fn __cpc_capture(&self) -> Captured<T>;
}

impl<T> MovedCapture<T> for &Slot<T, true> {
    #[inline]
    fn __cpc_capture(&self) -> Captured<T> {
        Captured(take(**self))
    }
}

/// Keeps a reference borrowed while a closure is made, which so can only look through it.
pub struct Hold<'a, T>(pub &'a T);

impl<T> Drop for Hold<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {}
}
