//! A runtime's timers: one wheel for each worker, which any worker may advance.

use super::clock::{NEVER, Tick};
use super::wheel::{Link, Wheel};
use crate::base::quietly;
use crate::continuation::{Begun, BorrowedWaker, Start};
use crate::scheduler::lock::SpinLock;
use crate::scheduler::thread::Thread;
use crate::scheduler::{Worker, on_worker};
use std::cell::{Cell, UnsafeCell};
use std::marker::PhantomPinned;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{Context, Poll, Waker};

const SHARD_BITS: u32 = 20;
/// The lock is released this often, for sleepers that want to leave the wheel.
const FIRED_PER_LOCK: usize = 256;

/// A timer in a thread's header, or the start of an [`Alarm`]. It holds no reference to either:
/// they disarm it, under the wheel's lock, before they go on.
#[repr(C)]
pub(crate) struct Timer {
    link: Link,
    /// Zero, or the deadline, the shard and whether this is in a header. Written only by its
    /// owner, and only while the timer is in no list.
    key: Cell<u64>,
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
    wheel: SpinLock<Wheel>,
    /// The wheel's `elapsed`, stored before the timers that it makes due are fired.
    elapsed: AtomicU64,
    /// No timer is due before this. Written under the lock.
    earliest: AtomicU64,
}

pub(crate) struct Timers(Box<[Arc<Shard>]>);

impl Timers {
    pub(crate) fn new(workers: usize) -> Self {
        let shard = |_| Shard {
            wheel: SpinLock::new(Wheel::new()),
            elapsed: AtomicU64::new(0),
            earliest: AtomicU64::new(NEVER),
        };
        Self((0..workers.min(1 << SHARD_BITS)).map(shard).map(Arc::new).collect())
    }

    pub(crate) fn shard_of(&self, worker: usize) -> usize {
        worker % self.0.len()
    }

    /// No timer is due before this.
    #[inline]
    pub(crate) fn earliest(&self) -> Option<Tick> {
        self.0.iter().map(|shard| shard.earliest.load(SeqCst)).min().filter(|&tick| tick < NEVER)
    }

    /// Like [`Self::earliest`], but `None` if every timer has been disarmed.
    pub(crate) fn next_event(&self) -> Option<Tick> {
        self.0.iter().filter_map(|shard| shard.wheel.lock().next_event()).min()
    }

    /// Wakes those whose timers are due.
    pub(crate) fn fire(&self, now: Tick) {
        for shard in &self.0 {
            while shard.earliest.load(Relaxed) <= now {
                shard.fire_some(now);
            }
        }
    }

    /// Like [`Self::fire`], but also moves timers that are not yet due to the slots they belong in,
    /// so that [`Self::next_event`] is after `now`.
    pub(crate) fn fire_all(&self, now: Tick) {
        self.0.iter().for_each(|shard| shard.fire_some(now));
        self.fire(now);
    }

    /// Wakes the alarms of futures that outlive the runtime, which then turn to another.
    pub(crate) fn abandon(&self) {
        for shard in &self.0 {
            let (mut wheel, mut woken) = (shard.wheel.lock(), Vec::new());
            while let Some(link) = wheel.pop(NEVER) {
                // SAFETY: we hold the lock, and have taken it from the wheel.
                woken.extend(unsafe { expire(link) });
            }
            *wheel = Wheel::new();
            drop(wheel);
            woken.into_iter().for_each(|waker| quietly(|| waker.wake()));
        }
    }
}

/// Wakes a thread or a branch. A host's waker may be anyone's, so it is returned for after the unlock.
///
/// # Safety
/// The caller has taken `link` from a wheel, and still holds the lock that disarming needs.
unsafe fn expire(link: *const Link) -> Option<Waker> {
    let timer = link.cast_mut().cast::<Timer>();
    // SAFETY: so the timer is alive, and the key says what it is part of.
    unsafe {
        if (*timer).key.get() & 1 != 0 {
            Thread::of_timer(timer).wake();
            return None;
        }
        match UnsafeCell::raw_get(&raw const (*timer.cast::<Alarm>()).target).replace(Target::None)
        {
            Target::None => {}
            Target::Frames(waker) => waker.get().wake_by_ref(),
            Target::Host(waker) => return Some(waker),
        }
    }
    None
}

