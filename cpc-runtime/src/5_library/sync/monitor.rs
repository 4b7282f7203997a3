//! A locked state with queues of waiters: the safe base of every primitive that has a queue.
//!
//! A queue is a ring of nodes, each inside a pinned [`Waiter`]. Who may touch a node:
//!
//! | status | in a ring | `links` and `ticket` belong to | who changes the status |
//! |---|---|---|---|
//! | `IDLE`, `WOKEN`, `GRANTED` | no | the waiter | the waiter |
//! | `QUEUED` | yes | the holder of the lock | the holder of the lock |
//!
//! A node in a ring is alive, because a pinned waiter is dropped before its memory is reused, and
//! dropping it unlinks it. A leaked waiter stays in its ring for good, and no longer borrows the
//! monitor. That is harmless: no node points to the monitor, which may move or go.

use std::marker::PhantomPinned;
use std::ops::{Deref, DerefMut};
use std::pin::Pin;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Waker};

use crate::base::primitives::atomic::{AtomicU8, AtomicU32};
use crate::base::primitives::constructor;
use crate::base::primitives::{UnsafeCell, ordering};
use crate::continuation::budget;
use crate::scheduler::lock::{SpinGuard, SpinLock};

/// What makes a monitor a particular primitive. `Self` is the part that needs no lock.
pub(super) trait Protocol: Sized {
    /// The part behind the lock.
    type State;
    /// What a notifier needs to know about a waiter.
    type Ticket: Copy + Default + Send;

    /// A summary of the state, published at each unlock for [`Monitor::hint`].
    #[inline]
    fn hint(_locked: &Locked<'_, Self>) -> u8 {
        0
    }

    /// Makes up for a waiter that was dropped while queued (it is now unlinked, and `signal` is
    /// `None`), or with a signal that it had not acted on.
    fn cancel(locked: Locked<'_, Self>, queue: usize, ticket: Self::Ticket, signal: Option<Signal>);
}

/// The queue of a primitive that needs only one of the two.
pub(super) const ONLY: usize = 0;

/// Why a waiter was taken off its queue.
#[derive(Clone, Copy, PartialEq)]
#[repr(u32)]
pub(super) enum Signal {
    /// The state has changed.
    Woken = WOKEN,
    /// The waiter now owns what it waited for.
    Granted = GRANTED,
}

const IDLE: u32 = 0;
const QUEUED: u32 = 1;
const WOKEN: u32 = 2;
const GRANTED: u32 = 3;

/// Where a waiter joins its queue, and with which ticket.
pub(super) enum Place<T> {
    Front(T),
    Back(T),
}

struct Node<T> {
    links: UnsafeCell<Links<T>>,
    ticket: UnsafeCell<T>,
    /// Fills a word with the ticket: copying a byte and its padding into a frame is slow.
    status: AtomicU32,
    _pinned: PhantomPinned,
}

struct Links<T> {
    previous: NonNull<Node<T>>,
    next: NonNull<Node<T>>,
    waker: Option<Waker>,
}

// SAFETY: the table above gives each field one owner at a time, whichever OS thread that is on.
unsafe impl<T: Send> Send for Node<T> {}
// SAFETY: as above.
unsafe impl<T: Send> Sync for Node<T> {}

/// # Safety
///
/// The node is alive, and its links belong to the caller.
#[inline]
unsafe fn with_links<T, R>(node: NonNull<Node<T>>, edit: impl FnOnce(&mut Links<T>) -> R) -> R {
    // SAFETY: the caller's promise.
    unsafe { node.as_ref().links.with_mut(|links| edit(&mut *links)) }
}

struct Ring<T> {
    front: Option<NonNull<Node<T>>>,
}

// SAFETY: a ring stands for its nodes, which are `Send` and `Sync`.
unsafe impl<T: Send> Send for Ring<T> {}

impl<T> Ring<T> {
    /// # Safety
    ///
    /// The node belongs to the caller, is in no ring, and stays alive and in place until removed.
    #[inline]
    unsafe fn push_back(&mut self, node: NonNull<Node<T>>, waker: Waker) {
        // SAFETY: `node` is the caller's, and the ring's nodes are ours through `&mut self`.
        unsafe {
            let (mut previous, mut next) = (node, node);
            if let Some(front) = self.front {
                next = front;
                previous = with_links(next, |links| std::mem::replace(&mut links.previous, node));
                with_links(previous, |links| links.next = node);
            } else {
                self.front = Some(node);
            }
            // A node in no ring has no waker, so there is nothing to drop.
            let links = Links { previous, next, waker: Some(waker) };
            with_links(node, |old| std::ptr::write(old, links));
        }
    }

