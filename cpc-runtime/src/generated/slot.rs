//! Variables whose scope holds a suspension: a place, a drop flag, and a guard that drops the value.

use super::Witness;
use std::mem::{ManuallyDrop, MaybeUninit, needs_drop};
use std::ptr;

/// The drop flags of an activation, one bit each. Only types with drop glue use theirs.
#[derive(Clone, Copy)]
pub struct Flags(pub(super) *mut u8);

#[derive(Clone, Copy)]
pub struct Flag {
    byte: *mut u8,
    mask: u8,
}

impl Flags {
    #[inline]
    pub fn at(self, index: usize) -> Flag {
        Flag { byte: self.0.wrapping_add(index / 8), mask: 1 << (index % 8) }
    }

    #[inline]
    pub fn slot<T>(self, place: *mut T, index: usize) -> Slot<T> {
        Slot(place, self.at(index))
    }

    #[inline]
    pub fn local<T>(self, memory: *mut MaybeUninit<T>, index: usize) -> Slot<T> {
        Slot(memory as *mut T, self.at(index))
    }
}

impl Flag {
    #[inline]
    pub unsafe fn is_set(self) -> bool {
        // SAFETY: the flags are a local of the activation, which outlives its body's run.
        unsafe { *self.byte & self.mask != 0 }
    }

    #[inline]
    pub unsafe fn set(self) {
        // SAFETY: as in `is_set`.
        unsafe { *self.byte |= self.mask }
    }

    /// Clears the flag, and says whether it was set.
    #[inline]
    pub unsafe fn clear(self) -> bool {
        // SAFETY: as in `is_set`.
        unsafe { self.byte.replace(*self.byte & !self.mask) & self.mask != 0 }
    }

    /// Copies a part of a variable. If that is a move, the flag records it.
    #[inline]
    pub unsafe fn part<T>(self, part: *const T) -> Taken<T> {
        // SAFETY: the twin moves or copies this part here.
        unsafe {
            if const { needs_drop::<T>() } {
                self.set();
            }
            Taken(part.read_unaligned())
        }
    }

    /// `Struct { fields, ..base }`, where `fill` writes the fields over a copy of the base.
    #[inline]
    pub unsafe fn update<V, T>(
        self,
        fields: V,
        base: *const T,
        fill: impl FnOnce(*mut T, V),
    ) -> Taken<T> {
        // SAFETY: the twin takes the other fields from the base here.
        let mut copy = ManuallyDrop::new(unsafe { self.part(base) }.0);
        fill(&raw mut *copy, fields);
        Taken(ManuallyDrop::into_inner(copy))
    }
}

/// Keeps the type that the context expects from reaching the arguments, so that it coerces here.
pub struct Taken<T>(pub T);

impl<T> Taken<T> {
    pub fn value(self) -> T {
        self.0
    }
}

/// `*slot.0` is the variable.
pub struct Slot<T>(pub *mut T, pub(super) Flag);

impl<T> Clone for Slot<T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Slot<T> {}

impl<T> Slot<T> {
    /// Fills an empty slot.
    #[inline]
    pub unsafe fn put(self, value: T) -> *mut T {
        // SAFETY: the slot's memory belongs to this activation.
        unsafe {
            ptr::write(self.0, value);
            if const { needs_drop::<T>() } {
                self.1.set();
            }
        }
        self.0
    }

    /// Like `put`. The tuple makes a type error the same as the twin's.
    #[inline]
    pub unsafe fn pass(self, (value,): (T,)) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.put(value) };
    }

    /// Moves the value out. The bits stay, so this is also right for a copy or a reborrow.
    #[inline]
    pub unsafe fn take(self) -> T {
        // SAFETY: the twin uses the variable by value here, so it is initialised.
        unsafe {
            if const { needs_drop::<T>() } {
                self.1.clear();
            }
            ptr::read(self.0)
        }
    }

    #[inline]
    pub unsafe fn forget(self) {
        if const { needs_drop::<T>() } {
            // SAFETY: the flag is this activation's.
            unsafe { self.1.clear() };
        }
    }

    /// `U` is `T` with other lifetimes. The twin checks what the slot may still borrow when dropped.
    #[inline]
    pub unsafe fn with_other_lifetimes<U>(self) -> Slot<U> {
        Slot(self.0 as *mut U, self.1)
    }

    pub fn has_the_type_of(self, _: Self) {}

    /// The way back, for a value.
    #[inline]
    pub unsafe fn convert<U>(self, _: Slot<U>, value: (T,)) -> (U,) {
        // SAFETY: the types differ only in lifetimes.
        unsafe { std::mem::transmute_copy(&ManuallyDrop::new(value)) }
    }

    #[inline]
    pub unsafe fn guard(self) -> Guard<T> {
        Guard(self)
    }

    /// For a variable that parts may be moved out of. Their flags are `parts` in `flags`.
    #[inline]
    pub unsafe fn guard_parts<F: Fn(T, Flags) + Copy>(
        self,
        _: Witness<F>,
        flags: Flags,
        parts: [usize; 2],
        always_replays: bool,
    ) -> PartsGuard<T, F> {
        PartsGuard { slot: self, flags, parts, always_replays, replay: Witness::NEW }
    }

    /// Says what `guard_parts` runs: `replay` moves out the flagged parts again and forgets them,
    /// so that rustc drops the rest.
    pub fn replay_with<F: Fn(T, Flags) + Copy>(self, _: Witness<F>, _replay: F) {}

    /// A value with drop glue and no flag was really moved, so nothing still borrows it.
    #[inline]
    pub fn is_moved_if_empty(self) -> bool {
        needs_drop::<T>()
    }

    pub fn must_not_refill<P>(self, _: *const P) {
        const {
            assert!(
                !needs_drop::<T>() || !needs_drop::<P>(),
                "a #[cps] function cannot assign to a field that a pattern or `..base` may have moved: \
                 move the fields out one by one"
            )
        }
    }

    #[inline]
    pub fn must_not_outlive_a_tail_call(self) {
        const {
            assert!(
                !needs_drop::<T>(),
                "#[cps(tail)]: a value is still to be dropped after this call; drop or move it before the call"
            )
        }
    }
}

