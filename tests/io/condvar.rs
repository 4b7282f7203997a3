//! The one wait of `sync` that needs the runtime's timers.

use crate::PATIENCE;
use cpc_runtime::sync::{Condvar, Mutex};
use cpc_runtime::time::now;
use cpc_runtime::{cps, join, sleep, timeout};
use std::time::Duration;

const SECOND: Duration = Duration::from_secs(1);

#[cps]
fn wait(mutex: &Mutex<u32>, condvar: &Condvar, limit: Duration) -> (u32, bool) {
    let (guard, outcome) = condvar.wait_timeout(mutex.lock().await, limit).await;
    (*guard, outcome.is_ok())
}

/// Holds the lock from the first second to the fifth, and notifies at the start if asked to.
#[cps]
fn change(mutex: &Mutex<u32>, condvar: &Condvar, notifies: bool) {
    sleep(SECOND).await;
    let mut guard = mutex.lock().await;
    if notifies {
        condvar.notify_one();
    }
    sleep(4 * SECOND).await;
    *guard = 1;
}

#[cpc_runtime::test(seeds = 3)]
fn wait_timeout_relocks_and_reports_whether_it_was_notified_in_time() {
    for notifies in [false, true] {
        let (mutex, condvar, start) = (Mutex::new(0), Condvar::new(), now());
        let both = join(wait(&mutex, &condvar, 2 * SECOND), change(&mutex, &condvar, notifies));
        assert_eq!(both.await.0, (1, notifies));
        assert!(now() - start >= 5 * SECOND);
    }
}

#[cpc_runtime::test(seeds = 3)]
fn wait_timeout_cancelled_while_relocking_passes_the_notification_on() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    let first = timeout(2 * SECOND, wait(&mutex, &condvar, PATIENCE));
    let waiters = join(first, wait(&mutex, &condvar, PATIENCE));
    let ((first, second), ()) = join(waiters, change(&mutex, &condvar, true)).await;
    assert!(first.is_err());
    assert_eq!(second, (1, true));
}
