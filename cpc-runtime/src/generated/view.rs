//! The bindings of a match guard that suspends. rustc shows a guard a binding by value in place, but
//! keeps a binding by reference on the native stack, where no borrow of it survives a suspension.

use super::{Probe, Slot, Witness};
use std::mem::MaybeUninit;
use std::ptr;

/// Has room for any reference.
type Room = MaybeUninit<[*const (); 2]>;

/// The binding is a reference, and is seen in a copy.
pub struct ByCopy;
pub struct Directly;

/// How a borrow for `'stack` becomes one for `'view`.
pub trait Viewer<'stack, 'view> {
    const COPIES: bool;
}

impl Viewer<'_, '_> for ByCopy {
    const COPIES: bool = true;
}

impl<'stack: 'view, 'view> Viewer<'stack, 'view> for Directly {
    const COPIES: bool = false;
}

pub trait ReferenceBinding {
    fn viewer(&self) -> ByCopy {
        ByCopy
    }
}

impl<T: ?Sized> ReferenceBinding for Probe<'_, &T> {}
impl<T: ?Sized> ReferenceBinding for Probe<'_, &mut T> {}

pub trait OtherBinding {
    fn viewer(&self) -> Directly {
        Directly
    }
}

impl<T> OtherBinding for &Probe<'_, T> {}

/// `is_first` is false when the guard resumes, and the copy may be borrowed.
#[inline]
pub unsafe fn view<'stack, 'view, V: Viewer<'stack, 'view>, T>(
    _: Witness<V>,
    binding: &'stack T,
    room: Slot<Room>,
    is_first: bool,
) -> &'view T {
    const { assert!(!V::COPIES || size_of::<T>() <= size_of::<Room>()) };
    // SAFETY: the room is boxed and lasts for the match. Without a copy, `'stack` outlives `'view`.
    unsafe {
        if !V::COPIES {
            return &*ptr::from_ref(binding);
        }
        if is_first {
            ptr::copy_nonoverlapping(binding, room.0 as *mut T, 1);
        }
        &*(room.0 as *const T)
    }
}
