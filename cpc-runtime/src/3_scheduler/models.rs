//! loom models of the sleep protocol, the slots and the queue. loom's waits never time out, so the watcher hides no lost
//! wake-up: each shows as a deadlock.

use super::idle::{Idle, SleepLimit};
use super::parker::Parker;
use crate::base::primitives::model;
use loom::sync::Notify;
use loom::sync::atomic::AtomicBool;
use loom::thread::spawn;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Stands in for the queues, with a slot for each job and no fence of its own.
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
    use super::thread::Thread;
    use super::thread_slot::ThreadSlot;
    use crate::base::primitives::UnsafeCell;
    crate::base::primitives::model(4, || {
        let frames: &[UnsafeCell<u32>; 2] = Box::leak(Box::new([0, 0].map(UnsafeCell::new)));
        let slot: &ThreadSlot = Box::leak(Box::default());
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

mod queue {
    use crate::base::primitives::{UnsafeCell, model};
    use crate::scheduler::queue::Queue;
    use crate::scheduler::thread::Thread;

    /// Stands in for a thread's frames, and counts its turns.
    type Frames = UnsafeCell<u32>;

    fn touch(frames: &Frames) -> u32 {
        // SAFETY: loom checks the access.
        frames.with_mut(|count| unsafe {
            *count += 1;
            *count
        })
    }

    fn run(thread: Thread) {
        // SAFETY: the queues hold only pointers to leaked frames.
        touch(unsafe { &*thread.as_ptr().cast() });
    }

    /// The worker pushes so many threads, and takes a `step` after each, while a thief comes.
    fn each_runs_once(count: usize, step: fn(&Queue)) {
        let (frames, queue) =
            (Vec::leak((0..count).map(|_| Frames::new(0)).collect()), Queue::new());
        let victim = queue.ring();
        let thief = loom::thread::spawn(move || {
            let queue = Queue::new();
            queue.steal(&victim, 2);
            std::iter::from_fn(|| queue.pop_oldest()).for_each(run);
        });
        for frames in &*frames {
            touch(frames);
            queue.push(Thread::from_ptr(std::ptr::from_ref(frames).cast()).unwrap());
            step(&queue);
        }
        std::iter::from_fn(|| queue.pop_oldest()).for_each(run);
        thief.join().unwrap();
        assert!(frames.iter().all(|frames| touch(frames) == 3));
    }

    #[test]
    fn a_thread_goes_to_the_worker_or_to_a_thief_at_either_end() {
        model(3, || each_runs_once(2, |queue| _ = queue.pop_oldest().map(run)));
        model(3, || each_runs_once(2, |queue| _ = queue.pop_newest().map(run)));
    }

    #[test]
    fn a_thief_may_come_while_the_ring_wraps_or_grows() {
        model(3, || each_runs_once(3, |_| {}));
    }

    #[test]
    fn a_thief_may_come_while_the_ring_shrinks() {
        model(2, || {
            each_runs_once(3, |queue| {
                if queue.len() == 3 {
                    std::iter::from_fn(|| queue.pop_oldest()).for_each(run);
                    queue.shrink(0);
                }
            })
        });
    }
}
