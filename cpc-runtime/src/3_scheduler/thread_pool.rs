//! A queue of jobs, and OS threads that start on demand and end when idle.

use super::Hooks;
use crate::base::lock;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{io, mem};

const IDLE_LIMIT: Duration = Duration::from_secs(10);

pub(crate) trait Job: Send + Sync {
    /// It has an OS thread. This runs under the pool's lock.
    fn admit(&self);
    fn run(&self);
    /// It has run, and its OS thread is already on to the next job or idle.
    fn retire(&self);
}

/// Jobs wait for each other, so a full pool could deadlock. Therefore each lane but the first may
/// always run one job, beyond the limit if need be.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Lane {
    Common,
    Closures,
    Library,
    /// What this job of the same pool submits.
    Inside(Ticket),
}

/// A job's place in the order of its pool.
pub(crate) type Ticket = u64;

/// Jobs that wait for one another, the innermost last, each with the address of its pool.
type Chain = Vec<(usize, Ticket)>;

thread_local! {
    static RUNNING: RefCell<Chain> = const { RefCell::new(Vec::new()) };
}

struct Entry {
    job: Arc<dyn Job>,
    lane: Lane,
    chain: Chain,
}

/// Each OS thread has one, and waits on it.
#[derive(Default)]
struct Slot {
    changed: Condvar,
    /// Only touched under the pool's lock.
    entry: Mutex<Option<Entry>>,
    handle: Mutex<Option<JoinHandle<()>>>,
}

#[derive(Default)]
struct State {
    queue: BTreeMap<Ticket, Entry>,
    queue_by_lane: BTreeSet<(Lane, Ticket)>,
    running: usize,
    running_by_lane: BTreeMap<Lane, usize>,
    /// The last to become idle gets the next job, so that the others can end.
    idle: Vec<Arc<Slot>>,
    /// Those that have ended or are ending. Each joins the ones before it.
    ended: Vec<JoinHandle<()>>,
    issued: Ticket,
    is_closed: bool,
}

struct Inner {
    limit: usize,
    hooks: Hooks,
    state: Mutex<State>,
    /// Signalled when the last job of a closed pool ends.
    drained: Condvar,
}

#[derive(Clone)]
pub(crate) struct ThreadPool(Arc<Inner>);

impl ThreadPool {
    pub(crate) fn new(limit: usize, hooks: Hooks) -> Self {
        Self(Arc::new(Inner { limit, hooks, state: Mutex::default(), drained: Condvar::new() }))
    }

    pub(crate) fn limit(&self) -> usize {
        self.0.limit
    }

    /// Fails only if the pool has no thread and cannot start one.
    pub(crate) fn submit(&self, job: Arc<dyn Job>, lane: Lane) -> io::Result<Ticket> {
        let mut chain = RUNNING.try_with(|chain| chain.borrow().clone()).unwrap_or_default();
        let address = Arc::as_ptr(&self.0).addr();
        let outer = chain.iter().rfind(|(pool, _)| *pool == address);
        let lane = outer.map_or(lane, |&(_, ticket)| Lane::Inside(ticket));
        let mut state = lock(&self.0.state);
        state.issued += 1;
        let ticket = state.issued;
        chain.push((address, ticket));
        state.queue.insert(ticket, Entry { job, lane, chain });
        state.queue_by_lane.insert((lane, ticket));
        match self.dispatch(&mut state, lane) {
            Err(error) if state.running == 0 => {
                state.dequeue(ticket);
                Err(error)
            }
            _ => Ok(ticket),
        }
    }

    /// Forgets a job, unless it has an OS thread already.
    pub(crate) fn withdraw(&self, ticket: Ticket) {
        let _entry = lock(&self.0.state).dequeue(ticket);
    }

