//! Closures and whole calls on pools of OS threads.

use crate::support::*;
use cpc_runtime::{
    BlockingPool, Runtime, blocking, cps, cps_block, detached, join, join_all, select, sleep,
    spawn, timeout,
};
use std::future::ready;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::current;

#[cpc_runtime::test(workers = 1)]
fn a_closure_borrows_and_leaves_the_worker_free() {
    let (mut numbers, sleeper) = (vec![2, 1], spawn(sleep(ms(5))));
    blocking(|| {
        block_until(|| sleeper.is_finished());
        numbers.sort();
    })
    .await;
    assert_eq!(numbers, [1, 2]);
}

#[cpc_runtime::test(workers = 1)]
fn a_detached_call_stays_on_one_pool_thread_and_its_children_run_on_the_worker() {
    let mut seen = Vec::new();
    let log = &mut seen;
    detached(cps_block! {
        log.push(current().id());
        sleep(ms(2)).await;
        let child = spawn(cps_block! { current().id() }).await.unwrap();
        log.extend([current().id(), child]);
    })
    .await;
    assert_eq!(seen[0], seen[1]);
    assert_ne!(seen[0], current().id());
    assert_eq!(seen[2], current().id());
}

#[cpc_runtime::test]
fn a_closure_can_spawn_and_block_on() {
    let child = blocking(|| spawn(ready(cpc_runtime::block_on(ready(7))))).await;
    assert_eq!(child.await.unwrap(), 7);
}

#[cpc_runtime::test]
fn a_panic_on_the_pool_becomes_the_callers_and_the_pool_survives() {
    let pool = BlockingPool::new(1);
    let closure = spawn(pool.blocking(|| -> u8 { panic!("closure") })).await.unwrap_err();
    let call = spawn(pool.detached(fail("call"))).await.unwrap_err();
    assert_eq!(message(closure.into_panic().unwrap()), "closure");
    assert_eq!(message(call.into_panic().unwrap()), "call");
    assert_eq!(pool.blocking(|| 7).await, 7);
}

#[cpc_runtime::test]
fn a_pool_runs_as_many_at_once_as_its_limit_and_no_more() {
    let (pool, running, most) = (BlockingPool::new(3), AtomicUsize::new(0), AtomicUsize::new(0));
    let work = || {
        most.fetch_max(running.fetch_add(1, SeqCst) + 1, SeqCst);
        block_until(|| most.load(SeqCst) >= 3);
        std::thread::sleep(ms(2));
        running.fetch_sub(1, SeqCst);
    };
    join_all((0..12).map(|_| pool.blocking(work))).await;
    assert_eq!(most.into_inner(), 3);
    assert!(panic_of(|| BlockingPool::new(0)).contains("at least one thread"));
}

#[test]
fn a_closure_that_is_cancelled_in_the_queue_is_dropped_at_once_and_never_runs() {
    let runtime = Runtime::builder().workers(1).blocking_threads(1).build().unwrap();
    runtime.block_on(cps_block! {
        let (release, ran, drops) = (&Flag::default(), &Flag::default(), &Drops::default());
        let token = drops.token();
        let queued = cps_block! {
            timeout(ms(2), blocking(move || (token, ran.set()))).await.err().unwrap();
            assert_eq!(drops.count(), 1);
            release.set();
        };
        join(blocking(|| release.block()), queued).await;
        blocking(|| ()).await;
        assert!(!ran.is_set());
    });
}

/// Lends a local to the pool for a while, beside a branch that ends in `then`.
#[cps]
fn lend<C: cpc_runtime::Cps<Output = ()> + Send>(log: Arc<LendingLog>, detaches: bool, then: C) {
    let lent = Lent::new(&log);
    let lent = &lent;
    let (cancelled, is_cancelled) = std::sync::mpsc::channel::<()>();
    let borrower = cps_block! {
        if detaches {
            return detached(cps_block! { hold(lent.borrow()).await }).await;
        }
        blocking(move || {
            let _borrow = lent.borrow();
            is_cancelled.recv().unwrap_err();
        })
        .await
    };
    let other = cps_block! {
        let _cancelled = cancelled;
        until(|| lent.borrows() == 1).await;
        then.await;
    };
    select(borrower, other).await;
}

