//! What all workers of a runtime share.

use super::event_loop::EventLoop;
use super::idle::Idle;
use super::queue::Ring;
use super::remote::{Counter, Counters};
use super::simulation::Closures;
use super::thread::{Affinity, Headers, Thread};
use super::thread_pool::ThreadPool;
use super::ticker::Ticker;
use super::time::{Clock, Timers};
use super::{Hooks, Parker, Remote};
use crate::base::{fence, lock};
use crossbeam_deque::Injector;
use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Instant;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) workers: usize,
    pub(crate) frame_limit: usize,
    pub(crate) blocking_threads: usize,
    /// For deterministic mode.
    pub(crate) seed: Option<u64>,
    pub(crate) worker_name: Option<String>,
    pub(crate) hooks: Hooks,
}

/// A worker that others may steal from.
#[derive(Clone)]
pub(super) struct Peer {
    pub(super) remote: Arc<Remote>,
    /// Of its queue and its stack.
    pub(super) rings: [Arc<Ring>; 2],
    /// Its count of turns when the holder of this copy last looked.
    pub(super) turns: usize,
}

/// The workers that exist now, by their numbers.
#[derive(Default)]
pub(super) struct Workers {
    all: BTreeMap<usize, Arc<Remote>>,
    issued: usize,
    /// What other OS threads and past workers have done.
    pub(super) others: Counters,
}

pub(crate) struct Shared {
    pub(crate) settings: Settings,
    pub(crate) clock: Clock,
    pub(crate) event_loop: EventLoop,
    pub(crate) pool: ThreadPool,
    pub(crate) closures: Closures,
    pub(super) headers: Arc<Headers>,
    pub(super) timers: Timers,
    pub(super) ticker: Arc<Ticker>,
    pub(super) injector: Injector<Thread>,
    pub(super) idle: Idle,
    pub(super) built: Instant,
    /// In microseconds after that.
    pub(super) last_retreat: AtomicU64,
    /// The tick by which the worker in the event loop will wake, or 0 if none is in it.
    pub(super) event_loop_alarm: AtomicU64,
    /// Any wake-up may add one, under any other lock, so no lock is taken under this.
    peers: Mutex<BTreeMap<usize, Peer>>,
    /// Counts the changes of the peers.
    pub(super) peers_version: AtomicUsize,
    /// Its lock also orders spawns from other OS threads with closing.
    pub(super) workers: Mutex<Workers>,
    is_closing: AtomicBool,
    /// It starts no workers, so threads run on whoever calls `block_on`.
    pub(crate) runs_on_caller: AtomicBool,
}

impl Shared {
    pub(crate) fn new(settings: Settings) -> io::Result<Arc<Self>> {
        fence::prepare();
        let event_loop = EventLoop::new()?;
        Ok(Arc::new_cyclic(|runtime| Self {
            clock: Clock::new(settings.seed.is_some()),
            event_loop,
            pool: ThreadPool::new(settings.blocking_threads, settings.hooks.clone()),
            closures: Closures::new(settings.seed.is_some()),
            headers: Affinity { runtime: runtime.clone(), worker: None }.headers(),
            timers: Timers::new(settings.workers),
            ticker: Arc::default(),
            injector: Injector::new(),
            idle: Idle::default(),
            built: Instant::now(),
            last_retreat: AtomicU64::new(0),
            event_loop_alarm: AtomicU64::new(0),
            peers: Mutex::default(),
            peers_version: AtomicUsize::new(0),
            workers: Mutex::default(),
            is_closing: AtomicBool::new(false),
            runs_on_caller: AtomicBool::new(false),
            settings,
        }))
    }

    pub(super) fn add_worker(self: &Arc<Self>, parker: Arc<Parker>) -> Arc<Remote> {
        let mut workers = lock(&self.workers);
        let remote = Remote::new(workers.issued, parker, Arc::downgrade(self));
        workers.issued = workers.issued.wrapping_add(1);
        workers.all.insert(remote.number, remote.clone());
        remote
    }

    pub(super) fn add_peer(&self, remote: &Arc<Remote>, rings: [Arc<Ring>; 2]) {
        let peer = Peer { remote: remote.clone(), rings, turns: usize::MAX };
        lock(&self.peers).insert(remote.number, peer);
        self.peers_version.fetch_add(1, SeqCst);
    }

    pub(super) fn remove_worker(&self, remote: &Remote) {
        let mut workers = lock(&self.workers);
        workers.all.remove(&remote.number);
        workers.others.absorb(&remote.counters);
        drop(workers);
        let peer = lock(&self.peers).remove(&remote.number);
        if peer.is_some() {
            self.peers_version.fetch_add(1, SeqCst);
        }
    }

    /// Each worker starts after itself, so that thieves spread over their victims.
    pub(super) fn peers_of(&self, number: usize) -> Vec<Peer> {
        let peers = lock(&self.peers);
        let others = peers.range(number..).skip(1).chain(peers.range(..number));
        others.map(|(_, peer)| peer.clone()).collect()
    }

    fn remotes(&self) -> Vec<Arc<Remote>> {
        lock(&self.workers).all.values().cloned().collect()
    }

    /// Lets a dump see the frames of every suspended thread.
    pub(crate) fn park_lingerers(&self) {
        self.remotes().iter().for_each(|remote| _ = remote.park_lingerer());
    }

    /// Those of every thread of the runtime.
    pub(crate) fn all_headers(&self) -> impl Iterator<Item = Arc<Headers>> {
        let local = self.remotes().into_iter().map(|remote| remote.local_headers.clone());
        local.chain([self.headers.clone()])
    }

    pub(crate) fn total(&self, counter: fn(&Counters) -> &Counter) -> usize {
        let workers = lock(&self.workers);
        let all = workers.all.values().map(|remote| &remote.counters).chain([&workers.others]);
        all.fold(0, |sum, counters| sum.wrapping_add(counter(counters).get()))
    }

    /// Never too low: a spawn is counted before its finish, and finishes are read first.
    pub(crate) fn live_threads(&self) -> usize {
        let finishes = self.total(|counters| &counters.finishes);
        self.total(|counters| &counters.spawns).wrapping_sub(finishes)
    }

    pub(super) fn unpark(&self, parker: &Parker) {
        parker.unpark(|| self.event_loop.wake());
    }

    /// Makes sure that a worker will look for the work that was just queued.
    #[inline(never)]
    pub(super) fn notify_one(&self) {
        if let Some(parker) = self.idle.notify_one() {
            self.unpark(&parker);
        }
    }

    pub(super) fn inject(&self, thread: Thread) {
        self.injector.push(thread);
        self.notify_one();
    }

    #[inline(always)]
    pub(crate) fn is_closing(&self) -> bool {
        self.is_closing.load(Relaxed)
    }

    /// Tells the workers to cancel every thread, and to leave when none is left. Whoever else waits
    /// for a descriptor is woken to find that out, since a thread may be waiting for them.
    pub(crate) fn close(&self) {
        let workers = lock(&self.workers);
        self.is_closing.store(true, Relaxed);
        drop(workers);
        self.event_loop.wake_all();
        self.remotes().iter().for_each(|remote| self.unpark(&remote.parker));
        self.ticker.stop();
        self.pool.close();
    }

    /// For after the last thread. A `Handle` can keep the rest alive, but nobody will run it again.
    pub(crate) fn abandon(&self) {
        self.event_loop.abandon_sources();
        self.timers.abandon();
    }
}
