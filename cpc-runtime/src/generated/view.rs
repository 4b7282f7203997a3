//! The bindings by reference of a match guard that suspends. rustc keeps them on the native stack,
//! where no borrow of one survives a suspension, so the guard sees a copy in the frame.

use super::Slot;
use std::mem::MaybeUninit;
use std::ptr;

/// Has room for any reference.
type Room = MaybeUninit<[*const (); 2]>;

/// `is_first` is false when the guard resumes, and the copy may be borrowed.
#[inline]
pub unsafe fn view<'view, T>(reference: &T, room: Slot<Room>, is_first: bool) -> &'view T {
    const { assert!(size_of::<T>() <= size_of::<Room>() && align_of::<T>() <= align_of::<Room>()) };
    // SAFETY: the room is boxed and lasts for the match, and so for any borrow of the twin's binding.
    unsafe {
        if is_first {
            ptr::copy_nonoverlapping(reference, room.0 as *mut T, 1);
        }
        &*(room.0 as *const T)
    }
}
