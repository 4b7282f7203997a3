//! A hierarchical timing wheel of intrusive lists. Inserting and removing take constant time.

use super::clock::{NEVER, Tick};
use std::cell::Cell;
use std::ptr;

const SLOT_BITS: u32 = 6;
const SLOTS: usize = 1 << SLOT_BITS;
const LEVELS: usize = (NEVER.ilog2() / SLOT_BITS) as usize;
/// The list of the slot that is being emptied.
const EXPIRING: usize = LEVELS * SLOTS;

/// A place in a circular list. `next` is null while it is in none. The wheel's lock guards both.
#[repr(C)]
pub(super) struct Link {
    next: Cell<*const Link>,
    previous: Cell<*const Link>,
}

impl Link {
    pub(super) const fn new() -> Self {
        Self { next: Cell::new(ptr::null()), previous: Cell::new(ptr::null()) }
    }
}

pub(super) struct Wheel {
    /// The head of each slot's list, then that of `EXPIRING`. Allocated, so that they stay put.
    heads: *mut [Link; EXPIRING + 1],
    occupied: [u64; LEVELS],
    pub(super) elapsed: Tick,
}

// SAFETY: links are only touched through `&mut Wheel`.
unsafe impl Send for Wheel {}

impl Wheel {
    pub(super) fn new() -> Self {
        let heads = Box::into_raw(Box::new([const { Link::new() }; EXPIRING + 1]));
        let wheel = Self { heads, occupied: [0; LEVELS], elapsed: 0 };
        for index in 0..=EXPIRING {
            // SAFETY: the heads are ours.
            unsafe { join(wheel.head(index), wheel.head(index)) };
        }
        wheel
    }

    #[inline]
    fn head(&self, index: usize) -> *const Link {
        self.heads.cast::<Link>().wrapping_add(index)
    }

    /// # Safety
    /// `link` is in no list and stays put until it is removed. `elapsed < deadline < NEVER`.
    #[inline]
    pub(super) unsafe fn insert(&mut self, link: *const Link, deadline: Tick) {
        let level = ((self.elapsed ^ deadline) | 1).ilog2() / SLOT_BITS;
        let slot = (deadline >> (level * SLOT_BITS)) as usize % SLOTS;
        self.occupied[level as usize] |= 1 << slot;
        let head = self.head(level as usize * SLOTS + slot);
        // SAFETY: everything in a list is alive.
        unsafe {
            join((*head).previous.get(), link);
            join(link, head);
        }
    }

    /// # Safety
    /// `link` is in this wheel, or in no list.
    #[inline]
    pub(super) unsafe fn remove(&mut self, link: *const Link) {
        // SAFETY: everything in a list is alive. When both neighbours are one link, it is a head.
        unsafe {
            let (previous, next) = ((*link).previous.get(), (*link).next.replace(ptr::null()));
            if next.is_null() {
                return;
            }
            join(previous, next);
            if previous == next {
                let index = next.offset_from_unsigned(self.head(0));
                if let Some(occupied) = self.occupied.get_mut(index / SLOTS) {
                    *occupied &= !(1 << (index % SLOTS));
                }
            }
        }
    }

    fn first_slot(&self) -> Option<(usize, Tick)> {
        let level = self.occupied.iter().position(|&slots| slots != 0)?;
        let slot = self.occupied[level].trailing_zeros();
        let shift = level as u32 * SLOT_BITS;
        let level_start = self.elapsed >> (shift + SLOT_BITS) << (shift + SLOT_BITS);
        Some((level * SLOTS + slot as usize, level_start + (Tick::from(slot) << shift)))
    }

    /// No timer is due before this.
    pub(super) fn next_event(&self) -> Option<Tick> {
        self.first_slot().map(|(_, start)| start)
    }

    /// Removes a link whose slot has begun by `now`. If its deadline is after `elapsed`, the caller
    /// inserts it again, at a lower level.
    pub(super) fn pop(&mut self, now: Tick) -> Option<*const Link> {
        let expiring = self.head(EXPIRING);
        // SAFETY: everything in a list is alive, and an occupied slot is not empty.
        unsafe {
            if (*expiring).next.get() == expiring {
                let Some((index, start)) = self.first_slot().filter(|&(_, start)| start <= now)
                else {
                    self.elapsed = self.elapsed.max(now);
                    return None;
                };
                self.elapsed = start;
                self.occupied[index / SLOTS] &= !(1 << (index % SLOTS));
                let head = self.head(index);
                join(expiring, (*head).next.get());
                join((*head).previous.get(), expiring);
                join(head, head);
            }
            let link = (*expiring).next.get();
            self.remove(link);
            Some(link)
        }
    }
}

#[inline]
unsafe fn join(first: *const Link, second: *const Link) {
    // SAFETY: callers pass live links, under the wheel's lock.
    unsafe {
        (*first).next.set(second);
        (*second).previous.set(first);
    }
}

impl Drop for Wheel {
    fn drop(&mut self) {
        // SAFETY: `new` boxed it.
        drop(unsafe { Box::from_raw(self.heads) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timers_come_out_at_their_deadline_unless_removed() {
        let deadlines: Vec<Tick> =
            (1..500u64).map(|n| n.pow(5) % (NEVER >> (n % 40)) + 1).collect();
        let links: Vec<Link> = deadlines.iter().map(|_| Link::new()).collect();
        let mut wheel = Wheel::new();
        let mut fired = Vec::new();
        // SAFETY: the links outlive their time in the wheel.
        unsafe {
            for (index, &deadline) in deadlines.iter().enumerate() {
                wheel.insert(links.as_ptr().add(index), deadline);
            }
            links.iter().step_by(3).for_each(|link| wheel.remove(link));
            while let Some(now) = wheel.next_event() {
                while let Some(link) = wheel.pop(now) {
                    match deadlines[link.offset_from_unsigned(links.as_ptr())] {
                        deadline if deadline > wheel.elapsed => wheel.insert(link, deadline),
                        deadline => fired.push((deadline, now)),
                    }
                }
            }
        }
        let kept = deadlines.iter().enumerate().filter(|(index, _)| index % 3 != 0);
        let mut expected: Vec<_> = kept.map(|(_, &deadline)| (deadline, deadline)).collect();
        expected.sort();
        assert_eq!(fired, expected);
    }
}