impl Shard {
    #[inline]
    fn is_due(&self, timer: &Timer) -> bool {
        timer.deadline() <= self.elapsed.load(Relaxed)
    }

    /// # Safety
    /// `timer` is the caller's, and was armed here.
    #[inline]
    unsafe fn disarm(&self, timer: *mut Timer) {
        // SAFETY: an armed timer is in this wheel, or has left it.
        unsafe {
            self.wheel.lock().remove(timer.cast());
            (*timer).reset();
        }
    }

    fn fire_some(&self, now: Tick) {
        let (mut wheel, mut woken) = (self.wheel.lock(), Vec::new());
        self.earliest.fetch_min(wheel.elapsed, Relaxed);
        for _ in 0..FIRED_PER_LOCK {
            let popped = wheel.pop(now);
            self.elapsed.store(wheel.elapsed, Relaxed);
            let Some(link) = popped else {
                self.earliest.store(wheel.next_event().unwrap_or(NEVER), SeqCst);
                break;
            };
            // SAFETY: we hold the lock, and have taken it from the wheel.
            unsafe {
                match (*link.cast::<Timer>()).deadline() {
                    deadline if deadline > wheel.elapsed => wheel.insert(link, deadline),
                    _ => woken.extend(expire(link)),
                }
            }
        }
        drop(wheel);
        woken.into_iter().for_each(|waker| quietly(|| waker.wake()));
    }
}

impl Worker {
    /// `false` if the deadline has come.
    ///
    /// # Safety
    /// `timer` is the running thread's own or starts an [`Alarm`], as `in_header` says. It is not
    /// armed, and stays put until it is disarmed.
    #[inline]
    unsafe fn arm(&self, timer: *mut Timer, in_header: bool, deadline: Tick) -> bool {
        let key =
            deadline << (SHARD_BITS + 1) | (self.timer_shard as u64) << 1 | u64::from(in_header);
        let (shared, shard) = (&self.shared, &self.shared.timers.0[self.timer_shard]);
        let mut wheel = shard.wheel.lock();
        if deadline <= wheel.elapsed {
            return false;
        }
        // SAFETY: the caller's promise.
        unsafe {
            timer.write(Timer { link: Link::new(), key: Cell::new(key) });
            if deadline < NEVER {
                wheel.insert(timer.cast(), deadline);
            }
        }
        if deadline < shard.earliest.load(Relaxed) {
            shard.earliest.store(deadline, SeqCst);
            drop(wheel);
            // The sleeper stores its alarm and then reads the timers; we do the reverse.
            let alarm = &shared.event_loop_alarm;
            if deadline < alarm.load(SeqCst) && deadline < alarm.fetch_min(deadline, SeqCst) {
                shared.event_loop.wake();
            }
        }
        true
    }

    /// Suspends the whole thread with the timer in its header, which takes no frame.
    #[inline]
    pub(crate) fn sleep(&self, cx: Start<'_>, deadline: Tick) -> Begun<()> {
        let thread = self.thread.get().filter(|_| cx.is_whole_thread());
        // SAFETY: the thread is running, and `Thread::run` disarms the timer before it goes on.
        match unsafe { self.arm(thread.expect("a thread is running").timer(), true, deadline) } {
            true => cx.park(),
            false => cx.yield_now(),
        }
    }

    /// Disarms the timer if it is due or `is_cancelled`, and says whether it has.
    ///
    /// # Safety
    /// The caller owns the thread in whose header it is armed.
    #[inline]
    pub(in crate::scheduler) unsafe fn ends_sleep(
        &self,
        timer: *mut Timer,
        is_cancelled: bool,
    ) -> bool {
        // SAFETY: the caller's promise.
        unsafe {
            let shard = &self.shared.timers.0[(*timer).shard()];
            let ends = is_cancelled || shard.is_due(&*timer);
            if ends {
                shard.disarm(timer);
            }
            ends
        }
    }
}

