use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use cpc_runtime::sync::future::Wait;
use cpc_runtime::sync::{Condvar, Mutex};

use crate::{Task, now, waiting};

fn wait<'a, T>(condvar: &'a Condvar, mutex: &'a Mutex<T>) -> Task<Wait<'a, 'a, T>> {
    waiting(condvar.wait(mutex.try_lock().unwrap()))
}

#[test]
fn notify_one_goes_first_in_first_out() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    for task in [(); 4].map(|()| wait(&condvar, &mutex)) {
        assert!(!task.is_woken());
        condvar.notify_one();
        drop(task.resume());
    }
}

#[test]
fn notification_without_a_waiter_is_not_remembered() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    condvar.notify_one();
    condvar.notify_all();
    assert!(wait(&condvar, &mutex).poll().is_pending());
}

#[test]
fn notify_all_wakes_only_those_already_waiting() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let [cancelled, rest @ ..] = [(); 7].map(|()| wait(&condvar, &mutex));
    condvar.notify_all();
    let late = wait(&condvar, &mutex);
    drop(cancelled);
    rest.into_iter().for_each(|task| drop(task.resume()));
    assert!(!late.is_woken());
}

#[test]
fn cancelled_waiter_passes_notify_one_on() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let [cancelled, next] = [(); 2].map(|()| wait(&condvar, &mutex));
    condvar.notify_one();
    drop(cancelled);
    drop(next.resume());
}

#[test]
fn waiter_cancelled_while_relocking_passes_notify_one_on() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let [mut cancelled, next] = [(); 2].map(|()| wait(&condvar, &mutex));
    let guard = now(mutex.lock());
    condvar.notify_one();
    assert!(cancelled.poll().is_pending() && !next.is_woken());
    drop((cancelled, guard));
    drop(next.resume());
}

#[test]
fn wait_while_checks_first_and_after_each_notification() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    drop(now(condvar.wait_while(now(mutex.lock()), |n| *n != 0)));
    let mut task = waiting(condvar.wait_while(now(mutex.lock()), |n| *n < 2));
    *now(mutex.lock()) = 1;
    condvar.notify_one();
    assert!(task.is_woken() && task.poll().is_pending());
    *now(mutex.lock()) = 2;
    condvar.notify_one();
    assert_eq!(*task.resume(), 2);
}

#[test]
fn notify_one_during_notify_all_reaches_a_new_waiter() {
    static MUTEX: Mutex<()> = Mutex::new(());
    static CONDVAR: Condvar = Condvar::new();
    struct Interrupt;
    impl Wake for Interrupt {
        fn wake(self: Arc<Self>) {
            let late = wait(&CONDVAR, &MUTEX);
            CONDVAR.notify_one();
            drop(late.resume());
        }
    }
    let mut first = Box::pin(CONDVAR.wait(now(MUTEX.lock())));
    let waker = Waker::from(Arc::new(Interrupt));
    assert!(first.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    let rest = [(); 9].map(|()| wait(&CONDVAR, &MUTEX));
    CONDVAR.notify_all();
    assert!(rest.iter().all(Task::is_woken));
}
