//! Locks, conditions and channels.
//!
//! Waiting suspends the lightweight thread and leaves its worker free. It allocates nothing, and
//! a cancelled waiter leaves its queue in constant time. Every operation that waits returns a plain
//! [`Future`], so async code on any executor can share these types with cps code.

/// Implements `Debug` as the bare name, for types whose state is not worth a lock to show.
macro_rules! opaque_debug {
    ($name:ident $(<$($parameter:tt),*>)? $(where $($bounds:tt)*)?) => {
        impl$(<$($parameter),*>)? std::fmt::Debug for $name$(<$($parameter),*>)?
        $(where $($bounds)*)?
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

mod barrier;
mod buffer;
mod channel;
mod condvar;
mod latch;
#[cfg(all(test, cpc_loom))]
mod models;
mod monitor;
mod mutex;
mod oneshot;
mod raw_mutex;
mod recv_many;
mod reserve;
mod rwlock;
mod semaphore;
#[cfg(feature = "stream")]
mod watchers;

pub use barrier::{Barrier, BarrierWaitResult};
pub use channel::{Receiver, Sender, channel, unbounded};
pub use condvar::Condvar;
pub use mutex::{Mutex, MutexGuard};
pub use oneshot::{OneshotReceiver, OneshotSender, oneshot};
pub use reserve::Permit;
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use semaphore::{AcquireError, OwnedSemaphorePermit, Semaphore, SemaphorePermit};
#[doc(no_inline)]
pub use std::sync::mpsc::{RecvError, SendError, TryRecvError, TrySendError};

/// The futures that the waiting operations return.
pub mod future {
    pub use super::barrier::BarrierWait;
    pub use super::channel::{RecvMessage, SendMessage};
    pub use super::condvar::{Wait, WaitWhile};
    pub use super::latch::Closed;
    pub use super::mutex::Lock;
    pub use super::recv_many::RecvMany;
    pub use super::reserve::Reserve;
    pub use super::rwlock::{ReadLock, WriteLock};
    pub use super::semaphore::{Acquire, AcquireOwned, CheckedAcquire, CheckedAcquireOwned};
}
