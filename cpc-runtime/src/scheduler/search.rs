//! What a worker does when its queues are empty: steal, spin a little, then sleep.

use super::idle::Rest;
use super::run::FREE_MEMORY_PATIENCE;
use super::worker::Peer;
use super::{Role, Worker};
use crate::continuation::Context;
use crate::pool;
use crossbeam_deque::Steal;
use std::hint::spin_loop;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

const STEAL_BATCH: usize = 512;
/// Where there was work to steal, there will soon be more, and a sleep costs both sides more.
const SPIN: Duration = Duration::from_micros(50);
/// The pause between looks at other queues, each of which takes a cache line from its owner.
const PAUSE: Duration = Duration::from_micros(3);

pub(super) struct Search<'a> {
    cx: &'a Context,
    has_stolen_since_sleep: bool,
}

impl<'a> Search<'a> {
    pub(super) fn new(cx: &'a Context) -> Self {
        Self { cx, has_stolen_since_sleep: false }
    }

    /// Returns when there may be something to run, or a reason to stop.
    #[inline(never)]
    pub(super) fn find_work(&mut self) {
        let worker = &self.cx.worker;
        let shared = &worker.shared;
        if worker.collect_mail() {
            return;
        }
        if worker.role == Role::Guest {
            pool::trim(Duration::ZERO);
            return worker.seat.parker.park(None);
        }
        if worker.take_injected() {
            return;
        }
        shared.idle.begin_search();
        loop {
            if self.steal_or_spin() {
                // Others may have left their work to us, seeing that we were searching.
                if shared.idle.end_search() {
                    shared.summon();
                }
                return;
            }
            self.has_stolen_since_sleep = false;
            if !self.sleep() {
                return;
            }
        }
    }

    fn steal_or_spin(&mut self) -> bool {
        let worker = &self.cx.worker;
        let mut start = None;
        loop {
            if worker.has_work() || worker.collect_mail() || worker.take_injected() {
                return true;
            }
            if worker.steal() {
                self.has_stolen_since_sleep = true;
                return true;
            }
            if !self.has_stolen_since_sleep {
                return false;
            }
            let now = Instant::now();
            if now - *start.get_or_insert(now) > SPIN {
                return false;
            }
            while now.elapsed() < PAUSE {
                spin_loop();
            }
        }
    }

    /// `true` if the worker was summoned, and is searching again.
    fn sleep(&self) -> bool {
        let worker = &self.cx.worker;
        let (shared, parker) = (&worker.shared, &worker.seat.parker);
        shared.idle.lie_down(parker);
        let mut sees_work = worker.sees_work();
        while !sees_work {
            let mut limit = match shared.idle.rest(parker) {
                Rest::Summoned => break,
                Rest::AtMost(limit) => Some(limit),
                Rest::Indefinitely => None,
            };
            let is_watching = limit.is_some();
            if let Some(pause) = self.cx.sweep_if_closing() {
                if worker.has_work() || shared.live_threads() == 0 {
                    break;
                }
                limit = Some(pause.min(limit.unwrap_or(pause)));
            }
            if limit.is_none()
                && shared.timers.earliest().is_none()
                && !shared.reactor.has_sources()
            {
                self.cx.pool.flush();
                worker.headers.flush();
            }
            pool::trim(if is_watching { FREE_MEMORY_PATIENCE } else { Duration::ZERO });
            worker.park(limit);
            if worker.has_work()
                || worker.seat.has_mail()
                || is_watching && worker.relieve_stuck_peers(false)
            {
                break;
            }
            sees_work = worker.sees_work();
        }
        let mut is_searching = shared.idle.get_up(parker);
        if let Some(watcher) = shared.idle.appoint_watcher() {
            shared.unpark(&watcher);
        }
        if sees_work && !is_searching {
            shared.idle.begin_search();
            is_searching = true;
        }
        is_searching
    }
}

fn retry<T>(mut steal: impl FnMut() -> Steal<T>) -> bool {
    loop {
        match steal() {
            Steal::Retry => spin_loop(),
            outcome => return outcome.is_success(),
        }
    }
}

