//! loom models of the internal lock. Two threads in it at once show as a data race.

use super::SpinLock;
use crate::base::primitives::model;
use loom::thread::{JoinHandle, spawn};
use std::sync::Arc;

fn increment(lock: &SpinLock<u32>) {
    *lock.lock() += 1;
}

fn increment_and_adopt(lock: &SpinLock<u32>) {
    let mut guard = lock.lock();
    *guard += 1;
    lock.raw.adopt();
}

fn beside(lock: &Arc<SpinLock<u32>>, run: fn(&SpinLock<u32>)) -> JoinHandle<()> {
    let lock = lock.clone();
    spawn(move || run(&lock))
}

#[test]
fn it_excludes() {
    model(4, || {
        let lock = Arc::new(SpinLock::new(0));
        let other = beside(&lock, increment);
        increment(&lock);
        other.join().unwrap();
        assert_eq!(*lock.lock(), 2);
    });
}

#[test]
fn it_excludes_its_owner_who_goes_on_to_another_lock() {
    model(4, || {
        let (lock, second) = (Arc::new(SpinLock::new(0)), SpinLock::new(0));
        [&*lock, &second].into_iter().for_each(increment_and_adopt);
        let other = beside(&lock, increment);
        [&*lock, &second].into_iter().for_each(increment);
        other.join().unwrap();
        assert_eq!(*lock.lock(), 3);
    });
}

#[test]
fn a_former_owner_does_not_disturb_the_next() {
    model(3, || {
        let lock = Arc::new(SpinLock::new(0));
        increment_and_adopt(&lock);
        let other = beside(&lock, |lock| {
            increment_and_adopt(lock);
            increment(lock);
        });
        increment(&lock);
        other.join().unwrap();
        assert_eq!(*lock.lock(), 4);
    });
}

#[test]
fn an_owner_may_hold_two_locks() {
    model(3, || {
        let locks = [0, 0].map(|count| Arc::new(SpinLock::new(count)));
        locks.iter().for_each(|lock| increment_and_adopt(lock));
        let other = beside(&locks[1], increment);
        let outer = locks[0].lock();
        increment(&locks[1]);
        drop(outer);
        other.join().unwrap();
        assert_eq!(*locks[1].lock(), 3);
    });
}