/// A future that is ready at a deadline, for the frame of a call.
#[repr(C)]
pub(crate) struct Alarm {
    timer: UnsafeCell<Timer>,
    /// While it is armed, the wheel's lock guards this.
    target: UnsafeCell<Target>,
    deadline: Tick,
    /// The data of the waker that it is armed with. A race that forks gives its leaves new ones.
    armed_for: *const (),
    /// In a future it may move between runtimes and tasks, so it keeps where and for whom it is armed.
    hosted: Option<Box<Option<Armed>>>,
    _pinned: PhantomPinned,
}

type Armed = (Arc<Shard>, BorrowedWaker);

enum Target {
    None,
    /// The waker of the thread or branch that the frame is in, which outlives it.
    Frames(BorrowedWaker),
    Host(Waker),
}

// SAFETY: its pointers are followed only under the wheel's lock.
unsafe impl Send for Alarm {}
// SAFETY: outside this file, `&Alarm` reaches nothing.
unsafe impl Sync for Alarm {}

impl Alarm {
    /// With `None`, it is ready at once. It must go into a frame of the running thread or branch.
    #[inline]
    pub(crate) fn new(worker: &Worker, deadline: Option<Tick>) -> Self {
        Self {
            timer: UnsafeCell::new(Timer { link: Link::new(), key: Cell::new(0) }),
            target: UnsafeCell::new(Target::None),
            deadline: deadline.unwrap_or(0),
            armed_for: std::ptr::null(),
            hosted: worker.cx.is_hosted().then(Box::default),
            _pinned: PhantomPinned,
        }
    }

    #[inline]
    fn timer(&self) -> &Timer {
        // SAFETY: only we write the key, and others use only the cells of the link.
        unsafe { &*self.timer.get() }
    }

    #[inline]
    fn shard<'a>(&'a self, worker: &'a Worker) -> &'a Shard {
        match self.hosted.as_deref() {
            Some(Some((shard, _))) => shard,
            _ => &worker.shared.timers.0[self.timer().shard()],
        }
    }

    #[inline]
    fn disarm(&self, worker: &Worker) {
        if self.timer().is_armed() {
            // SAFETY: it was armed there.
            unsafe { self.shard(worker).disarm(self.timer.get()) };
        }
    }

    #[inline]
    fn poll_on(&mut self, worker: &Worker, waker: &Waker) -> Poll<()> {
        let shards = &worker.shared.timers.0;
        if self.timer().is_armed() {
            if self.shard(worker).is_due(self.timer()) {
                return Poll::Ready(());
            }
            let is_current = match self.hosted.as_deref() {
                Some(Some((shard, armed_for))) => {
                    let ours = shards.get(self.timer().shard());
                    armed_for.is(waker) && ours.is_some_and(|ours| Arc::ptr_eq(ours, shard))
                }
                _ => self.armed_for == waker.data(),
            };
            if is_current {
                return Poll::Pending;
            }
            self.disarm(worker);
        }
        self.armed_for = waker.data();
        *self.target.get_mut() = match self.hosted.as_deref_mut() {
            None => Target::Frames(BorrowedWaker::of(waker)),
            Some(armed) => {
                let kept = waker.clone();
                *armed = Some((shards[worker.timer_shard].clone(), BorrowedWaker::of(&kept)));
                Target::Host(kept)
            }
        };
        // SAFETY: it is pinned, and `drop` disarms it. The pointer is to the whole alarm.
        match unsafe { worker.arm(std::ptr::from_mut(self).cast(), false, self.deadline) } {
            true => Poll::Pending,
            false => Poll::Ready(()),
        }
    }
}

impl Future for Alarm {
    type Output = ();

    #[inline]
    fn poll(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<()> {
        // SAFETY: nothing below moves it.
        let this = unsafe { self.get_unchecked_mut() };
        match this.deadline {
            0 => Poll::Ready(()),
            NEVER.. => Poll::Pending,
            _ => on_worker(|worker| this.poll_on(worker, task.waker())),
        }
    }
}

impl Drop for Alarm {
    #[inline]
    fn drop(&mut self) {
        on_worker(|worker| self.disarm(worker));
    }
}
