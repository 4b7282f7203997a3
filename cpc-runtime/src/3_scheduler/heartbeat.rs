//! Decides, once in many splits of `parallel`, whether to offer work to other workers or to yield.

use super::Worker;
use crate::continuation::Interruption;
use std::cell::Cell;
use std::time::{Duration, Instant};

/// What the time between beats tends to. It is also the least time between offers, on average.
const PERIOD: Duration = Duration::from_micros(25);
/// So many offers may come at once, which spreads a tree with few, large leaves.
const BURST: u32 = 16;
const LONGEST_STRIDE: u32 = 4096;
const LONGEST_TURN: Duration = Duration::from_micros(250);
/// In deterministic mode, which cannot read the clock.
const SPLITS_PER_TURN: u32 = 1024;

#[derive(Clone, Copy)]
struct Beat {
    turn: usize,
    turn_start: Instant,
    time: Instant,
    /// The number of splits up to the next beat.
    stride: u32,
    /// Each offer moves this on by a period, and none is made while it is a burst ahead.
    offers_until: Instant,
}

#[derive(Default)]
pub(super) struct Heartbeat(Cell<Option<Beat>>);

impl Worker {
    /// Returns what the split must do first, and the number of splits up to the next beat.
    #[inline(never)]
    pub(crate) fn beat(&self) -> (Option<Interruption>, u32) {
        let (now, turn) = (Instant::now(), self.counters().turns.get());
        let last = self.heartbeat.0.get();
        let offers_until = last.map_or(now, |last| last.offers_until.max(now));
        let mut beat = Beat { turn, turn_start: now, time: now, stride: 1, offers_until };
        let last = last.filter(|last| last.turn == turn);
        if let Some(last) = last {
            let fitting =
                PERIOD.as_nanos() * u128::from(last.stride) / (now - last.time).as_nanos().max(1);
            beat.stride = fitting.clamp(1, LONGEST_STRIDE.min(2 * last.stride).into()) as u32;
            beat.turn_start = last.turn_start;
        }
        let interruption = if self.shared.settings.seed.is_some() {
            beat.stride = SPLITS_PER_TURN;
            last.map(|_| Interruption::Yield)
        } else if offers_until < now + BURST * PERIOD && self.has_takers() {
            (beat.stride, beat.offers_until) = (1, offers_until + PERIOD);
            Some(Interruption::Offer)
        } else {
            (now - beat.turn_start > LONGEST_TURN).then_some(Interruption::Yield)
        };
        self.heartbeat.0.set(Some(beat));
        (interruption, beat.stride)
    }

    /// There is one thread for each idle worker, and one for the next that runs out of work.
    fn has_takers(&self) -> bool {
        self.queue.len() < self.shared.idle.count() + usize::from(self.shared.settings.workers > 1)
    }

    pub(crate) fn queued_threads(&self) -> usize {
        self.queue.len()
    }
}
