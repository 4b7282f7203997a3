//! Tells busy workers that a millisecond has passed. Reading the clock would cost more than a turn.
//!
//! Its OS thread starts when a worker first runs many short turns. It sleeps again as soon as a
//! millisecond passes in which none has, and workers then read the clock after each turn.

use crate::base::lock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

const PERIOD: Duration = Duration::from_millis(1);

/// Set in a beat that another will follow.
pub(super) const TICKING: u32 = 1;

#[derive(Default)]
#[repr(align(128))]
pub(super) struct Ticker {
    /// Written under the lock. It changes when the ticker stops, too.
    beat: AtomicU32,
    is_wanted: AtomicBool,
    control: Mutex<Control>,
    changed: Condvar,
}

#[derive(Default)]
struct Control {
    thread: Option<JoinHandle<()>>,
    is_stopped: bool,
}

impl Ticker {
    #[inline(always)]
    pub(super) fn beat(&self) -> u32 {
        self.beat.load(Relaxed)
    }

    /// Asks for another beat after the next.
    pub(super) fn keep_going(&self) {
        self.is_wanted.store(true, Relaxed);
    }

    pub(super) fn start(self: &Arc<Self>) {
        let mut control = lock(&self.control);
        if control.thread.is_none() && !control.is_stopped {
            let (ticker, builder) = (self.clone(), Builder::new().name("cpc-ticker".into()));
            control.thread = builder.stack_size(128 << 10).spawn(move || ticker.run()).ok();
        }
        if control.thread.is_some() {
            self.keep_going();
            self.beat.fetch_or(TICKING, Relaxed);
            self.changed.notify_one();
        }
    }

    pub(super) fn stop(&self) {
        let mut control = lock(&self.control);
        control.is_stopped = true;
        let thread = control.thread.take();
        drop(control);
        self.changed.notify_one();
        thread.map(JoinHandle::join);
    }

    fn run(&self) {
        let mut control = lock(&self.control);
        while !control.is_stopped {
            if self.beat() & TICKING == 0 {
                control = self.changed.wait(control).unwrap_or_else(PoisonError::into_inner);
                continue;
            }
            let waited = self.changed.wait_timeout(control, PERIOD);
            control = waited.unwrap_or_else(PoisonError::into_inner).0;
            self.beat.fetch_add(if self.is_wanted.swap(false, Relaxed) { 2 } else { 1 }, Relaxed);
        }
        self.beat.fetch_add(self.beat() & TICKING, Relaxed);
    }
}
