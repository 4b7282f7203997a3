//! Putting one OS thread to sleep, on a condition variable or in the event loop.

use crate::primitives::atomic::AtomicU8;
use crate::primitives::{Condvar, Mutex, ordering};
use std::sync::PoisonError;
use std::time::Duration;

const AWAKE: u8 = 0;
const NOTIFIED: u8 = 1;
const ON_CONDVAR: u8 = 2;
const IN_REACTOR: u8 = 3;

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

    pub(super) fn park_in_reactor(&self, wait: impl FnOnce()) {
        self.park_as(IN_REACTOR, wait);
    }

    pub(super) fn unpark(&self, wake_reactor: impl FnOnce()) {
        match self.swap(NOTIFIED) {
            ON_CONDVAR => {
                // The sleeper holds the mutex until it waits, so the signal cannot come too early.
                drop(self.mutex.lock());
                self.condvar.notify_one();
            }
            IN_REACTOR => wake_reactor(),
            _ => {}
        }
    }
}
