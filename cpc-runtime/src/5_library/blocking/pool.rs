//! A pool of the user's own.

use crate::scheduler::thread_pool::ThreadPool;
use crate::scheduler::{Hooks, with_worker};
use std::fmt;
use std::sync::Arc;

/// Closes the pool when its last clone goes.
struct Owner(ThreadPool);

/// OS threads for [`blocking`](Self::blocking) closures and [`detached`](Self::detached) calls.
///
/// Each runtime has a default pool. Make one of your own to limit how much of some work runs at
/// once. Clones share the threads, which end after ten idle seconds. When work on a full pool uses
/// that pool again, each such user gets one more thread, so that it cannot wait for itself.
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
        Self(Arc::new(Owner(ThreadPool::new(max_threads, Hooks::default()))))
    }

    pub(super) fn threads(&self) -> &ThreadPool {
        &self.0.0
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        if with_worker(|worker| worker.is_some()) { self.0.close() } else { self.0.join(false) }
    }
}

impl fmt::Debug for BlockingPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockingPool").field("max_threads", &self.threads().limit()).finish()
    }
}
