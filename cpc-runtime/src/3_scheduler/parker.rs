//! Putting one OS thread to sleep, on a condition variable or in the event loop.

use crate::base::primitives::atomic::AtomicU8;
use crate::base::primitives::{Condvar, Mutex, ordering};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, PoisonError};
use std::task::Wake;
use std::time::Duration;

const AWAKE: u8 = 0;
const NOTIFIED: u8 = 1;
const ON_CONDVAR: u8 = 2;
const IN_EVENT_LOOP: u8 = 3;

/// An `unpark` ends the current or the next park. A park may also end for no reason.
#[derive(Default)]
pub(crate) struct Parker {
    state: AtomicU8,
    mutex: Mutex<()>,
    condvar: Condvar,
}

impl Parker {
    #[inline]
    fn swap(&self, state: u8) -> u8 {
        self.state.swap(state, ordering!("parker", AcqRel))
    }

    fn park_as(&self, state: u8, wait: impl FnOnce()) {
        if self.swap(state) != NOTIFIED {
            wait();
        }
        self.swap(AWAKE);
    }

    pub(super) fn park(&self, limit: Option<Duration>) {
        let guard = self.mutex.lock().unwrap_or_else(PoisonError::into_inner);
        self.park_as(ON_CONDVAR, || match limit {
            Some(limit) => drop(self.condvar.wait_timeout(guard, limit)),
            None => drop(self.condvar.wait(guard)),
        });
    }

    pub(super) fn park_in_event_loop(&self, wait: impl FnOnce()) {
        self.park_as(IN_EVENT_LOOP, wait);
    }

    /// Whether it sleeps outside the event loop, and nobody has woken it.
    pub(super) fn is_parked(&self) -> bool {
        self.state.load(SeqCst) == ON_CONDVAR
    }

    pub(super) fn unpark(&self, wake_event_loop: impl FnOnce()) {
        match self.swap(NOTIFIED) {
            ON_CONDVAR => {
                // The sleeper holds the mutex until it waits, so the signal cannot come too early.
                drop(self.mutex.lock());
                self.condvar.notify_one();
            }
            IN_EVENT_LOOP => wake_event_loop(),
            _ => {}
        }
    }
}

/// Only for a parker that never sleeps in the event loop.
impl Wake for Parker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.unpark(|| {});
    }
}
