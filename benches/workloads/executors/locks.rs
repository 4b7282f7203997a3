//! Locks around a number, and a way to take turns at one.

use std::ops::{Deref, DerefMut};
use std::sync::Mutex;

pub trait Locks: 'static {
    type Mutex: Default + Send + Sync;
    type RwLock: Default + Send + Sync;
    type Semaphore: Send + Sync;
    /// A count, and what each of two sides waits on.
    type Turns: Default + Send + Sync;

    fn semaphore(permits: usize) -> Self::Semaphore;
    fn acquire(permits: &Self::Semaphore) -> impl Future<Output = impl Send> + Send;
    fn lock(mutex: &Self::Mutex)
    -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send;
    fn read(lock: &Self::RwLock) -> impl Future<Output = impl Deref<Target = u64>> + Send;
    fn write(lock: &Self::RwLock) -> impl Future<Output = impl DerefMut<Target = u64>> + Send;
    /// Waits until the count's parity is `side`, adds one, tells the other side and returns the count.
    fn take_turn(turns: &Self::Turns, side: usize) -> impl Future<Output = u64> + Send;
}

/// All but the turns, which have the same names everywhere.
macro_rules! common {
    ($($module:ident)::+) => {
        type Mutex = $($module)::+::Mutex<u64>;
        type RwLock = $($module)::+::RwLock<u64>;
        type Semaphore = $($module)::+::Semaphore;

        fn semaphore(permits: usize) -> Self::Semaphore {
            Self::Semaphore::new(permits)
        }

        #[inline]
        fn acquire(permits: &Self::Semaphore) -> impl Future<Output = impl Send> + Send {
            permits.acquire()
        }

        #[inline]
        fn lock(
            mutex: &Self::Mutex,
        ) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send {
            mutex.lock()
        }

        #[inline]
        fn read(lock: &Self::RwLock) -> impl Future<Output = impl Deref<Target = u64>> + Send {
            lock.read()
        }

        #[inline]
        fn write(lock: &Self::RwLock) -> impl Future<Output = impl DerefMut<Target = u64>> + Send {
            lock.write()
        }
    };
}

/// The lock is never held across an await, so it is std's, as tokio's documentation advises.
#[inline]
fn attempt(count: &Mutex<u64>, side: usize) -> Option<u64> {
    let mut count = count.lock().unwrap();
    (*count % 2 == side as u64).then(|| {
        *count += 1;
        *count
    })
}

pub struct Tokio;

impl Locks for Tokio {
    common!(tokio::sync);
    type Turns = (Mutex<u64>, [tokio::sync::Notify; 2]);

    async fn take_turn((count, is_up): &Self::Turns, side: usize) -> u64 {
        // `Notify` stores a permit, so no wake-up is lost between the attempt and the wait.
        loop {
            if let Some(count) = attempt(count, side) {
                is_up[1 - side].notify_one();
                return count;
            }
            is_up[side].notified().await;
        }
    }
}

pub struct Smol;

impl Locks for Smol {
    common!(smol::lock);
    type Turns = (Mutex<u64>, [event_listener::Event; 2]);

    async fn take_turn((count, is_up): &Self::Turns, side: usize) -> u64 {
        // An `Event` remembers nothing, so the attempt is repeated once the listener is in place.
        let count = loop {
            if let Some(count) = attempt(count, side) {
                break count;
            }
            event_listener::listener!(is_up[side] => listener);
            if let Some(count) = attempt(count, side) {
                break count;
            }
            listener.await;
        };
        is_up[1 - side].notify(1);
        count
    }
}

pub struct Cpc;

impl Locks for Cpc {
    common!(cpc_runtime::sync);
    type Turns = (Self::Mutex, [cpc_runtime::sync::Condvar; 2]);

    async fn take_turn((count, is_up): &Self::Turns, side: usize) -> u64 {
        let mut guard = count.lock().await;
        while *guard % 2 != side as u64 {
            guard = is_up[side].wait(guard).await;
        }
        *guard += 1;
        let count = *guard;
        drop(guard);
        is_up[1 - side].notify_one();
        count
    }
}