    /// # Safety
    ///
    /// The node is in this ring.
    #[inline]
    unsafe fn remove(&mut self, node: NonNull<Node<T>>) -> Option<Waker> {
        // SAFETY: the node and its neighbours are in the ring, so ours through `&mut self`.
        unsafe {
            let (previous, next, waker) =
                with_links(node, |links| (links.previous, links.next, links.waker.take()));
            if next == node {
                self.front = None;
            } else {
                with_links(previous, |links| links.next = next);
                with_links(next, |links| links.previous = previous);
                if self.front == Some(node) {
                    self.front = Some(next);
                }
            }
            waker
        }
    }
}

pub(super) struct Monitor<P: Protocol> {
    pub(super) shared: P,
    hint: AtomicU8,
    inner: SpinLock<Inner<P>>,
}

struct Inner<P: Protocol> {
    queues: [Ring<P::Ticket>; 2],
    state: P::State,
}

impl<P: Protocol> Monitor<P> {
    constructor! {
        pub(super) const fn new(shared: P, state: P::State) -> Self {
            let queues = [Ring { front: None }, Ring { front: None }];
            Self { shared, hint: AtomicU8::new(0), inner: SpinLock::new(Inner { queues, state }) }
        }
    }

    #[inline(always)]
    pub(super) fn lock(&self) -> Locked<'_, P> {
        Locked { monitor: self, inner: self.inner.lock() }
    }

    /// [`Protocol::hint`] as of a recent unlock, no older than one that happened before this call.
    /// Zero before the first.
    #[inline]
    pub(super) fn hint(&self) -> u8 {
        self.hint.load(Relaxed)
    }
}

/// The lock of a monitor, held. Dereferences to the state.
pub(super) struct Locked<'a, P: Protocol> {
    monitor: &'a Monitor<P>,
    inner: SpinGuard<'a, Inner<P>>,
}

impl<'a, P: Protocol> Locked<'a, P> {
    #[inline]
    pub(super) fn shared(&self) -> &'a P {
        &self.monitor.shared
    }

    #[inline]
    pub(super) fn has_waiters(&self, queue: usize) -> bool {
        self.inner.queues[queue].front.is_some()
    }

    /// The ticket of the first waiter.
    #[inline]
    pub(super) fn front(&self, queue: usize) -> Option<P::Ticket> {
        let node = self.inner.queues[queue].front?;
        // SAFETY: the node is in a ring, so it is alive, and we hold the lock.
        Some(unsafe { node.as_ref().ticket.with(|ticket| *ticket) })
    }

    /// Signals the first waiter, if there is one. Wake the result after unlocking.
    #[inline]
    #[must_use]
    pub(super) fn notify(&mut self, queue: usize, signal: Signal) -> Option<Waker> {
        let ring = &mut self.inner.queues[queue];
        let node = ring.front?;
        // SAFETY: the node is in this ring. Its waiter may free it as soon as it sees the new
        // status, so that store is the last access.
        unsafe {
            let waker = ring.remove(node);
            (*node.as_ptr()).status.store(signal as u32, ordering!("waiter_notify", Release));
            waker
        }
    }

    /// Signals and wakes waiters from the front until `admit` refuses one, then unlocks.
    ///
    /// The lock is released around the wake-ups, so others may act between two calls of `admit`.
    #[inline]
    pub(super) fn notify_while(
        mut self,
        queue: usize,
        mut admit: impl FnMut(&mut P::State, P::Ticket) -> Option<Signal>,
    ) {
        let monitor = self.monitor;
        let mut next = |locked: &mut Self| {
            let ticket = locked.front(queue)?;
            let signal = admit(locked, ticket)?;
            locked.notify(queue, signal)
        };
        // Two at a time, so that a lone waiter costs no second lock to find that it was the last.
        while let Some(first) = next(&mut self) {
            let second = next(&mut self);
            drop(self);
            first.wake();
            let Some(second) = second else { return };
            second.wake();
            self = monitor.lock();
        }
    }

    #[inline]
    pub(super) fn unlock_and_wake(self, waker: Option<Waker>) {
        drop(self);
        wake(waker);
    }
}

