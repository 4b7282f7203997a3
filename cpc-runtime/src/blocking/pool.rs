//! A queue of jobs, and OS threads that start on demand and end when idle.

use crate::lock::lock;
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;
use std::{fmt, io, thread};

const IDLE_LIMIT: Duration = Duration::from_secs(10);

pub(super) trait Job: Send + Sync {
    fn run(&self);
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Arc<dyn Job>>,
    threads: usize,
    idle: usize,
    is_closed: bool,
}

struct Queue {
    limit: usize,
    state: Mutex<State>,
    changed: Condvar,
}

/// Closes the queue when the last clone of the pool goes.
struct Owner(Arc<Queue>);

/// OS threads for [`blocking`](Self::blocking) closures and [`detached`](Self::detached) calls.
///
/// Each runtime has a default pool. Make one of your own to limit how much of some work runs at
/// once. Clones share the threads, which end after ten idle seconds.
///
/// ```
/// use cpc_runtime::BlockingPool;
///
/// #[cpc_runtime::main]
/// fn main() {
///     let pool = BlockingPool::new(2);
///     let numbers = [1, 2, 3];
///     assert_eq!(pool.blocking(|| numbers.iter().sum::<i32>()).await, 6);
/// }
/// ```
#[derive(Clone)]
pub struct BlockingPool(Arc<Owner>);

impl BlockingPool {
    /// A pool of at most `max_threads` OS threads. Further work waits its turn, in order.
    ///
    /// # Panics
    /// If `max_threads` is zero.
    #[track_caller]
    pub fn new(max_threads: usize) -> Self {
        assert!(max_threads > 0, "`BlockingPool::new(0)`: a pool needs at least one thread");
        let queue = Queue { limit: max_threads, state: Mutex::default(), changed: Condvar::new() };
        Self(Arc::new(Owner(Arc::new(queue))))
    }

    /// Fails only if the pool has no thread and cannot start one.
    pub(super) fn submit(&self, job: Arc<dyn Job>) -> io::Result<()> {
        let queue = &self.0.0;
        let mut state = lock(&queue.state);
        if state.jobs.len() >= state.idle && state.threads < queue.limit {
            let served = queue.clone();
            match thread::Builder::new().name("cpc-blocking".into()).spawn(move || served.serve()) {
                Ok(_) => state.threads += 1,
                Err(error) if state.threads == 0 => return Err(error),
                Err(_) => {}
            }
        }
        state.jobs.push_back(job);
        drop(state);
        queue.changed.notify_one();
        Ok(())
    }
}

impl Queue {
    fn serve(&self) {
        let mut state = lock(&self.state);
        let mut has_idled = false;
        loop {
            if let Some(job) = state.jobs.pop_front() {
                drop(state);
                job.run();
                drop(job);
                (state, has_idled) = (lock(&self.state), false);
            } else if state.is_closed || has_idled {
                state.threads -= 1;
                return;
            } else {
                state.idle += 1;
                let waited = self.changed.wait_timeout(state, IDLE_LIMIT);
                let (guard, wait) = waited.unwrap_or_else(PoisonError::into_inner);
                (state, has_idled) = (guard, wait.timed_out());
                state.idle -= 1;
            }
        }
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        lock(&self.0.state).is_closed = true;
        self.0.changed.notify_all();
    }
}

impl fmt::Debug for BlockingPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockingPool").field("max_threads", &self.0.0.limit).finish()
    }
}
