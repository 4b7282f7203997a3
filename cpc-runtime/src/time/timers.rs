//! A runtime's timers: one wheel for each worker, which any worker may advance.

use super::clock::{NEVER, Tick};
use super::wheel::{Link, Wheel};
use crate::lock::lock;
use crate::thread::Thread;
use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

const SHARD_BITS: u32 = 20;
/// The lock is released this often, for sleepers that want to leave the wheel.
const FIRED_PER_LOCK: usize = 256;

/// A timer in a thread's header, or the start of a [`FrameTimer`]. It holds no reference to its
/// thread: the thread disarms it, under the wheel's lock, before it goes on.
#[repr(C)]
pub(crate) struct Timer {
    link: Link,
    /// Zero, or the deadline, the shard and whether this is in a header. Written only by the
    /// thread, and only while the timer is in no list.
    key: Cell<u64>,
}

#[repr(C)]
pub(super) struct FrameTimer {
    timer: Timer,
    thread: Thread,
}

impl FrameTimer {
    #[inline]
    pub(super) fn new(thread: Thread) -> Self {
        Self { timer: Timer { link: Link::new(), key: Cell::new(0) }, thread }
    }
}

impl Timer {
    #[inline(always)]
    pub(crate) fn reset(&self) {
        self.key.set(0);
    }

    #[inline(always)]
    pub(crate) fn is_armed(&self) -> bool {
        self.key.get() != 0
    }

    #[inline]
    fn deadline(&self) -> Tick {
        self.key.get() >> (SHARD_BITS + 1)
    }

    #[inline]
    fn shard(&self) -> usize {
        (self.key.get() >> 1) as usize % (1 << SHARD_BITS)
    }
}

#[repr(align(128))]
struct Shard {
    wheel: Mutex<Wheel>,
    /// The wheel's `elapsed`, stored before the threads that it makes due are woken.
    elapsed: AtomicU64,
    /// No timer is due before this. Written under the lock.
    earliest: AtomicU64,
}

pub(crate) struct Timers(Box<[Shard]>);

impl Timers {
    pub(crate) fn new(workers: usize) -> Self {
        let shard = |_| Shard {
            wheel: Mutex::new(Wheel::new()),
            elapsed: AtomicU64::new(0),
            earliest: AtomicU64::new(NEVER),
        };
        Self((0..workers.min(1 << SHARD_BITS)).map(shard).collect())
    }

    pub(crate) fn shard_of(&self, seat: usize) -> usize {
        seat % self.0.len()
    }

    /// Returns `None` if the deadline has come, and otherwise whether it is now the shard's first.
    ///
    /// # Safety
    /// `timer` is the running thread's own or is a [`FrameTimer`] of it, as `in_header` says. It is
    /// not armed, and stays put until it is disarmed.
    #[inline]
    pub(crate) unsafe fn arm(
        &self,
        timer: *mut Timer,
        in_header: bool,
        shard: usize,
        deadline: Tick,
    ) -> Option<bool> {
        let key = deadline << (SHARD_BITS + 1) | (shard as u64) << 1 | u64::from(in_header);
        let shard = &self.0[shard];
        let mut wheel = lock(&shard.wheel);
        if deadline <= wheel.elapsed {
            return None;
        }
        // SAFETY: the caller's promise.
        unsafe {
            timer.write(Timer { link: Link::new(), key: Cell::new(key) });
            if deadline < NEVER {
                wheel.insert(timer.cast(), deadline);
            }
        }
        let is_first = deadline < shard.earliest.load(Relaxed);
        if is_first {
            shard.earliest.store(deadline, SeqCst);
        }
        Some(is_first)
    }

    #[inline]
    pub(crate) fn is_due(&self, timer: &Timer) -> bool {
        timer.deadline() <= self.0[timer.shard()].elapsed.load(Relaxed)
    }

    /// # Safety
    /// `timer` belongs to the caller's thread, and was armed here.
    #[inline]
    pub(crate) unsafe fn disarm(&self, timer: *mut Timer) {
        // SAFETY: an armed timer is in its shard's wheel, or has left it.
        unsafe {
            lock(&self.0[(*timer).shard()].wheel).remove(timer.cast());
            (*timer).reset();
        }
    }

    /// No timer is due before this.
    #[inline]
    pub(crate) fn earliest(&self) -> Option<Tick> {
        self.0.iter().map(|shard| shard.earliest.load(SeqCst)).min().filter(|&tick| tick < NEVER)
    }

    /// Like [`Self::earliest`], but `None` if every timer has been disarmed.
    pub(crate) fn next_event(&self) -> Option<Tick> {
        self.0.iter().filter_map(|shard| lock(&shard.wheel).next_event()).min()
    }

    /// Wakes the threads whose timers are due.
    pub(crate) fn fire(&self, now: Tick) {
        for shard in &self.0 {
            while shard.earliest.load(Relaxed) <= now {
                shard.fire_some(now);
            }
        }
    }
}

impl Timers {
    /// Like [`Self::fire`], but also moves timers that are not yet due to the slots they belong in,
    /// so that [`Self::next_event`] is after `now`.
    pub(crate) fn fire_all(&self, now: Tick) {
        self.0.iter().for_each(|shard| shard.fire_some(now));
        self.fire(now);
    }
}

impl Shard {
    fn fire_some(&self, now: Tick) {
        let mut wheel = lock(&self.wheel);
        self.earliest.fetch_min(wheel.elapsed, Relaxed);
        for _ in 0..FIRED_PER_LOCK {
            let popped = wheel.pop(now);
            self.elapsed.store(wheel.elapsed, Relaxed);
            let Some(link) = popped else {
                return self.earliest.store(wheel.next_event().unwrap_or(NEVER), SeqCst);
            };
            let timer = link.cast_mut().cast::<Timer>();
            // SAFETY: the timer and its thread are alive, since disarming needs the lock we hold.
            unsafe {
                if (*timer).deadline() > wheel.elapsed {
                    wheel.insert(link, (*timer).deadline());
                } else if (*timer).key.get() & 1 != 0 {
                    Thread::of_timer(timer).wake();
                } else {
                    (*timer.cast::<FrameTimer>()).thread.wake();
                }
            }
        }
    }
}