#[inline]
pub(super) fn wake(waker: Option<Waker>) {
    if let Some(waker) = waker {
        waker.wake();
    }
}

impl<P: Protocol> Deref for Locked<'_, P> {
    type Target = P::State;

    #[inline]
    fn deref(&self) -> &P::State {
        &self.inner.state
    }
}

impl<P: Protocol> DerefMut for Locked<'_, P> {
    #[inline]
    fn deref_mut(&mut self) -> &mut P::State {
        &mut self.inner.state
    }
}

impl<P: Protocol> Drop for Locked<'_, P> {
    #[inline(always)]
    fn drop(&mut self) {
        self.monitor.hint.store(P::hint(self), Relaxed);
    }
}

/// One operation's place in queue `QUEUE` of a monitor. Dropping it cancels the operation.
pub(super) struct Waiter<'a, P: Protocol, const QUEUE: usize = ONLY> {
    monitor: &'a Monitor<P>,
    node: Node<P::Ticket>,
}

impl<'a, P: Protocol, const QUEUE: usize> Waiter<'a, P, QUEUE> {
    #[inline]
    pub(super) fn new(monitor: &'a Monitor<P>) -> Self {
        let links = Links { previous: NonNull::dangling(), next: NonNull::dangling(), waker: None };
        let node = Node {
            links: UnsafeCell::new(links),
            ticket: UnsafeCell::new(P::Ticket::default()),
            status: AtomicU32::new(IDLE),
            _pinned: PhantomPinned,
        };
        Self { monitor, node }
    }

