//! The sleep protocol: which workers sleep, and who wakes them.
//!
//! A worker is *busy*, *searching* for work to steal, or *asleep*.
//!
//! **No work is forgotten.** A worker that queues a thread will run it itself if nobody steals it,
//! so it reads the counts without a fence, and may miss a worker that is falling asleep. Anyone else
//! queues, fences and then reads the counts, while a worker writes the counts, fences and then looks
//! at the queues. So either the work is seen or the sleeper is. If a searcher is seen instead, it
//! takes on the duty: it either goes to sleep through that same fence, or finds work and, as the
//! last searcher, wakes another.
//!
//! **A stuck worker strands nothing.** While any worker is awake, one sleeper is the *watcher*. It
//! wakes every few milliseconds to take over the event loop and to steal what has been left
//! waiting. Once a whole period passes with every worker asleep it stops, so an idle runtime makes
//! no system calls. The first worker to wake appoints a watcher again.

use super::parker::Parker;
use crate::base::primitives::atomic::Ordering::{self, Relaxed};
use crate::base::primitives::atomic::{AtomicUsize, fence};
use crate::base::primitives::{Mutex, MutexGuard, ordering};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

const SHORTEST_WATCH: Duration = Duration::from_millis(1);
const LONGEST_WATCH: Duration = Duration::from_millis(16);

#[derive(Default)]
struct Sleepers {
    asleep: Vec<Arc<Parker>>,
    awake: usize,
    watcher: Option<Arc<Parker>>,
    watch_period: Duration,
    /// Whether a worker has woken since the watcher last looked.
    has_woken: bool,
}

#[derive(Default)]
#[repr(align(128))]
pub(super) struct Idle {
    /// The length of `Sleepers::asleep`.
    asleep: AtomicUsize,
    searching: AtomicUsize,
    sleepers: Mutex<Sleepers>,
}

/// How long a sleeper may sleep.
pub(super) enum SleepLimit {
    /// It was picked to search, and is already counted as searching.
    Notified,
    AtMost(Duration),
    Indefinitely,
}

/// Only a weakened ordering is `Relaxed`.
#[inline(always)]
fn full_fence(ordering: Ordering) {
    if ordering != Relaxed {
        fence(ordering);
    }
}

impl Sleepers {
    fn is_watcher(&self, parker: &Arc<Parker>) -> bool {
        self.watcher.as_ref().is_some_and(|watcher| Arc::ptr_eq(watcher, parker))
    }

    fn position(&self, parker: &Arc<Parker>) -> Option<usize> {
        self.asleep.iter().position(|sleeper| Arc::ptr_eq(sleeper, parker))
    }
}

impl Idle {
    fn sleepers(&self) -> MutexGuard<'_, Sleepers> {
        self.sleepers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a new worker as awake. Returns a new watcher, which the caller must unpark.
    #[must_use]
    pub(super) fn join(&self) -> Option<Arc<Parker>> {
        self.sleepers().awake += 1;
        self.appoint_watcher()
    }

    pub(super) fn leave(&self) {
        self.sleepers().awake -= 1;
    }

    #[inline(always)]
    pub(super) fn wants_work(&self) -> bool {
        self.asleep.load(Relaxed) != 0 && self.searching.load(Relaxed) == 0
    }

    /// Roughly how many workers have nothing to run.
    pub(super) fn count(&self) -> usize {
        self.asleep.load(Relaxed) + self.searching.load(Relaxed)
    }

    /// Picks a sleeper to search, unless one already does. The caller must unpark it.
    #[must_use]
    pub(super) fn notify_one(&self) -> Option<Arc<Parker>> {
        full_fence(ordering!("notify_fence", SeqCst));
        if !self.wants_work() {
            return None;
        }
        let mut sleepers = self.sleepers();
        if self.searching.load(Relaxed) != 0 {
            return None;
        }
        let index = sleepers.asleep.len().checked_sub(1)?;
        self.searching.fetch_add(1, Relaxed);
        Some(self.wake(&mut sleepers, index))
    }

    fn wake(&self, sleepers: &mut Sleepers, index: usize) -> Arc<Parker> {
        let parker = sleepers.asleep.remove(index);
        self.asleep.store(sleepers.asleep.len(), Relaxed);
        sleepers.awake += 1;
        sleepers.has_woken = true;
        if sleepers.is_watcher(&parker) {
            sleepers.watcher = None;
        }
        parker
    }

    pub(super) fn begin_search(&self) {
        self.searching.fetch_add(1, Relaxed);
    }

    /// `true` for the last searcher, which must then notify another.
    pub(super) fn end_search(&self) -> bool {
        self.searching.fetch_sub(1, Relaxed) == 1
    }

    /// A searcher becomes a sleeper. It must look at the queues once more before it parks.
    pub(super) fn begin_sleep(&self, parker: &Arc<Parker>) {
        let mut sleepers = self.sleepers();
        sleepers.asleep.push(parker.clone());
        sleepers.awake -= 1;
        self.asleep.store(sleepers.asleep.len(), Relaxed);
        self.searching.fetch_sub(1, Relaxed);
        drop(sleepers);
        full_fence(ordering!("sleep_fence", SeqCst));
    }

    /// Asked before each park.
    pub(super) fn sleep_limit(&self, parker: &Arc<Parker>) -> SleepLimit {
        let mut sleepers = self.sleepers();
        if sleepers.position(parker).is_none() {
            return SleepLimit::Notified;
        }
        if !sleepers.is_watcher(parker) && (sleepers.watcher.is_some() || sleepers.awake == 0) {
            return SleepLimit::Indefinitely;
        }
        let has_woken = std::mem::take(&mut sleepers.has_woken);
        if sleepers.awake == 0 && !has_woken {
            sleepers.watcher = None;
            return SleepLimit::Indefinitely;
        }
        sleepers.watcher = Some(parker.clone());
        let period =
            if sleepers.awake == 0 { sleepers.watch_period * 4 } else { sleepers.watch_period / 4 };
        sleepers.watch_period = period.clamp(SHORTEST_WATCH, LONGEST_WATCH);
        SleepLimit::AtMost(sleepers.watch_period)
    }

    /// A sleeper wakes. `true` if it was notified, and so is counted as searching. It must then
    /// call [`Self::appoint_watcher`].
    pub(super) fn end_sleep(&self, parker: &Arc<Parker>) -> bool {
        let mut sleepers = self.sleepers();
        sleepers.position(parker).map(|index| self.wake(&mut sleepers, index)).is_none()
    }

    /// Returns a new watcher, which the caller must unpark.
    #[must_use]
    pub(super) fn appoint_watcher(&self) -> Option<Arc<Parker>> {
        let mut sleepers = self.sleepers();
        if sleepers.watcher.is_some() {
            return None;
        }
        sleepers.has_woken = true;
        sleepers.watcher = sleepers.asleep.last().cloned();
        sleepers.watcher.clone()
    }
}