impl Worker {
    pub(super) fn has_work(&self) -> bool {
        !self.seat.next.is_empty()
            || !self.deque.is_empty()
            || !self.local_queue.borrow().is_empty()
    }

    fn sees_work(&self) -> bool {
        !self.shared.injector.is_empty()
            || self.with_peers(|peers| peers.iter().any(|peer| !peer.seat.stealer.is_empty()))
    }

    #[inline]
    pub(super) fn collect_mail(&self) -> bool {
        let has_mail = self.seat.has_mail();
        if has_mail {
            self.local_queue.borrow_mut().extend(self.seat.take_mail());
        }
        has_mail
    }

    #[inline]
    pub(super) fn take_injected(&self) -> bool {
        let injector = &self.shared.injector;
        let has_taken = !injector.is_empty() && retry(|| injector.steal_batch(&self.deque));
        if has_taken && self.deque.len() > 1 {
            self.shared.summon();
        }
        has_taken
    }

    fn with_peers<R>(&self, visit: impl FnOnce(&mut [Peer]) -> R) -> R {
        let mut peers = self.peers.borrow_mut();
        if peers.len() + 1 != self.shared.seat_count.load(SeqCst) {
            let mut seats = self.shared.seats();
            // Each worker starts after itself, so that thieves spread over their victims.
            seats.rotate_left(self.seat.index);
            *peers =
                seats.into_iter().skip(1).map(|seat| Peer { seat, turns: usize::MAX }).collect();
        }
        visit(&mut peers)
    }

    fn steal_from(&self, peer: &Peer) -> bool {
        let stealer = &peer.seat.stealer;
        let has_stolen = !stealer.is_empty()
            && retry(|| stealer.steal_batch_with_limit(&self.deque, STEAL_BATCH));
        self.counters().steals.add(usize::from(has_stolen));
        has_stolen
    }

    pub(super) fn steal(&self) -> bool {
        self.with_peers(|peers| peers.iter().any(|peer| self.steal_from(peer)))
    }

    /// Takes work from each worker that has not finished a turn since the last look. A sleeper
    /// takes only what it could not steal anyway.
    pub(super) fn relieve_stuck_peers(&self, takes_queue: bool) -> bool {
        let mut has_taken = false;
        self.with_peers(|peers| {
            for peer in peers {
                let turns = peer.seat.counters.turns.get();
                if std::mem::replace(&mut peer.turns, turns) != turns {
                    continue;
                }
                if let Some(thread) = peer.seat.next.take() {
                    self.deque.push(thread);
                    self.counters().steals.add(1);
                    has_taken = true;
                }
                has_taken |= takes_queue && self.steal_from(peer);
            }
        });
        has_taken
    }

    /// Wakes the threads whose timers or descriptors are ready, without waiting.
    pub(super) fn poll_events(&self) {
        let reactor = &self.shared.reactor;
        if let Some(mut turn) = reactor.has_sources().then(|| reactor.try_turn()).flatten() {
            turn.wait(Some(Duration::ZERO));
            turn.dispatch();
        }
        self.fire_timers();
    }

    fn fire_timers(&self) {
        if self.shared.timers.earliest().is_some() {
            self.shared.timers.fire(self.shared.clock.tick());
        }
    }

    /// Sleeps in the event loop, unless another worker does.
    pub(super) fn park(&self, limit: Option<Duration>) {
        let shared = &self.shared;
        let Some(mut turn) = shared.reactor.try_turn() else {
            return self.seat.parker.park(limit);
        };
        shared.reactor_alarm.store(u64::MAX, SeqCst);
        let timer = shared.timers.earliest();
        shared.reactor_alarm.store(timer.unwrap_or(u64::MAX), SeqCst);
        let until_timer = timer.map(|tick| shared.clock.time_until(tick));
        let limit = [limit, until_timer].into_iter().flatten().min();
        self.seat.parker.park_in_reactor(|| turn.wait(limit));
        shared.reactor_alarm.store(0, SeqCst);
        turn.dispatch();
        if shared.settings.seed.is_some() {
            // Virtual time does not pass by itself.
            timer.inspect(|&tick| shared.clock.advance_to(tick));
        }
        self.fire_timers();
    }
}
