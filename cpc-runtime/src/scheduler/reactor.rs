//! The mio event loop, in which one idle worker at a time sleeps.
//!
//! A token is an index into a table, never a pointer. An event that was collected before its
//! descriptor left finds an empty entry or a newcomer, to which it is merely spurious.

use crate::io::{Readiness, Slab};
use crate::lock::lock;
use crate::thread::wake_quietly;
use mio::event::Source;
use mio::{Events, Interest, Poll, Registry, Token, Waker};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Duration;

const WAKE_TOKEN: Token = Token(usize::MAX);
const EVENTS_PER_TURN: usize = 1024;

struct Poller {
    poll: Poll,
    events: Events,
    /// Empty between turns, and kept for its capacity.
    woken: Vec<std::task::Waker>,
}

pub(crate) struct Reactor {
    poller: Mutex<Poller>,
    waker: Waker,
    registry: Registry,
    table: Mutex<Slab<Arc<Readiness>>>,
    /// The number of registered descriptors. With none, busy workers skip the system call.
    sources: AtomicUsize,
}

/// The right to wait for events.
pub(super) struct Turn<'a>(MutexGuard<'a, Poller>, &'a Reactor);

impl Reactor {
    pub(super) fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        let waker = Waker::new(poll.registry(), WAKE_TOKEN)?;
        let registry = poll.registry().try_clone()?;
        let events = Events::with_capacity(EVENTS_PER_TURN);
        let poller = Mutex::new(Poller { poll, events, woken: Vec::new() });
        Ok(Self { poller, waker, registry, table: Mutex::default(), sources: AtomicUsize::new(0) })
    }

    /// Reports the events of `source` to `readiness`, starting with its present state.
    pub(crate) fn register(
        &self,
        source: &mut dyn Source,
        interest: Interest,
        readiness: Arc<Readiness>,
    ) -> io::Result<Token> {
        // The entry comes first, since another worker may get the first event at once.
        let token = Token(lock(&self.table).insert(readiness));
        self.sources.fetch_add(1, Relaxed);
        self.registry.register(source, token, interest).inspect_err(|_| self.release(token))?;
        Ok(token)
    }

    /// Call it before closing: epoll goes on reporting a closed descriptor that has a duplicate.
    pub(crate) fn deregister(&self, source: &mut dyn Source, token: Token) {
        // A failure can leave only spurious events behind.
        let _ = self.registry.deregister(source);
        self.release(token);
    }

    fn release(&self, token: Token) {
        // Dropped after the unlock, since it may hold wakers.
        let _readiness = lock(&self.table).remove(token.0);
        self.sources.fetch_sub(1, Relaxed);
    }

    /// Fails the present and future waits of each registered descriptor.
    pub(crate) fn abandon_sources(&self) {
        let sources: Vec<_> = lock(&self.table).values().cloned().collect();
        sources.iter().for_each(|readiness| readiness.abandon());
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
            Ok(poller) => Some(Turn(poller, self)),
            Err(TryLockError::Poisoned(poisoned)) => Some(Turn(poisoned.into_inner(), self)),
            Err(TryLockError::WouldBlock) => None,
        }
    }
}

impl Drop for Reactor {
    fn drop(&mut self) {
        self.abandon_sources();
    }
}

impl Turn<'_> {
    /// Collects events. It may return early, and with none.
    pub(super) fn wait(&mut self, limit: Option<Duration>) {
        let Poller { poll, events, .. } = &mut *self.0;
        match poll.poll(events, limit) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                panic!("the event loop failed: {error}")
            }
            _ => {}
        }
    }

    /// Consumes the collected events, and wakes whoever waits for them.
    pub(super) fn dispatch(mut self) {
        let Poller { events, woken, .. } = &mut *self.0;
        if events.iter().any(|event| event.token() != WAKE_TOKEN) {
            let table = lock(&self.1.table);
            for event in events.iter() {
                if let Some(readiness) = table.get(event.token().0) {
                    readiness.report(event, woken);
                }
            }
        }
        events.clear();
        // A waker may drop a socket, which locks the table.
        woken.drain(..).for_each(wake_quietly);
    }
}
