//! loom models of the sleep protocol and the next slot. loom's waits never time out, so the watcher hides no lost
//! wake-up: each shows as a deadlock.

use super::idle::{Idle, SleepLimit};
use super::parker::Parker;
use crate::base::primitives::model;
use loom::sync::Notify;
use loom::sync::atomic::AtomicBool;
use loom::thread::spawn;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Stands in for the deques, with a slot for each job and no fence of its own.
#[derive(Default)]
struct Pool {
    idle: Idle,
    jobs: [AtomicBool; 2],
}

fn unpark(parker: Option<Arc<Parker>>) {
    parker.inspect(|parker| parker.unpark(|| unreachable!("nobody is in the event loop")));
}

impl Pool {
    fn inject(&self, job: usize) {
        self.jobs[job].store(true, Release);
        unpark(self.idle.notify_one());
    }

    fn sees_work(&self) -> bool {
        self.jobs.iter().any(|job| job.load(Acquire))
    }

    fn steal(&self) -> bool {
        self.jobs.iter().any(|job| job.load(Acquire) && job.swap(false, Acquire))
    }

    /// Follows `Search::find_work`. The worker is then stuck in its job for ever.
    fn find_work(&self) {
        let parker = Arc::default();
        self.idle.begin_search();
        while !self.steal() {
            self.idle.begin_sleep(&parker);
            while !self.sees_work()
                && !matches!(self.idle.sleep_limit(&parker), SleepLimit::Notified)
            {
                parker.park(None);
            }
            if !self.idle.end_sleep(&parker) {
                self.idle.begin_search();
            }
        }
        if self.idle.end_search() {
            unpark(self.idle.notify_one());
        }
    }
}

/// Every worker must find a job of its own.
fn inject_for_each_of(workers: usize) {
    let pool = Arc::new(Pool::default());
    (0..workers).for_each(|_| assert!(pool.idle.join().is_none()));
    let threads: Vec<_> =
        (0..workers).map(|_| pool.clone()).map(|pool| spawn(move || pool.find_work())).collect();
    (0..workers).for_each(|job| pool.inject(job));
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    assert!(!pool.sees_work());
}

#[test]
fn a_worker_that_is_falling_asleep_misses_no_work() {
    model(5, || inject_for_each_of(1));
}

#[test]
fn a_searcher_that_finds_work_passes_the_search_on() {
    model(2, || inject_for_each_of(2));
}

#[test]
fn an_unparked_worker_sees_its_inbox_wherever_it_sleeps() {
    for in_event_loop in [false, true] {
        model(5, move || {
            let worker = Arc::new((Parker::default(), AtomicBool::new(false), Notify::new()));
            let remote = worker.clone();
            let poster = spawn(move || {
                let (parker, has_inbox, event_loop) = &*remote;
                has_inbox.store(true, Relaxed);
                parker.unpark(|| event_loop.notify());
            });
            let (parker, has_inbox, event_loop) = &*worker;
            while !has_inbox.load(Relaxed) {
                if in_event_loop {
                    parker.park_in_event_loop(|| event_loop.wait())
                } else {
                    parker.park(None)
                }
            }
            poster.join().unwrap();
        });
    }
}

#[test]
fn the_next_thread_goes_to_its_worker_or_to_a_thief_with_its_frames() {
    use super::next_slot::NextSlot;
    use super::thread::Thread;
    use crate::base::primitives::UnsafeCell;
    crate::base::primitives::model(4, || {
        let frames: &[UnsafeCell<u32>; 2] = Box::leak(Box::new([0, 0].map(UnsafeCell::new)));
        let slot: &NextSlot = Box::leak(Box::default());
        // SAFETY: loom checks the access.
        let touch = |cell: &UnsafeCell<u32>| {
            cell.with_mut(|count| unsafe {
                *count += 1;
                *count
            })
        };
        // SAFETY: the slot holds only pointers to those cells.
        let run = move |thread: Thread| touch(unsafe { &*thread.as_ptr().cast() });
        let thief = loom::thread::spawn(move || slot.steal().map(run));
        for cell in frames {
            touch(cell);
            slot.fill(Thread::from_ptr(std::ptr::from_ref(cell).cast()).unwrap());
            slot.take().map(run);
        }
        thief.join().unwrap();
        assert_eq!(frames.each_ref().map(touch), [3, 3], "each runs once");
    });
}