/// Stands where the variable was declared, so rustc drops it on every way out, in the right order.
pub struct Guard<T>(Slot<T>);

impl<T> Guard<T> {
    #[inline]
    pub unsafe fn assign(&self, (value,): (T,)) {
        // SAFETY: the twin assigns here, and the flag says whether there is an old value.
        unsafe {
            if const { needs_drop::<T>() } && self.0.1.is_set() {
                *self.0.0 = value;
            } else {
                self.0.put(value);
            }
        }
    }
}

impl<T> Drop for Guard<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: a set flag means that the slot holds a value that nothing else will drop.
        unsafe {
            if const { needs_drop::<T>() } && self.0.1.clear() {
                ptr::drop_in_place(self.0.0);
            }
        }
    }
}

pub struct PartsGuard<T, F: Fn(T, Flags) + Copy> {
    slot: Slot<T>,
    flags: Flags,
    parts: [usize; 2],
    always_replays: bool,
    replay: Witness<F>,
}

impl<T, F: Fn(T, Flags) + Copy> PartsGuard<T, F> {
    #[inline]
    unsafe fn needs_replay(&self) -> bool {
        // SAFETY: the flags are this activation's.
        let is_set = |index| unsafe { self.flags.at(index).is_set() };
        // SAFETY: as above.
        let is_live = needs_drop::<T>() && unsafe { self.slot.1.is_set() };
        is_live && (self.always_replays || (self.parts[0]..self.parts[1]).any(is_set))
    }

    #[inline]
    pub unsafe fn assign(&self, value: (T,)) {
        // SAFETY: the twin assigns here. A replay holds only witnesses.
        unsafe {
            if self.needs_replay() {
                assign_part(Witness::NEW, value.0, self.slot.0, true, self.flags, conjure!(F));
            } else {
                ManuallyDrop::new(Guard(self.slot)).assign(value);
            }
        }
    }
}

impl<T, F: Fn(T, Flags) + Copy> Drop for PartsGuard<T, F> {
    #[inline]
    fn drop(&mut self) {
        let _ = self.replay;
        // SAFETY: as for `Guard`, and the replay forgets the parts that are gone.
        unsafe {
            if self.needs_replay() {
                self.slot.1.clear();
                (conjure!(F))(self.slot.0.read(), self.flags);
            } else {
                drop(Guard(self.slot));
            }
        }
    }
}

/// Assigns to a place from which parts may have been moved.
#[inline]
pub unsafe fn assign_part<T>(
    _: Witness<T>,
    value: T,
    place: *mut T,
    is_partial: bool,
    flags: Flags,
    replay: impl Fn(T, Flags),
) {
    // SAFETY: the new value is in place before the old one can panic, as with `=`.
    unsafe {
        if is_partial {
            let old = place.read_unaligned();
            place.write_unaligned(value);
            replay(old, flags);
        } else if place.is_aligned() {
            *place = value;
        } else {
            let _old = place.read_unaligned();
            place.write_unaligned(value);
        }
    }
}

/// In a replay: a move that a reborrow or a copy would have been is none here either.
#[inline]
pub fn forget_as<T>(_: Witness<T>, part: T) {
    std::mem::forget(part);
}

/// The slots of two scopes that are never alive together.
#[repr(C)]
pub union Overlay<A, B> {
    _left: ManuallyDrop<A>,
    _right: ManuallyDrop<B>,
}

#[inline]
pub fn sides<A, B>(overlay: *mut Overlay<A, B>) -> (*mut A, *mut B) {
    (overlay as *mut A, overlay as *mut B)
}