    #[inline]
    pub(super) fn monitor(&self) -> &'a Monitor<P> {
        self.monitor
    }

    #[inline]
    fn status(&self) -> u32 {
        self.node.status.load(ordering!("waiter_status", Acquire))
    }

    /// The short way for an operation that has not started, unless the hint has one of the `obstacles`.
    /// It is inlined, so the whole poll need not be.
    #[inline(always)]
    pub(super) fn try_at_once<R>(
        &self,
        obstacles: u8,
        finish: impl FnOnce(&mut Locked<'a, P>) -> Option<R>,
    ) -> Option<R> {
        // Only the waiter stores `IDLE`, so this needs no ordering.
        let is_clear =
            self.node.status.load(Relaxed) == IDLE && self.monitor.hint() & obstacles == 0;
        if !(is_clear && budget::try_spend()) {
            return None;
        }
        let outcome = finish(&mut self.monitor.lock());
        if outcome.is_none() {
            budget::refund();
        }
        outcome
    }

    /// The first step of every other poll: pending while queued, then the signal. An operation that has
    /// not started pays the budget and gets `None`.
    ///
    /// Until [`accept`](Self::accept) or [`attempt`](Self::attempt), dropping the waiter passes the
    /// signal on.
    #[inline]
    pub(super) fn poll_signal(self: Pin<&mut Self>, cx: &Context<'_>) -> Poll<Option<Signal>> {
        match self.status() {
            IDLE => budget::spend(cx).map(|()| None),
            QUEUED => self.refresh_waker(cx.waker()).map(Some),
            status => Poll::Ready(Some(signal(status))),
        }
    }

    /// Answers a spurious poll, which may come with another waker.
    #[inline(never)]
    fn refresh_waker(&self, current: &Waker) -> Poll<Signal> {
        // Declared before the guard, so that whichever waker ends up here drops after the unlock.
        let mut spare = None;
        loop {
            let locked = self.monitor.lock();
            let status = self.status();
            if status != QUEUED {
                return Poll::Ready(signal(status));
            }
            let refresh = |links: &mut Links<P::Ticket>| {
                if spare.is_none() {
                    return links.waker.as_ref().is_some_and(|waker| waker.will_wake(current));
                }
                std::mem::swap(&mut links.waker, &mut spare);
                true
            };
            // SAFETY: the node is queued and we hold the lock.
            if unsafe { with_links(NonNull::from(&self.node), refresh) } {
                return Poll::Pending;
            }
            drop(locked);
            spare = Some(current.clone());
        }
    }

    /// Takes responsibility for the signal that [`poll_signal`](Self::poll_signal) returned.
    #[inline]
    pub(super) fn accept(self: Pin<&mut Self>) {
        self.assert_unqueued();
        self.node.status.store(IDLE, Relaxed);
    }

    #[inline]
    fn assert_unqueued(&self) {
        assert!(self.status() != QUEUED, "the waiter is still queued");
    }

    /// Runs `finish` under the lock and, if it gives `None`, queues the waiter where `park` says
    /// without unlocking in between. Either outcome accepts the signal.
    ///
    /// The waker is cloned outside the lock: beforehand if `expect_to_park`, and otherwise after a
    /// first failure, which `finish` must be able to repeat.
    #[inline]
    pub(super) fn attempt<R>(
        self: Pin<&mut Self>,
        cx: &Context<'_>,
        expect_to_park: bool,
        mut finish: impl FnMut(&mut Locked<'a, P>) -> Option<R>,
        park: impl FnOnce(&mut Locked<'a, P>) -> Place<P::Ticket>,
    ) -> Poll<R> {
        self.assert_unqueued();
        let mut clone_waker = expect_to_park;
        loop {
            // Declared before the guard, so that an unused waker drops after the unlock.
            let waker = clone_waker.then(|| cx.waker().clone());
            let mut locked = self.monitor.lock();
            if let Some(result) = finish(&mut locked) {
                drop(locked);
                self.node.status.store(IDLE, Relaxed);
                return Poll::Ready(result);
            }
            let Some(waker) = waker else {
                clone_waker = true;
                continue;
            };
            let place = park(&mut locked);
            assert!(std::ptr::eq(locked.monitor, self.monitor), "the guard was swapped");
            let (Place::Front(ticket) | Place::Back(ticket)) = place;
            let node = NonNull::from(&self.node);
            let ring = &mut locked.inner.queues[QUEUE];
            // SAFETY: the node is not queued, so it is ours. It is pinned, and `drop` removes it
            // from this same ring.
            unsafe {
                self.node.ticket.with_mut(|slot| *slot = ticket);
                ring.push_back(node, waker);
            }
            if let Place::Front(_) = place {
                ring.front = Some(node);
            }
            self.node.status.store(QUEUED, Relaxed);
            return Poll::Pending;
        }
    }

    #[cold]
    fn cancel(&self) {
        let mut locked = self.monitor.lock();
        let (signal, _waker) = match self.status() {
            // SAFETY: a queued node is in this ring.
            QUEUED => (None, unsafe { locked.inner.queues[QUEUE].remove((&self.node).into()) }),
            status => (Some(signal(status)), None),
        };
        // SAFETY: the node is in no ring now, so it is ours.
        let ticket = self.node.ticket.with(|ticket| unsafe { *ticket });
        // This unlocks, before the waker drops.
        P::cancel(locked, QUEUE, ticket, signal);
    }
}

#[inline]
fn signal(status: u32) -> Signal {
    if status == GRANTED { Signal::Granted } else { Signal::Woken }
}

impl<P: Protocol, const QUEUE: usize> Drop for Waiter<'_, P, QUEUE> {
    #[inline]
    fn drop(&mut self) {
        // Only the waiter stores `IDLE`, so this needs no ordering.
        if self.node.status.load(Relaxed) != IDLE {
            self.cancel();
        }
    }
}
