//! A channel for one message.

use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use super::monitor::wake;
use super::{RecvError, SendError, TryRecvError};
use crate::base::primitives::Arc;
use crate::continuation::budget;
use crate::scheduler::lock::SpinLock;
use crate::scheduler::wait;

/// Creates a channel for one message, such as a reply. Sending never waits.
///
/// ```
/// use cpc_runtime::{cps, spawn, sync::{OneshotSender, oneshot}};
///
/// #[cps]
/// fn answer(reply: OneshotSender<u32>) {
///     reply.send(42).unwrap();
/// }
///
/// #[cpc_runtime::main]
/// fn main() {
///     let (sender, receiver) = oneshot();
///     spawn(answer(sender));
///     assert_eq!(receiver.await, Ok(42));
/// }
/// ```
pub fn oneshot<T>() -> (OneshotSender<T>, OneshotReceiver<T>) {
    let slot = Arc::new(SpinLock::new(Slot::new(false)));
    let sender = OneshotSender(Some(Arc::clone(&slot)));
    (sender, OneshotReceiver { slot, waited: false, finished: false })
}

struct Slot<T> {
    message: Option<T>,
    waker: Option<Waker>,
    /// That of [`OneshotSender::closed`].
    sender_waker: Option<Waker>,
    /// One of the two ends is gone, or the receiver has closed.
    closed: bool,
}

impl<T> Slot<T> {
    fn new(closed: bool) -> Self {
        Self { message: None, waker: None, sender_waker: None, closed }
    }
}

/// The sending end of a [`oneshot`] channel. Dropping it unused makes the receiver fail.
pub struct OneshotSender<T>(Option<Arc<SpinLock<Slot<T>>>>);

impl<T> OneshotSender<T> {
    /// Sends the message. Fails, and returns it, if the receiver has been closed or dropped.
    pub fn send(mut self, message: T) -> Result<(), SendError<T>> {
        self.finish(Some(message)).map_or(Ok(()), |message| Err(SendError(message)))
    }

    /// Whether the receiver has been closed or dropped, so that sending would fail.
    pub fn is_closed(&self) -> bool {
        self.slot().lock().closed
    }

    /// Waits until the receiver is closed or dropped, to stop work that nobody wants.
    ///
    /// # Cancel safety
    ///
    /// It has no effect.
    pub fn closed(&mut self) -> impl Future<Output = ()> {
        std::future::poll_fn(|cx| {
            ready!(budget::spend(cx));
            // Declared before the guard, so that whichever waker ends up here drops after the unlock.
            let mut spare = Some(cx.waker().clone());
            let mut slot = self.slot().lock();
            if slot.closed {
                return Poll::Ready(());
            }
            std::mem::swap(&mut slot.sender_waker, &mut spare);
            Poll::Pending
        })
    }

    fn slot(&self) -> &SpinLock<Slot<T>> {
        self.0.as_ref().expect("a sender has its slot until it is consumed")
    }

    /// Returns the message if nobody can receive it.
    fn finish(&mut self, message: Option<T>) -> Option<T> {
        let shared = self.0.take()?;
        let mut slot = shared.lock();
        if slot.closed {
            return message;
        }
        slot.closed = true;
        slot.message = message;
        let waker = slot.waker.take();
        drop(slot);
        wake(waker);
        None
    }
}

impl<T> Drop for OneshotSender<T> {
    fn drop(&mut self) {
        self.finish(None);
    }
}

opaque_debug!(OneshotSender<T>);

/// The receiving end of a [`oneshot`] channel. Await it for the message.
///
/// It fails if the sender was dropped unused, if it was [closed](Self::close) before the send, or if
/// the message has already been taken.
///
/// # Cancel safety
///
/// Cancelling a wait on `&mut receiver` takes no message, and the receiver can be awaited again.
/// Dropping the receiver itself drops the message, or makes a later send fail.
#[must_use = "nothing is received until this is awaited"]
pub struct OneshotReceiver<T> {
    slot: Arc<SpinLock<Slot<T>>>,
    /// A waker has been stored, so the next poll most likely finds the message.
    waited: bool,
    /// The slot is closed and empty, so dropping needs no lock.
    finished: bool,
}

impl<T> OneshotReceiver<T> {
    /// Takes the message if it has been sent.
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let mut slot = self.slot.lock();
        if !slot.closed {
            return Err(TryRecvError::Empty);
        }
        self.finished = true;
        slot.message.take().ok_or(TryRecvError::Disconnected)
    }

    /// Makes a later send fail. A message that has been sent can still be received.
    pub fn close(&mut self) {
        let mut slot = self.slot.lock();
        slot.closed = true;
        let wakers = [slot.sender_waker.take(), slot.waker.take()];
        drop(slot);
        wakers.into_iter().for_each(wake);
    }

    /// Whether no message is there now: none has been sent, or it has been taken.
    pub fn is_empty(&self) -> bool {
        self.slot.lock().message.is_none()
    }

    /// Whether this receiver has given its message, or has reported that none will come.
    pub fn is_terminated(&self) -> bool {
        self.finished
    }

    /// Blocks the OS thread until the message comes. Not for use on a worker.
    #[track_caller]
    pub fn recv_blocking(self) -> Result<T, RecvError> {
        wait("recv_blocking", self)
    }
}

impl<T> Future for OneshotReceiver<T> {
    type Output = Result<T, RecvError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        // Declared before the guard, so that whichever waker ends up here drops after the unlock.
        let mut spare = None;
        if !this.waited {
            ready!(budget::spend(cx));
            // A reply is rarely there before the first poll.
            spare = Some(cx.waker().clone());
        }
        loop {
            let mut slot = this.slot.lock();
            if slot.closed {
                this.finished = true;
                return Poll::Ready(slot.message.take().ok_or(RecvError));
            }
            if spare.is_some() {
                std::mem::swap(&mut slot.waker, &mut spare);
                this.waited = true;
                return Poll::Pending;
            }
            if slot.waker.as_ref().is_some_and(|waker| waker.will_wake(cx.waker())) {
                return Poll::Pending;
            }
            drop(slot);
            spare = Some(cx.waker().clone());
        }
    }
}

// The message lives in the shared slot, and is never pinned.
impl<T> Unpin for OneshotReceiver<T> {}

impl<T> Drop for OneshotReceiver<T> {
    fn drop(&mut self) {
        if !self.finished {
            // The guard is a temporary, so the old contents drop after the unlock.
            let old = std::mem::replace(&mut *self.slot.lock(), Slot::new(true));
            wake(old.sender_waker);
        }
    }
}

opaque_debug!(OneshotReceiver<T>);
