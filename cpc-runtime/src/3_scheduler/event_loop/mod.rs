//! The mio event loop, in which one idle worker at a time sleeps.
//!
//! A token is a key of a table, never a pointer, and is not used twice. An event that was collected
//! before its descriptor left finds no entry.

#[cfg(all(test, cpc_loom))]
mod models;
mod readiness;

pub(crate) use readiness::{Direction, Readiness, Snapshot, Ticket};

use crate::base::{Shrink, lock, quietly};
use mio::event::Source;
use mio::{Events, Interest, Poll, Registry, Token, Waker};
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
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

#[derive(Default)]
struct Table {
    entries: HashMap<usize, Arc<Readiness>, BuildHasherDefault<TokenHasher>>,
    last: usize,
}

/// Tokens are our own and consecutive, so one multiplication spreads them.
#[derive(Default)]
struct TokenHasher(u64);

impl Hasher for TokenHasher {
    fn write(&mut self, _: &[u8]) {
        unreachable!("only tokens are hashed")
    }

    fn write_usize(&mut self, token: usize) {
        self.0 = (token as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

impl Table {
    fn insert(&mut self, readiness: Arc<Readiness>) -> Token {
        // On a 32-bit target the count can wrap, and a late event is then merely spurious.
        loop {
            self.last = self.last.wrapping_add(1);
            if Token(self.last) != WAKE_TOKEN && !self.entries.contains_key(&self.last) {
                self.entries.insert(self.last, readiness);
                return Token(self.last);
            }
        }
    }

    fn remove(&mut self, token: Token) -> Option<Arc<Readiness>> {
        self.entries.remove(&token.0).inspect(|_| _ = self.entries.shrink_if_sparse())
    }
}

pub(crate) struct EventLoop {
    poller: Mutex<Poller>,
    waker: Waker,
    registry: Registry,
    table: Mutex<Table>,
    /// The number of registered descriptors. With none, busy workers skip the system call.
    sources: AtomicUsize,
}

/// The right to wait for events.
pub(super) struct Turn<'a>(MutexGuard<'a, Poller>, &'a EventLoop);

impl EventLoop {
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
        let token = lock(&self.table).insert(readiness);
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
        let _readiness = lock(&self.table).remove(token);
        self.sources.fetch_sub(1, Relaxed);
    }

    /// Fails the present and future waits of each registered descriptor.
    pub(crate) fn abandon_sources(&self) {
        self.sources().iter().for_each(|readiness| readiness.abandon());
    }

    /// Makes each wait look again.
    pub(super) fn wake_all(&self) {
        self.sources().iter().for_each(|readiness| readiness.wake_all());
    }

    fn sources(&self) -> Vec<Arc<Readiness>> {
        lock(&self.table).entries.values().cloned().collect()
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

impl Drop for EventLoop {
    fn drop(&mut self) {
        self.abandon_sources();
    }
}

impl Turn<'_> {
    /// Collects events. It may return early, and with none. Unless `is_precise`, epoll rounds the
    /// limit up to milliseconds.
    #[cfg_attr(not(target_os = "linux"), allow(unused))]
    pub(super) fn wait(&mut self, mut limit: Option<Duration>, is_precise: bool) {
        let Poller { poll, events, .. } = &mut *self.0;
        #[cfg(target_os = "linux")]
        if let Some(limit) = limit.as_mut().filter(|limit| is_precise && !limit.is_zero()) {
            crate::base::sys::wait_precisely(poll, std::mem::take(limit));
        }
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
                if let Some(readiness) = table.entries.get(&event.token().0) {
                    readiness.report(event, woken);
                }
            }
        }
        events.clear();
        // A waker may drop a socket, which locks the table.
        woken.drain(..).for_each(|waker| quietly(|| waker.wake()));
        woken.shrink_if_sparse();
    }
}
