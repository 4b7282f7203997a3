//! Dropping a runtime, from anywhere and at any time.

use crate::support::*;
use cpc_runtime::{
    Handle, block_on, blocking, cps_block, detached, join, scope, sleep, spawn, sync, yield_now,
};
use std::future::ready;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

#[test]
fn every_live_thread_is_dropped_exactly_once() {
    for runtime in runtimes() {
        let (drops, rounds) = (Drops::default(), scaled(10_000) / 20);
        let (_sender, receiver) = sync::channel::<()>(1);
        for _ in 0..rounds {
            let ([a, b, c], receiver) = ([(); 3].map(|()| drops.token()), receiver.clone());
            runtime.spawn(join(hold(drops.token()), ready(drops.token())));
            runtime.spawn(cps_block! { let _a = a; receiver.recv().await.unwrap(); });
            runtime.spawn(cps_block! { let _b = b; for _ in 0u64.. { yield_now().await } });
            runtime.spawn(scope(|children| children.spawn(hold(c))));
        }
        runtime.block_on(sleep(ms(10)));
        runtime.spawn(hold(drops.token()));
        let handle = runtime.handle().clone();
        assert_eq!(drops.count(), 0);
        drop(runtime);
        assert_eq!(drops.count(), 5 * rounds + 1);
        assert_eq!((handle.metrics().live_threads, handle.metrics().frame_bytes), (0, 0));
    }
}

#[test]
fn a_thread_that_a_destructor_spawns_during_shutdown_is_dropped_too() {
    struct Respawn(u32, Drops);
    impl Drop for Respawn {
        fn drop(&mut self) {
            drop(self.1.token());
            if self.0 > 1 {
                spawn(hold(Respawn(self.0 - 1, self.1.clone())));
            }
        }
    }
    for runtime in runtimes() {
        let drops = Drops::default();
        runtime.spawn(hold(Respawn(100, drops.clone())));
        drop(runtime);
        assert_eq!(drops.count(), 100);
    }
}

#[test]
fn a_spawn_that_races_with_shutdown_is_cancelled() {
    for runtime in (0..scaled(10_000) / 200).flat_map(|_| runtimes()) {
        let (drops, handle) = (Drops::default(), runtime.handle().clone());
        let counter = drops.clone();
        let outsider = std::thread::spawn(move || {
            (0..200).map(|_| handle.spawn(hold(counter.token()))).collect::<Vec<_>>()
        });
        block_until(|| runtime.handle().metrics().spawns > 0);
        drop(runtime);
        assert!(outsider.join().unwrap().iter().all(|thread| thread.is_finished()));
        assert_eq!(drops.count(), 200);
    }
}

#[test]
fn a_spawn_after_shutdown_is_cancelled() {
    let (handle, drops) = (runtime(2).handle().clone(), Drops::default());
    let thread = handle.spawn(hold(drops.token()));
    assert_eq!(drops.count(), 1);
    assert!(block_on(thread).unwrap_err().is_cancelled());
}

#[test]
fn a_runtime_can_be_dropped_from_its_own_thread_closure_or_detached_call() {
    for (workers, place) in [(2, 0), (2, 1), (2, 2), (1, 1), (1, 2)] {
        let (runtime, drops) = (runtime(workers), Drops::default());
        let (handle, (sender, receiver)) = (runtime.handle().clone(), std::sync::mpsc::channel());
        let started = Flag::default();
        let has_started = started.clone();
        let drop_runtime = move || {
            started.set();
            drop(receiver.recv());
        };
        let others = runtime.spawn(hold(drops.token()));
        match place {
            0 => runtime.spawn(async move { drop_runtime() }),
            1 => runtime.spawn(blocking(drop_runtime)),
            _ => runtime.spawn(detached(async move { drop_runtime() })),
        };
        runtime.block_on(has_started.wait());
        sender.send(runtime).unwrap();
        block_until(|| handle.metrics().live_threads == 0 && others.is_finished());
        assert_eq!(drops.count(), 1);
    }
}

#[test]
fn a_runtime_can_be_dropped_from_a_thread_of_another() {
    for inner in runtimes() {
        let drops = Drops::default();
        inner.spawn(hold(drops.token()));
        runtime(1).block_on(cps_block! {
            drop(inner);
            assert_eq!(drops.count(), 1);
            assert_eq!(Handle::current().metrics().live_threads, 1);
            spawn(sleep(ms(1))).await.unwrap();
        });
    }
}

#[test]
fn a_time_limit_gives_up_on_a_stuck_section_and_frees_nothing_that_it_borrows() {
    for runtime in runtimes() {
        let (log, release) = (Arc::<LendingLog>::default(), Flag::default());
        let (lent, released, drops) = (Lent::new(&log), release.clone(), Drops::default());
        let stuck = runtime.spawn(cps_block! {
            blocking(|| {
                let _borrow = lent.borrow();
                released.block();
            })
            .await;
        });
        runtime.spawn(hold(drops.token()));
        runtime.block_on(until(|| log.borrows.load(SeqCst) == 1));
        assert!(!runtime.shutdown_timeout(ms(20)));
        block_until(|| drops.count() == 1);
        assert!(!stuck.is_finished());
        release.set();
        assert!(block_on(stuck).unwrap_err().is_cancelled());
        log.assert_outlived(1);
    }
}

#[test]
fn a_time_limit_that_is_met_says_so() {
    for runtime in runtimes() {
        let drops = Drops::default();
        runtime.spawn(hold(drops.token()));
        assert!(runtime.shutdown_timeout(std::time::Duration::MAX));
        assert_eq!(drops.count(), 1);
    }
}
