//! A lock that one OS thread has used for long takes a shorter way, and workers that collide on one rest.

use cpc_runtime::sync::{RwLock, unbounded};
use cpc_runtime::{Runtime, cps_block, yield_now};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

fn rounds(full: u64) -> u64 {
    if std::env::var_os("CPC_TEST_SMALL").is_some() { 2 } else { full }
}

#[test]
fn a_visitor_loses_no_message_of_a_channel_that_one_os_thread_keeps_using() {
    let _runtime = Runtime::builder().workers(1).build().unwrap();
    for _ in 0..rounds(100) {
        let (sender, receiver) = unbounded();
        let (is_habit, has_visited) = (AtomicBool::new(false), AtomicBool::new(false));
        let mut visits = 0;
        std::thread::scope(|threads| {
            threads.spawn(|| {
                while !is_habit.load(SeqCst) {
                    std::thread::yield_now();
                }
                (0..100).for_each(|_| sender.try_send(None).unwrap());
                has_visited.store(true, SeqCst);
            });
            for number in (0..).take_while(|_| !has_visited.load(SeqCst)) {
                sender.try_send(Some(Box::new(number))).unwrap();
                while receiver.try_recv().unwrap().is_none_or(|got| *got != number) {
                    visits += 1;
                }
                is_habit.store(number > 2000, SeqCst);
            }
        });
        assert_eq!(visits + receiver.len(), 100);
    }
}

#[test]
fn threads_that_fight_over_a_lock_all_go_on_while_one_worker_is_stuck() {
    let runtime = Runtime::builder().workers(2).build().unwrap();
    for _ in 0..rounds(10) {
        let (lock, stop) = (Arc::new(RwLock::new(0u64)), Arc::new(AtomicBool::new(false)));
        let (ended, endings) = mpsc::channel();
        for _ in 0..20 {
            let (lock, stop, ended) = (lock.clone(), stop.clone(), ended.clone());
            runtime.spawn(cps_block! {
                while !stop.load(SeqCst) {
                    drop(lock.read().await);
                }
                ended.send(()).unwrap();
            });
        }
        let stuck = runtime.spawn(cps_block! {
            for _ in 0..20 {
                yield_now().await;
            }
            stop.store(true, SeqCst);
            (0..20).all(|_| endings.recv_timeout(Duration::from_secs(60)).is_ok())
        });
        assert!(runtime.block_on(stuck).unwrap());
    }
}
