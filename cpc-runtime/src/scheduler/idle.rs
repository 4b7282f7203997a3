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
use crate::primitives::atomic::Ordering::{self, Relaxed};
use crate::primitives::atomic::{AtomicUsize, fence};
use crate::primitives::{Mutex, MutexGuard, ordering};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

const SHORTEST_WATCH: Duration = Duration::from_millis(1);
const LONGEST_WATCH: Duration = Duration::from_millis(16);

#[derive(Default)]
struct Roll {
    asleep: Vec<Arc<Parker>>,
    awake: usize,
    watcher: Option<Arc<Parker>>,
    watch_period: Duration,
    /// Whether a worker has woken since the watcher last looked.
    has_stirred: bool,
}

#[derive(Default)]
#[repr(align(128))]
pub(super) struct Idle {
    /// The length of `Roll::asleep`.
    asleep: AtomicUsize,
    searching: AtomicUsize,
    roll: Mutex<Roll>,
}

/// How long a sleeper may sleep.
pub(super) enum Rest {
    /// It was picked to search, and is already counted as searching.
    Summoned,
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

impl Roll {
    fn is_watcher(&self, parker: &Arc<Parker>) -> bool {
        self.watcher.as_ref().is_some_and(|watcher| Arc::ptr_eq(watcher, parker))
    }

    fn position(&self, parker: &Arc<Parker>) -> Option<usize> {
        self.asleep.iter().position(|sleeper| Arc::ptr_eq(sleeper, parker))
    }
}

impl Idle {
    fn roll(&self) -> MutexGuard<'_, Roll> {
        self.roll.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a new worker as awake. Returns a new watcher, which the caller must unpark.
    #[must_use]
    pub(super) fn join(&self) -> Option<Arc<Parker>> {
        self.roll().awake += 1;
        self.appoint_watcher()
    }

    pub(super) fn leave(&self) {
        self.roll().awake -= 1;
    }

    #[inline(always)]
    pub(super) fn wants_work(&self) -> bool {
        self.asleep.load(Relaxed) != 0 && self.searching.load(Relaxed) == 0
    }

    /// Picks a sleeper to search, unless one already does. The caller must unpark it.
    #[must_use]
    pub(super) fn summon(&self) -> Option<Arc<Parker>> {
        full_fence(ordering!("summon_fence", SeqCst));
        if !self.wants_work() {
            return None;
        }
        let mut roll = self.roll();
        if self.searching.load(Relaxed) != 0 {
            return None;
        }
        let index = roll.asleep.len().checked_sub(1)?;
        self.searching.fetch_add(1, Relaxed);
        Some(self.rouse(&mut roll, index))
    }

    fn rouse(&self, roll: &mut Roll, index: usize) -> Arc<Parker> {
        let parker = roll.asleep.remove(index);
        self.asleep.store(roll.asleep.len(), Relaxed);
        roll.awake += 1;
        roll.has_stirred = true;
        if roll.is_watcher(&parker) {
            roll.watcher = None;
        }
        parker
    }

    pub(super) fn begin_search(&self) {
        self.searching.fetch_add(1, Relaxed);
    }

    /// `true` for the last searcher, which must then summon another.
    pub(super) fn end_search(&self) -> bool {
        self.searching.fetch_sub(1, Relaxed) == 1
    }

    /// A searcher becomes a sleeper. It must look at the queues once more before it parks.
    pub(super) fn lie_down(&self, parker: &Arc<Parker>) {
        let mut roll = self.roll();
        roll.asleep.push(parker.clone());
        roll.awake -= 1;
        self.asleep.store(roll.asleep.len(), Relaxed);
        self.searching.fetch_sub(1, Relaxed);
        drop(roll);
        full_fence(ordering!("sleep_fence", SeqCst));
    }

    /// Asked before each park.
    pub(super) fn rest(&self, parker: &Arc<Parker>) -> Rest {
        let mut roll = self.roll();
        if roll.position(parker).is_none() {
            return Rest::Summoned;
        }
        if !roll.is_watcher(parker) && (roll.watcher.is_some() || roll.awake == 0) {
            return Rest::Indefinitely;
        }
        let has_stirred = std::mem::take(&mut roll.has_stirred);
        if roll.awake == 0 && !has_stirred {
            roll.watcher = None;
            return Rest::Indefinitely;
        }
        roll.watcher = Some(parker.clone());
        let period = if roll.awake == 0 { roll.watch_period * 4 } else { roll.watch_period / 4 };
        roll.watch_period = period.clamp(SHORTEST_WATCH, LONGEST_WATCH);
        Rest::AtMost(roll.watch_period)
    }

    /// A sleeper gets up. `true` if it was summoned, and so is counted as searching. It must then
    /// call [`Self::appoint_watcher`].
    pub(super) fn get_up(&self, parker: &Arc<Parker>) -> bool {
        let mut roll = self.roll();
        roll.position(parker).map(|index| self.rouse(&mut roll, index)).is_none()
    }

    /// Returns a new watcher, which the caller must unpark.
    #[must_use]
    pub(super) fn appoint_watcher(&self) -> Option<Arc<Parker>> {
        let mut roll = self.roll();
        if roll.watcher.is_some() {
            return None;
        }
        roll.has_stirred = true;
        roll.watcher = roll.asleep.last().cloned();
        roll.watcher.clone()
    }
}