    /// Starts the jobs that may, after a change in `lane`.
    fn dispatch(&self, state: &mut State, lane: Lane) -> io::Result<()> {
        while let Some(ticket) = state.next_ticket(self.0.limit, lane) {
            let slot = state.idle.pop().map_or_else(|| self.start_thread(), Ok)?;
            let entry = state.dequeue(ticket).expect("the ticket is in the queue");
            state.running += 1;
            *state.running_by_lane.entry(entry.lane).or_default() += 1;
            entry.job.admit();
            *lock(&slot.entry) = Some(entry);
            slot.changed.notify_one();
        }
        Ok(())
    }

    fn start_thread(&self) -> io::Result<Arc<Slot>> {
        let slot = Arc::new(Slot::default());
        let (pool, own) = (self.clone(), slot.clone());
        let builder = thread::Builder::new().name("cpc-blocking".into());
        let serve = move || pool.0.hooks.around_os_thread(|| pool.serve(&own));
        *lock(&slot.handle) = Some(builder.spawn(serve)?);
        Ok(slot)
    }

    fn serve(&self, slot: &Arc<Slot>) {
        while let Some(Entry { job, lane, chain }) = self.next_entry(slot) {
            RUNNING.set(chain);
            job.run();
            RUNNING.take();
            let mut state = lock(&self.0.state);
            state.count_end(lane);
            state.idle.push(slot.clone());
            // If a second job could start, and gets no thread, the end of another starts it.
            let _ = self.dispatch(&mut state, lane);
            if state.is_closed && state.running == 0 {
                self.0.drained.notify_all();
            }
            drop(state);
            job.retire();
        }
    }

    /// `None` ends the thread.
    fn next_entry(&self, slot: &Arc<Slot>) -> Option<Entry> {
        let is_idle = |state: &mut State| !state.is_closed && lock(&slot.entry).is_none();
        let waited = slot.changed.wait_timeout_while(lock(&self.0.state), IDLE_LIMIT, is_idle);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
        if let Some(entry) = lock(&slot.entry).take() {
            return Some(entry);
        }
        state.idle.retain(|other| !Arc::ptr_eq(other, slot));
        // If the handle is gone, whoever closed the pool is joining it.
        let own = lock(&slot.handle).take()?;
        let earlier = mem::replace(&mut state.ended, vec![own]);
        drop(state);
        earlier.into_iter().for_each(|handle| drop(handle.join()));
        None
    }

    /// From now on, threads end as soon as they are idle.
    pub(crate) fn close(&self) {
        let mut state = lock(&self.0.state);
        state.is_closed = true;
        state.idle.iter().for_each(|slot| slot.changed.notify_one());
    }

    /// Closes it, and waits for the threads that have no job, and so for their thread-local
    /// destructors. With `awaits_jobs` it first waits until that is all of them.
    pub(crate) fn join(&self, awaits_jobs: bool) {
        self.close();
        let is_busy = |state: &mut State| awaits_jobs && state.running != 0;
        let waited = self.0.drained.wait_while(lock(&self.0.state), is_busy);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner);
        let mut handles = mem::take(&mut state.ended);
        handles.extend(state.idle.drain(..).filter_map(|slot| lock(&slot.handle).take()));
        drop(state);
        handles.retain(|handle| handle.thread().id() != thread::current().id());
        handles.into_iter().for_each(|handle| drop(handle.join()));
    }
}

impl State {
    fn next_ticket(&self, limit: usize, lane: Lane) -> Option<Ticket> {
        if self.running < limit {
            return self.queue.keys().next().copied();
        }
        let is_owed = lane != Lane::Common && !self.running_by_lane.contains_key(&lane);
        let first = self.queue_by_lane.range((lane, 0)..=(lane, Ticket::MAX)).next();
        first.filter(|_| is_owed).map(|&(_, ticket)| ticket)
    }

    fn dequeue(&mut self, ticket: Ticket) -> Option<Entry> {
        self.queue
            .remove(&ticket)
            .inspect(|entry| _ = self.queue_by_lane.remove(&(entry.lane, ticket)))
    }

    fn count_end(&mut self, lane: Lane) {
        self.running -= 1;
        let others = self.running_by_lane.remove(&lane).map_or(0, |count| count - 1);
        if others != 0 {
            self.running_by_lane.insert(lane, others);
        }
    }
}