#[test]
fn a_borrower_on_the_pool_ends_before_its_lender_however_that_ends() {
    for (runtime, detaches) in runtimes().chain(runtimes()).zip([true, false, false, true]) {
        let logs: [Arc<LendingLog>; 5] = Default::default();
        let [lost, panicked, timed_out, cancelled, forgotten] = logs.clone();
        runtime.block_on(lend(lost, detaches, ready(())));
        assert_eq!(panic_of(|| runtime.block_on(lend(panicked, detaches, fail("boom")))), "boom");

        let is_lent = |index: usize| logs[index].borrows.load(SeqCst) == 1;
        let patient = timeout(PATIENCE, lend(timed_out, detaches, hold(())));
        runtime.block_on(select(patient, until(|| is_lent(2))));

        let thread = runtime.spawn(lend(cancelled, detaches, hold(())));
        drop(runtime.spawn(lend(forgotten, detaches, hold(()))));
        runtime.block_on(until(|| is_lent(3) && is_lent(4)));
        thread.cancel();
        assert!(runtime.block_on(thread).unwrap_err().is_cancelled());
        logs[..4].iter().for_each(|log| log.assert_outlived(1));
        drop(runtime);
        logs[4].assert_outlived(1);
    }
}

#[cpc_runtime::test]
fn a_timeout_waits_for_a_closure_that_has_started_and_drops_its_value() {
    let (started, drops) = (Flag::default(), Drops::default());
    let section = blocking(|| {
        started.set();
        std::thread::sleep(ms(20));
        drops.token()
    });
    // The second branch keeps the deadline from being looked at until the closure has started.
    let started = &started;
    let both = join(section, cps_block! { started.block(); hold(()).await });
    assert!(timeout(ms(1), both).await.is_err());
    assert_eq!(drops.count(), 1);
}

#[test]
fn work_on_a_full_pool_can_use_it_again() {
    let runtime = Runtime::builder().workers(1).blocking_threads(2).build().unwrap();
    let own = &BlockingPool::new(1);
    let nested = move || {
        cps_block! {
            cpc_runtime::fs::metadata(".").await.unwrap();
            detached(join(blocking(|| ()), blocking(|| ()))).await;
            spawn(blocking(|| cpc_runtime::block_on(spawn(cpc_runtime::fs::metadata("."))))).await.unwrap().unwrap().unwrap();
            own.detached(detached(own.blocking(|| 7))).await
        }
    };
    let outcome = runtime.block_on(timeout(PATIENCE, join_all((0..6).map(|_| detached(nested())))));
    assert_eq!(outcome, Ok(vec![7; 6]));
}

#[test]
fn a_closure_can_block_on_a_call_that_needs_its_full_pool() {
    let runtime = Runtime::builder().workers(2).blocking_threads(1).build().unwrap();
    let inner = || runtime.block_on(cps_block! { timeout(PATIENCE, blocking(|| 7)).await });
    assert_eq!(runtime.block_on(blocking(inner)), Ok(7));
}

#[test]
fn dropping_a_runtime_or_a_pool_waits_for_its_threads() {
    struct Slow(#[expect(dead_code)] Token);
    impl Drop for Slow {
        fn drop(&mut self) {
            std::thread::sleep(ms(30));
        }
    }
    thread_local!(static KEPT: std::cell::Cell<Option<Slow>> = const { std::cell::Cell::new(None) });
    for runtime in runtimes() {
        let (drops, pool) = (Drops::default(), BlockingPool::new(1));
        let keep = || KEPT.set(Some(Slow(drops.token())));
        runtime.block_on(join(blocking(keep), pool.blocking(keep)));
        drop(pool);
        assert_eq!(drops.count(), 1);
        drop(runtime);
        assert_eq!(drops.count(), 2);
    }
}

#[cpc_runtime::test(workers = 1)]
fn one_job_at_a_time_uses_one_thread_of_a_burst() {
    let (pool, together) = (BlockingPool::new(8), std::sync::Barrier::new(8));
    join_all((0..8).map(|_| pool.blocking(|| _ = together.wait()))).await;
    let mut used = std::collections::HashSet::new();
    sleep(ms(50)).await;
    for _ in 0..16 {
        used.insert(pool.blocking(|| current().id()).await);
    }
    assert!(used.len() <= 2, "the others could never end");
}
