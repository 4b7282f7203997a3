//! The shared state of a channel, and its transitions.
//!
//! A message enters and leaves the buffer only in the poll that completes its `send` or `recv`.
//! Handing it straight to a waiting receiver would save a lock, but if that receiver were then
//! cancelled, the message could come back after later ones had been received.
//!
//! So a waiting receiver is only `Woken`, one for each message. A waiting sender is `Granted` a
//! slot, which keeps senders in order.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::task::Waker;

use super::monitor::{Locked, Monitor, Protocol, Signal, wake};
use super::{RecvError, SendError};
use crate::base::Shrink;

pub(super) const RECEIVERS: usize = 0;
pub(super) const SENDERS: usize = 1;

/// Bits of the hint.
pub(super) const EMPTY: u8 = 1;
pub(super) const FULL: u8 = 2;

/// The most that a channel allocates before its first message.
const INITIAL_BYTES: usize = 1 << 10;

pub(super) struct Buffer<T>(PhantomData<fn() -> T>);

pub(super) struct State<T> {
    messages: VecDeque<T>,
    /// Slots that neither hold a message nor are granted to a sender. Zero while senders wait.
    room: usize,
    /// The number of live handles on each side, by queue.
    handles: [usize; 2],
    /// The buffer has shrunk, and is freed when it runs empty.
    had_burst: bool,
}

impl<T> Protocol for Buffer<T> {
    type State = State<T>;
    type Ticket = ();

    #[inline]
    fn hint(locked: &Locked<'_, Self>) -> u8 {
        (u8::from(locked.messages.is_empty()) * EMPTY) | (u8::from(locked.room == 0) * FULL)
    }

    fn cancel(mut locked: Locked<'_, Self>, queue: usize, (): (), signal: Option<Signal>) {
        let waker = match (queue, signal) {
            (SENDERS, Some(Signal::Granted)) => locked.free_slot(),
            (RECEIVERS, Some(_)) if !locked.messages.is_empty() => {
                locked.notify(RECEIVERS, Signal::Woken)
            }
            _ => None,
        };
        locked.unlock_and_wake(waker);
    }
}

impl<T> Monitor<Buffer<T>> {
    /// A channel with one handle on each side.
    pub(super) fn with_capacity(capacity: usize) -> Self {
        let fits = capacity.saturating_mul(size_of::<T>()) <= INITIAL_BYTES;
        let messages = VecDeque::with_capacity(if fits { capacity } else { 0 });
        Self::new(
            Buffer(PhantomData),
            State { messages, room: capacity, handles: [1, 1], had_burst: false },
        )
    }

    pub(super) fn add_handle(&self, side: usize) {
        self.lock().handles[side] += 1;
    }

    pub(super) fn remove_handle(&self, side: usize) {
        let mut locked = self.lock();
        locked.handles[side] -= 1;
        if locked.handles[side] > 0 {
            return;
        }
        // Unreachable messages go now, after the unlock: they may own senders of this channel, or
        // something that another thread waits for.
        let (other_side, _unreachable) = match side {
            SENDERS => (RECEIVERS, VecDeque::new()),
            _ => (SENDERS, std::mem::take(&mut locked.messages)),
        };
        locked.notify_while(other_side, |_, ()| Some(Signal::Woken));
    }
}

/// The outcome of a transition, with the work that must wait for the unlock.
#[must_use]
pub(super) struct Outcome<R> {
    result: R,
    waker: Option<Waker>,
}

impl<R> Outcome<R> {
    /// Call this after unlocking.
    #[inline]
    pub(super) fn finish(self) -> R {
        wake(self.waker);
        self.result
    }
}

impl<T> Locked<'_, Buffer<T>> {
    /// Takes the message unless the channel is full. `granted` says that the sender owns a slot.
    #[inline]
    pub(super) fn push(
        &mut self,
        message: &mut Option<T>,
        granted: bool,
    ) -> Option<Outcome<Result<(), SendError<T>>>> {
        if self.handles[RECEIVERS] == 0 {
            return Some(Outcome { result: Err(SendError(message.take()?)), waker: None });
        }
        if !granted {
            self.room = self.room.checked_sub(1)?;
        }
        self.messages.push_back(message.take()?);
        Some(Outcome { result: Ok(()), waker: self.notify(RECEIVERS, Signal::Woken) })
    }

    /// `None` if the receiver has to wait.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<Outcome<Result<T, RecvError>>> {
        let Some(message) = self.messages.pop_front() else {
            let closed = self.handles[SENDERS] == 0;
            return closed.then_some(Outcome { result: Err(RecvError), waker: None });
        };
        self.had_burst |= self.messages.shrink_if_sparse();
        if self.had_burst && self.messages.is_empty() {
            (self.messages, self.had_burst) = (VecDeque::new(), false);
        }
        Some(Outcome { result: Ok(message), waker: self.free_slot() })
    }

    #[inline]
    fn free_slot(&mut self) -> Option<Waker> {
        let waker = self.notify(SENDERS, Signal::Granted);
        self.room += usize::from(waker.is_none());
        waker
    }
}
