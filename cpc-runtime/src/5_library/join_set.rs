//! A set of threads whose results are taken as they finish.

use crate::base::Shrink;
use crate::continuation::budget;
use crate::sync::{Receiver, Sender, unbounded};
use crate::{Cps, Handle, JoinError, JoinHandle, LocalCps, spawn, spawn_local};
use std::fmt;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::task::{Wake, Waker};

/// Threads whose results are taken in the order in which they finish, each in constant time.
///
/// Dropping the set cancels its threads, and does not wait for them. For threads that borrow, use
/// [`scope`](crate::scope()).
///
/// ```
/// use cpc_runtime::{JoinSet, cps_block};
///
/// #[cpc_runtime::main]
/// fn main() {
///     let mut squares = JoinSet::new();
///     for n in 1..=3 {
///         squares.spawn(cps_block! { n * n });
///     }
///     let mut sum = 0;
///     while let Some(square) = squares.join_next().await {
///         sum += square.unwrap();
///     }
///     assert_eq!(sum, 14);
/// }
/// ```
pub struct JoinSet<T> {
    /// Not a hash table, since the order of cancelling must replay in deterministic mode.
    slots: Vec<Option<JoinHandle<T>>>,
    vacant: Vec<usize>,
    /// The slot of each thread goes through here once, after it has finished.
    finishes: Sender<usize>,
    finished: Receiver<usize>,
}

/// The waker that joins one thread.
struct Finish(Sender<usize>, usize);

impl Wake for Finish {
    fn wake(self: Arc<Self>) {
        // It fails if the set has let the thread go.
        let _ = self.0.try_send(self.1);
    }
}

impl<T> JoinSet<T> {
    /// An empty set.
    pub fn new() -> Self {
        let (finishes, finished) = unbounded();
        Self { slots: Vec::new(), vacant: Vec::new(), finishes, finished }
    }

    /// The number of threads whose results have not been taken, finished or not.
    pub fn len(&self) -> usize {
        self.slots.len() - self.vacant.len()
    }

    /// Whether every result has been taken.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Like [`spawn`](crate::spawn()), for a thread of this set.
    ///
    /// # Panics
    /// Outside a runtime.
    #[track_caller]
    pub fn spawn(&mut self, call: impl Cps<Output = T> + Send + 'static)
    where
        T: Send + 'static,
    {
        self.insert(spawn(call));
    }

    /// Like [`Handle::spawn`], for a thread of this set.
    pub fn spawn_on(&mut self, call: impl Cps<Output = T> + Send + 'static, runtime: &Handle)
    where
        T: Send + 'static,
    {
        self.insert(runtime.spawn(call));
    }

    /// Like [`spawn_local`], for a thread of this set.
    ///
    /// # Panics
    /// Outside a lightweight thread.
    #[track_caller]
    pub fn spawn_local(&mut self, call: impl LocalCps<Value = T> + 'static)
    where
        T: 'static,
    {
        self.insert(spawn_local(call));
    }

    fn insert(&mut self, mut thread: JoinHandle<T>) {
        let slot = self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        thread.wake_at_end(Waker::from(Arc::new(Finish(self.finishes.clone(), slot))));
        self.slots[slot] = Some(thread);
    }

    /// Waits for any thread to finish, and takes its result. `None` if the set is empty.
    ///
    /// # Cancel safety
    /// No result has been taken.
    pub async fn join_next(&mut self) -> Option<Result<T, JoinError>> {
        if self.is_empty() {
            budget::pay().await;
            return None;
        }
        let slot = self.finished.recv().await.expect("the set has a sender");
        Some(self.take(slot))
    }

    /// Takes the result of a thread that has finished, if there is one now.
    pub fn try_join_next(&mut self) -> Option<Result<T, JoinError>> {
        self.finished.try_recv().ok().map(|slot| self.take(slot))
    }

    fn take(&mut self, slot: usize) -> Result<T, JoinError> {
        let thread = self.slots[slot].take();
        self.vacant.push(slot);
        if self.is_empty() {
            self.slots.clear();
            self.slots.shrink_if_sparse();
            self.vacant.clear();
            self.vacant.shrink_if_sparse();
        }
        thread.and_then(|mut thread| thread.try_take()).expect("the thread has finished")
    }

    /// Waits for every thread, and returns their values in the order in which they finished.
    ///
    /// # Panics
    /// If a thread panics or is cancelled. The others are then cancelled.
    ///
    /// # Cancel safety
    /// The values so far are dropped, and so is the set.
    pub async fn join_all(mut self) -> Vec<T> {
        let mut values = Vec::with_capacity(self.len());
        while let Some(result) = self.join_next().await {
            match result.map_err(JoinError::into_panic) {
                Ok(value) => values.push(value),
                Err(Some(payload)) => resume_unwind(payload),
                Err(None) => panic!("a thread of `join_all` was cancelled: use `join_next`"),
            }
        }
        values
    }

    /// [Cancels](JoinHandle::cancel) every thread. They stay in the set until they are joined.
    pub fn abort_all(&mut self) {
        self.slots.iter().flatten().for_each(JoinHandle::cancel);
    }

    /// Cancels every thread, waits until each has ended, and drops their results, panics included.
    ///
    /// # Cancel safety
    /// The threads that it has not joined stay in the set, cancelled.
    pub async fn shutdown(&mut self) {
        self.abort_all();
        while self.join_next().await.is_some() {}
    }

    /// Empties the set, and lets its threads run on.
    pub fn detach_all(&mut self) {
        // With a new channel, since the old one may have, or get, their slots.
        let _threads = std::mem::take(&mut std::mem::take(self).slots);
    }
}

impl<T> Default for JoinSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for JoinSet<T> {
    fn drop(&mut self) {
        self.abort_all();
    }
}

/// Spawns each call.
impl<T: Send + 'static, C: Cps<Output = T> + Send + 'static> Extend<C> for JoinSet<T> {
    fn extend<I: IntoIterator<Item = C>>(&mut self, calls: I) {
        calls.into_iter().for_each(|call| self.spawn(call));
    }
}

/// Spawns each call.
impl<T: Send + 'static, C: Cps<Output = T> + Send + 'static> FromIterator<C> for JoinSet<T> {
    fn from_iter<I: IntoIterator<Item = C>>(calls: I) -> Self {
        let mut set = Self::new();
        set.extend(calls);
        set
    }
}

impl<T> fmt::Debug for JoinSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinSet").field("len", &self.len()).finish()
    }
}
