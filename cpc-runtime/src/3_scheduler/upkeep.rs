//! What a worker does between turns, however busy it is: it looks at timers, sockets and other
//! workers, and gives back memory.

use super::thread::Thread;
use super::ticker::{TICKING, Ticker};
use super::time::{Tick, real_tick};
use super::{Role, Worker};
use crate::base::Shrink;
use crate::memory;
use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// It looks around each millisecond, and also once in this many turns.
const TURNS_PER_LOOK: usize = 64;
/// With this many turns in a millisecond, the ticker is cheaper than reading the clock.
const TURNS_TO_START_TICKER: usize = 512;
const TURNS_TO_KEEP_TICKER: usize = 128;
/// A run queue keeps room for so many threads until the worker tidies up.
const BUSY_QUEUE_ROOM: usize = 1 << 14;
/// How long after some work a worker empties its caches, in ticks.
const TIDY_DELAY: Tick = 100;
/// How long a busy worker keeps the memory of a burst.
pub(super) const FREE_MEMORY_PATIENCE: Duration = Duration::from_millis(250);

pub(super) struct Upkeep {
    ticker: Arc<Ticker>,
    /// The last one seen. While the ticker sleeps this differs from it, so each turn reads the clock.
    beat: Cell<u32>,
    /// The last millisecond that was seen, and the count of turns at that time.
    tick: Cell<(Tick, usize)>,
    tidy_at: Cell<Option<Tick>>,
    /// The count of turns when it last did.
    tidied: Cell<usize>,
    next_sweep: Cell<Option<Instant>>,
}

impl Upkeep {
    pub(super) fn new(ticker: Arc<Ticker>) -> Self {
        Self {
            ticker,
            beat: Cell::new(TICKING),
            tick: Cell::new((0, 0)),
            tidy_at: Cell::new(None),
            tidied: Cell::new(0),
            next_sweep: Cell::new(None),
        }
    }

    #[inline(always)]
    pub(super) fn is_due(&self, turns: usize) -> bool {
        turns.is_multiple_of(TURNS_PER_LOOK) || self.ticker.beat() != self.beat.get()
    }

    /// Makes the worker look around after this turn.
    pub(super) fn look_soon(&self) {
        self.beat.set(!self.ticker.beat() | TICKING);
    }

    /// The time, if another millisecond has begun.
    fn new_tick(&self, turns: usize) -> Option<Tick> {
        let beat = self.ticker.beat();
        if self.beat.replace(beat | TICKING) == beat {
            return None;
        }
        let (now, (last, earlier)) = (real_tick(), self.tick.get());
        let recent = turns.wrapping_sub(earlier);
        if beat & TICKING != 0 {
            if recent >= TURNS_TO_KEEP_TICKER {
                self.ticker.keep_going();
            }
        } else if now == last {
            if recent == TURNS_TO_START_TICKER {
                self.ticker.start();
            }
            return None;
        }
        self.tick.set((now, turns));
        Some(now)
    }
}

impl Worker {
    /// `true` if another millisecond has begun.
    #[inline(never)]
    pub(super) fn look_around(&self, turns: usize) -> bool {
        self.retreat_if_due();
        let tick = self.upkeep.new_tick(turns);
        if tick.is_none() && !turns.is_multiple_of(TURNS_PER_LOOK) {
            return false;
        }
        self.holds_back_locals.set(false);
        self.queue.shrink(BUSY_QUEUE_ROOM);
        self.collect_inbox();
        if self.role == Role::Full {
            self.take_injected();
            self.poll_events();
        }
        self.sweep_if_closing();
        let Some(now) = tick else { return false };
        self.holds_back_locals.set(false);
        if self.role == Role::Full {
            self.queue_oldest_child();
            self.relieve_stuck_peers(true);
        }
        self.tidy(now);
        memory::trim(FREE_MEMORY_PATIENCE);
        true
    }

    /// Gives back what a burst has left in the caches and queues, a while after any work. Each cached
    /// block keeps a whole chunk. Returns the time until it must be called again.
    pub(super) fn tidy(&self, now: Tick) -> Option<Duration> {
        let (upkeep, turns) = (&self.upkeep, self.counters().turns.get());
        if upkeep.tidied.get() == turns {
            return None;
        }
        let due = upkeep.tidy_at.take().unwrap_or(now + TIDY_DELAY);
        if now < due {
            upkeep.tidy_at.set(Some(due));
            return Some(Duration::from_millis(due - now));
        }
        upkeep.tidied.set(turns);
        self.cx.pool.flush();
        self.headers.flush();
        self.local_headers.flush();
        memory::end_growth();
        self.local_queue.borrow_mut().shrink_if_sparse();
        self.queue.shrink(0);
        self.stack.threads.shrink(0);
        None
    }

    /// A closing runtime cancels all threads. A sweep can miss a thread that is just being
    /// spawned, so it is repeated. Returns the time until the next one.
    pub(super) fn sweep_if_closing(&self) -> Option<Duration> {
        if !self.shared.is_closing() {
            return None;
        }
        let start = Instant::now();
        if let Some(next) = self.upkeep.next_sweep.get().filter(|&next| next > start) {
            return Some(next - start);
        }
        if self.role == Role::Full {
            Thread::cancel_all(self.headers.slab());
        }
        Thread::cancel_all(self.local_headers.slab());
        let pause = start.elapsed() * 20 + Duration::from_millis(5);
        self.upkeep.next_sweep.set(Some(start + pause));
        Some(pause)
    }
}
