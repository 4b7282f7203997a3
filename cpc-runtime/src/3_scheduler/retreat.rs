//! Keeps threads that do little but use one lock or channel on one worker. On two they are several times
//! slower, since the lock's cache line crosses at each operation.
//!
//! A worker that keeps finding locks taken gives its threads to the others, and rests for a moment.

use super::{Role, Worker, with_worker};
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// So many collisions in so short a time leave no room for work that a second worker would speed up.
const COLLISIONS: u32 = 32;
const WINDOW: Duration = Duration::from_micros(96);
/// After each it looks for stranded threads.
const NAP: Duration = Duration::from_millis(1);
/// A rest is twice as long as the last, if the worker has been back for less than a nap.
const MOST_NAPS: u32 = 8;
/// Both sides of a collision notice it, and only one may go.
const MICROSECONDS_BETWEEN_RETREATS: u64 = 100;

#[derive(Default)]
pub(super) struct Retreat {
    collisions: Cell<u32>,
    window_start: Cell<Option<Instant>>,
    /// At the start of the window.
    turns_of_peers: Cell<usize>,
    is_due: Cell<bool>,
    /// When the last rest ended, and its number of naps.
    last_rest: Cell<Option<(Instant, u32)>>,
}

/// The running code has found a lock taken.
#[cold]
pub(super) fn note_collision() {
    with_worker(|worker| {
        worker.filter(|worker| worker.role == Role::Full).map(Worker::count_collision)
    });
}

impl Worker {
    fn count_collision(&self) {
        let Retreat { collisions, window_start, is_due, .. } = &self.retreat;
        collisions.set((collisions.get() + 1) % COLLISIONS);
        if collisions.get() != 0 {
            return;
        }
        // The other side may be a plain OS thread, while the other workers are stuck.
        let turns = self.turns_of_peers();
        let peers_go_on = self.retreat.turns_of_peers.replace(turns) != turns;
        let (now, shared) = (Instant::now(), &self.shared);
        let is_thrashing =
            window_start.replace(Some(now)).is_some_and(|start| now - start < WINDOW);
        if is_thrashing && peers_go_on && self.has_a_busy_peer() {
            let time = (now - shared.built).as_micros() as u64;
            let claim = |last| (time > last + MICROSECONDS_BETWEEN_RETREATS).then_some(time);
            if shared.last_retreat.try_update(Relaxed, Relaxed, claim).is_ok() {
                is_due.set(true);
                self.upkeep.look_soon();
            }
        }
    }

    fn has_a_busy_peer(&self) -> bool {
        self.shared.idle.count() + 1 < self.shared.settings.workers
    }

    /// Called between turns.
    pub(super) fn retreat_if_due(&self) {
        if !self.retreat.is_due.take()
            || !self.has_a_busy_peer()
            || !self.local_queue.borrow().is_empty()
        {
            return;
        }
        // While it counts as searching, nobody wakes a third worker to take its place.
        self.shared.idle.begin_search();
        self.give_up_threads();
        let recent = self.retreat.last_rest.get().filter(|(end, _)| end.elapsed() < NAP);
        let naps = recent.map_or(1, |(_, naps)| MOST_NAPS.min(2 * naps));
        let is_helpful = (0..naps).all(|_| {
            let turns = self.turns_of_peers();
            self.remote.parker.park(Some(NAP));
            let is_needed = self.remote.has_inbox() || self.shared.is_closing();
            !is_needed && self.turns_of_peers() != turns && !self.relieve_stuck_peers(true)
        });
        self.retreat.last_rest.set(is_helpful.then(|| (Instant::now(), naps)));
        self.take_injected();
        if self.shared.idle.end_search() {
            self.shared.notify_one();
        }
    }
}
