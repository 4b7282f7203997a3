//! The mio event loop, in which one idle worker at a time sleeps.

use mio::{Events, Poll, Token, Waker};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::Duration;

const WAKE_TOKEN: Token = Token(0);
const EVENTS_PER_TURN: usize = 1024;

struct Poller {
    poll: Poll,
    events: Events,
}

pub(crate) struct Reactor {
    poller: Mutex<Poller>,
    waker: Waker,
    /// The number of registered descriptors. With none, busy workers skip the system call.
    sources: AtomicUsize,
}

/// The right to wait for events.
pub(super) struct Turn<'a>(MutexGuard<'a, Poller>);

impl Reactor {
    pub(super) fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        let waker = Waker::new(poll.registry(), WAKE_TOKEN)?;
        let poller = Mutex::new(Poller { poll, events: Events::with_capacity(EVENTS_PER_TURN) });
        Ok(Self { poller, waker, sources: AtomicUsize::new(0) })
    }

    #[inline]
    pub(super) fn has_sources(&self) -> bool {
        self.sources.load(Relaxed) != 0
    }

    /// Ends the current or the next wait.
    pub(super) fn wake(&self) {
        self.waker.wake().expect("the event loop's waker failed");
    }

    pub(super) fn try_turn(&self) -> Option<Turn<'_>> {
        match self.poller.try_lock() {
            Ok(poller) => Some(Turn(poller)),
            Err(TryLockError::Poisoned(poisoned)) => Some(Turn(poisoned.into_inner())),
            Err(TryLockError::WouldBlock) => None,
        }
    }
}

impl Turn<'_> {
    /// Collects events. It may return early, and with none.
    pub(super) fn wait(&mut self, limit: Option<Duration>) {
        let Poller { poll, events } = &mut *self.0;
        match poll.poll(events, limit) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                panic!("the event loop failed: {error}")
            }
            _ => {}
        }
    }

    /// Consumes the collected events.
    pub(super) fn dispatch(mut self) {
        self.0.events.clear();
    }
}
