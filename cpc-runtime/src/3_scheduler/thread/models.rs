//! loom models of the state word, wakers, handles and the end of a thread.

use super::Thread;
use super::stand_in::{Specimen, race, work};
use crate::base::primitives::model;
use crate::scheduler::thread_slot::ThreadSlot;
use loom::future::block_on;
use loom::sync::atomic::AtomicBool;
use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Waker};

/// A flag that orders nothing, so that only a wake-up can publish it.
fn flag() -> &'static AtomicBool {
    Box::leak(Box::new(AtomicBool::new(false)))
}

fn finishes(thread: Specimen, is_cancelled: bool) -> bool {
    thread.finish(is_cancelled)
}

fn waits_for(flag: &'static AtomicBool) -> impl Fn(Specimen, bool) -> bool {
    move |thread, is_cancelled| flag.load(Relaxed) && thread.finish(is_cancelled)
}

#[test]
fn a_wake_up_that_races_with_parking_is_not_lost() {
    let ways: [fn(Waker); 2] = [Waker::wake, |waker| waker.wake_by_ref()];
    for wake in ways {
        model(4, move || {
            let ready = flag();
            let (thread, handle) = Specimen::new(waits_for(ready));
            let waker = thread.waker();
            let set_and_wake = move || {
                ready.store(true, Relaxed);
                wake(waker);
            };
            race(set_and_wake, || thread.run());
            drop(handle);
            thread.assert_gone();
        });
    }
}

#[test]
fn a_cancellation_that_races_with_a_wake_up_and_parking_unwinds_once() {
    model(3, || {
        let reason = flag();
        let (thread, handle) = Specimen::new(move |thread, is_cancelled| {
            assert!(!is_cancelled || reason.load(Relaxed), "the canceller's write is not seen");
            is_cancelled && thread.finish(true)
        });
        let waker = thread.waker();
        let cancel = || {
            reason.store(true, Relaxed);
            handle.cancel();
        };
        race(move || thread.run(), || race(move || waker.wake(), cancel));
        assert!(block_on(handle).is_err());
        thread.assert_gone();
    });
}

#[test]
fn a_joiner_gets_the_value_through_its_latest_waker() {
    model(4, || {
        let (thread, mut handle) = Specimen::new(finishes);
        race(
            move || thread.run(),
            move || {
                let first = Pin::new(&mut handle).poll(&mut Context::from_waker(Waker::noop()));
                assert!(first.is_ready() || block_on(handle).is_ok());
            },
        );
        thread.assert_gone();
    });
}

#[test]
fn a_thread_that_joins_another_is_woken() {
    model(3, || {
        let (child, handle) = Specimen::new(finishes);
        let handle = RefCell::new(handle);
        let (parent, parents_handle) = Specimen::new(move |parent, _| {
            let waker = parent.waker();
            let poll = Pin::new(&mut *handle.borrow_mut()).poll(&mut Context::from_waker(&waker));
            poll.is_ready() && parent.finish(false)
        });
        drop(parents_handle);
        race(move || child.run(), || parent.run());
        child.assert_gone();
        parent.assert_gone();
    });
}

#[test]
fn the_last_of_thread_handle_and_waker_frees_the_header() {
    for has_joiner in [false, true] {
        model(3, move || {
            let (thread, mut handle) = Specimen::new(finishes);
            let waker = thread.waker();
            if has_joiner {
                let poll = Pin::new(&mut handle).poll(&mut Context::from_waker(Waker::noop()));
                assert!(poll.is_pending());
            }
            race(move || thread.run(), || race(move || drop(waker), move || drop(handle)));
            thread.assert_gone();
        });
    }
}

#[test]
fn a_dump_reads_only_parked_frames_and_passes_a_wake_up_on() {
    model(4, || {
        let ready = flag();
        let (thread, handle) = Specimen::new(waits_for(ready));
        thread.run();
        let waker = thread.waker();
        let dump = move || {
            // SAFETY: the block is leaked.
            let state = unsafe { thread.thread().state() };
            if state.claim() {
                thread.touch_frames();
                if !state.park() {
                    thread.run();
                }
            }
        };
        race(dump, || {
            // The first turn leaves the word as it was, which a claim must not be fooled by.
            waker.wake_by_ref();
            work();
            ready.store(true, Relaxed);
            waker.wake_by_ref();
        });
        drop((waker, handle));
        thread.assert_gone();
    });
}

#[test]
fn a_lingering_thread_misses_no_wake_up_whoever_parks_it() {
    for is_answered in [true, false] {
        model(3, move || {
            let ready = flag();
            let (thread, handle) = Specimen::new(waits_for(ready));
            drop(handle);
            let (slot, waker): (&ThreadSlot, _) = (Box::leak(Box::default()), thread.waker());
            // SAFETY: the block is leaked, and whoever takes the thread from the slot counts this waker.
            let uncounted = unsafe { thread.thread().borrowed_waker().get() };
            // SAFETY: the slot owned it.
            let park = |thread: Thread| unsafe { thread.park_late() };
            thread.touch_frames();
            slot.fill(thread.thread());
            let wake_from_afar = move || {
                ready.store(true, Relaxed);
                waker.wake();
            };
            let end_next_turn = || match slot.take() {
                Some(_) if is_answered => thread.run(),
                taken => {
                    taken.map(park);
                    ManuallyDrop::into_inner(uncounted).wake();
                }
            };
            race(wake_from_afar, || race(move || _ = slot.steal().map(park), end_next_turn));
            thread.assert_gone();
        });
    }
}

#[test]
fn a_waker_may_be_used_up_before_it_is_counted() {
    for parks in [true, false] {
        model(4, move || {
            let ready = flag();
            let (thread, handle) = Specimen::new(waits_for(ready));
            drop(handle);
            let mut other = None;
            let wake_elsewhere = |waker: Waker| {
                other = Some(loom::thread::spawn(move || {
                    ready.store(true, Relaxed);
                    waker.wake();
                    work();
                }));
            };
            thread.with_uncounted_waker(wake_elsewhere, parks);
            other.unwrap().join().unwrap();
            thread.assert_gone();
        });
    }
}
