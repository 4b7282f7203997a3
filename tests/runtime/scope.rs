//! Children that borrow from their parent, however the parent ends.

use crate::support::*;
use cpc_runtime::{
    Scope, blocking, cps, cps_block, detached, join, join_all, scope, select, sleep, spawn,
    timeout, yield_now,
};
use std::future::ready;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

#[cpc_runtime::test(workers = 2)]
fn children_run_in_parallel_and_write_to_the_parents_locals() {
    let (mut os_threads, arrived) = ([None; 2], &Drops::default());
    scope(|children| {
        for slot in &mut os_threads {
            children.spawn(cps_block! {
                drop(arrived.token());
                block_until(|| arrived.count() == 2);
                *slot = Some(std::thread::current().id());
            });
        }
        ready(())
    })
    .await;
    assert_ne!(os_threads[0].unwrap(), os_threads[1].unwrap());
}

#[cpc_runtime::test(workers = 1)]
fn a_scope_waits_for_grandchildren_without_blocking_its_worker() {
    #[cps]
    fn tree<'env>(depth: u32, children: Scope<'env>, leaves: &'env AtomicUsize) {
        sleep(ms(1)).await;
        if depth == 0 {
            leaves.fetch_add(1, SeqCst);
            return;
        }
        for _ in 0..2 {
            children.spawn(tree(depth - 1, children.clone(), leaves));
        }
    }
    let leaves = AtomicUsize::new(0);
    scope(|children| tree(5, children, &leaves)).await;
    assert_eq!(leaves.into_inner(), 32);
}

#[cps]
fn borrow_forever(lent: &Lent) {
    hold(lent.borrow()).await;
}

/// Lends a local to two children, forgets all that can be forgotten, and awaits `then`.
#[cps]
fn lend<C: cpc_runtime::Cps<Output = ()> + Send>(log: Arc<LendingLog>, then: C) {
    let lent = Lent::new(&log);
    let lent = &lent;
    scope(|children| {
        cps_block! {
            std::mem::forget(children.spawn(borrow_forever(lent)));
            children.spawn(borrow_forever(lent));
            std::mem::forget(children);
            until(|| lent.borrows() == 2).await;
            then.await;
        }
    })
    .await;
}

/// Like [`lend`], but forgets nothing.
#[cps]
fn lend_tidily(lent: &Lent) {
    scope(|children| children.spawn(borrow_forever(lent))).await.unwrap();
}

#[cps]
fn borrowed(log: &LendingLog, times: usize) {
    until(|| log.borrows.load(SeqCst) == times).await;
}

#[test]
fn leaked_children_end_before_a_panicking_parent_drops_its_locals() {
    for runtime in runtimes() {
        let log = Arc::<LendingLog>::default();
        assert_eq!(panic_of(|| runtime.block_on(lend(log.clone(), fail("boom")))), "boom");
        log.assert_outlived(2);
    }
}

#[test]
fn leaked_children_end_before_a_cancelled_parent_drops_its_locals() {
    // The parent is cancelled in the scope's body, or while the scope waits.
    for (runtime, delay) in runtimes().chain(runtimes()).zip([0, u64::MAX, u64::MAX, 0]) {
        let log = Arc::<LendingLog>::default();
        let parent = runtime.spawn(lend(log.clone(), sleep(ms(delay))));
        runtime.block_on(join(borrowed(&log, 2), sleep(ms(10))));
        parent.cancel();
        assert!(runtime.block_on(parent).unwrap_err().is_cancelled());
        log.assert_outlived(2);
    }
}

#[test]
fn leaked_children_end_before_a_leaked_parent_is_shut_down() {
    for runtime in runtimes() {
        let log = Arc::<LendingLog>::default();
        std::mem::forget(runtime.spawn(lend(log.clone(), ready(()))));
        runtime.block_on(borrowed(&log, 2));
        drop(runtime);
        log.assert_outlived(2);
    }
}

#[cpc_runtime::test(workers = 2)]
fn children_end_before_a_timeout_returns() {
    let log = Arc::default();
    let lent = Lent::new(&log);
    let borrow = lent.borrow();
    let waits = scope(|children| children.spawn(hold(borrow)));
    assert!(timeout(ms(5), waits).await.is_err());
    drop(lent);
    log.assert_outlived(1);
}

#[cpc_runtime::test(workers = 2)]
fn a_closure_that_spawns_and_then_panics_still_waits() {
    let log = Arc::default();
    let lent = Lent::new(&log);
    let parent = spawn(cps_block! {
        scope(|children| {
            children.spawn(hold(lent.borrow()));
            assert_eq!(lent.borrows(), 0, "boom");
            ready(())
        })
        .await
    });
    assert!(parent.await.unwrap_err().is_panic());
    log.assert_outlived(1);
}

#[cpc_runtime::test(workers = 2)]
fn an_unwanted_value_that_borrows_is_dropped_before_the_scope_ends() {
    let log = Arc::default();
    let lent = Lent::new(&log);
    let borrow = lent.borrow();
    scope(|children| {
        children.spawn(cps_block! { sleep(ms(2)).await; borrow });
        ready(())
    })
    .await;
    drop(lent);
    log.assert_outlived(1);
}

#[test]
fn nested_forks_scopes_and_sections_all_end_before_the_lender() {
    #[cps]
    fn nest(log: Arc<LendingLog>, panics: bool) {
        let lent = Lent::new(&log);
        let lent = &lent;
        let (cancelled, is_cancelled) = std::sync::mpsc::channel::<()>();
        let section = blocking(move || {
            let _borrow = lent.borrow();
            is_cancelled.recv().unwrap_err();
        });
        let inner = join(join(section, hold(cancelled)), detached(lend_tidily(lent)));
        let outer = scope(|children| join(children.spawn(inner), lend_tidily(lent)));
        let trigger = cps_block! {
            until(|| lent.borrows() == 3).await;
            assert!(!panics, "boom");
        };
        select(timeout(PATIENCE, outer), trigger).await;
    }
    for (runtime, panics) in runtimes().chain(runtimes()).zip([true, false, false, true]) {
        let log = Arc::<LendingLog>::default();
        assert_eq!(runtime.block_on(runtime.spawn(nest(log.clone(), panics))).is_err(), panics);
        log.assert_outlived(3);
    }
}

#[cpc_runtime::test(workers = 1)]
fn a_lender_keeps_its_frame_in_tail_position_though_it_has_nothing_to_drop() {
    #[cps]
    fn read_later(numbers: &[u64; 4]) -> u64 {
        sleep(ms(2)).await;
        numbers.iter().sum()
    }
    #[cps]
    fn to_a_child(n: u64) -> Result<u64, cpc_runtime::JoinError> {
        let numbers = [n; 4];
        scope(|children| children.spawn(read_later(&numbers))).await
    }
    #[cps]
    fn to_a_closure(n: u64) -> u64 {
        let numbers = [n; 4];
        blocking(|| numbers.iter().sum()).await
    }
    // A frame that was freed too early would be reused by the next call.
    let sums = join_all([1, 2, 3].map(to_a_child)).await;
    assert!(sums.into_iter().map(Result::unwrap).eq([4, 8, 12]));
    assert_eq!(join_all([1, 2, 3].map(to_a_closure)).await, [4, 8, 12]);
}

#[cpc_runtime::test]
fn a_scope_that_escapes_cannot_spawn_once_it_has_ended() {
    let escaped = scope(ready).await;
    assert!(panic_of(|| escaped.spawn(ready(()))).contains("after the scope had ended"));
}

#[cpc_runtime::test(workers = 2)]
fn a_spawn_from_an_os_thread_that_races_the_end_is_refused_or_waited_for() {
    for _ in 0..scaled(10_000) / 100 {
        let drops = Drops::default();
        let counter = drops.clone();
        let outsider = scope(|children| {
            ready(std::thread::spawn(move || {
                let spawn = || drop(children.spawn(cps_block! { drop(counter.token()) }));
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(spawn)).is_ok()
            }))
        })
        .await;
        let ran = drops.count();
        assert_eq!(ran, usize::from(outsider.join().unwrap()));
    }
}

#[cpc_runtime::test]
fn a_childs_panic_goes_to_its_handle_or_else_to_the_parent() {
    let error = scope(|children| children.spawn(fail("boom"))).await.unwrap_err();
    assert!(error.is_panic());
    let parent = spawn(scope(|children| {
        children.spawn(fail("boom"));
        ready(())
    }));
    assert!(parent.await.unwrap_err().to_string().contains("a scoped thread panicked"));
}

#[cpc_runtime::test]
fn cancelling_a_scope_cancels_earlier_and_later_children() {
    let outcomes = scope(|children| {
        cps_block! {
            let earlier = children.spawn(hold(()));
            yield_now().await;
            children.cancel();
            join(earlier, children.spawn(hold(()))).await
        }
    })
    .await;
    assert!(outcomes.0.unwrap_err().is_cancelled() && outcomes.1.unwrap_err().is_cancelled());
}

#[test]
fn recursive_scopes_keep_few_threads_alive() {
    #[cps]
    fn most_alive(depth: u32) -> usize {
        if depth == 0 {
            return cpc_runtime::Handle::current().metrics().live_threads;
        }
        scope(|children| {
            cps_block! {
                let (left, right) = (children.spawn(most_alive(depth - 1)), children.spawn(most_alive(depth - 1)));
                let left = left.await.unwrap();
                left.max(right.await.unwrap())
            }
        })
        .await
    }
    let depth = if is_small() { 11 } else { 17 };
    for workers in [1, 2] {
        let most = runtime(workers).block_on(most_alive(depth));
        assert!(is_small() || most < (1 << depth) / 16, "{most} on {workers}");
    }
}

#[test]
fn an_endless_line_of_children_starves_no_older_one() {
    #[cps]
    fn relay(children: cpc_runtime::Scope<'static>, stop: Flag) {
        if !stop.is_set() {
            children.spawn(relay(children.clone(), stop));
        }
    }
    let (stop, runtime) = (Flag::default(), runtime(1));
    let crowd =
        Vec::from_iter((0..100).map(|_| runtime.spawn(cps_block! { loop { yield_now().await } })));
    let body = |children: cpc_runtime::Scope<'static>| {
        let oldest = stop.clone();
        children.spawn(cps_block! { oldest.set() });
        (0..10).for_each(|_| drop(children.spawn(relay(children.clone(), stop.clone()))));
        yield_now()
    };
    runtime.block_on(cps_block! {
        sleep(ms(5)).await;
        let nested = scope(|outer| outer.spawn(scope(body)));
        timeout(PATIENCE, nested).await.unwrap().unwrap();
    });
    drop(crowd);
}

#[test]
fn threads_that_open_scope_after_scope_take_turns() {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    const THREADS: usize = 100;
    let scopes = &AtomicUsize::new(0);
    let repeat = move || {
        cps_block! {
            for round in 0..20 {
                scope(|children| children.spawn(yield_now())).await.unwrap();
                let ended = scopes.fetch_add(1, SeqCst);
                assert!((ended / THREADS).abs_diff(round) <= 2, "round {round} after {ended} scopes");
            }
        }
    };
    runtime(1).block_on(scope(|threads| {
        cps_block! {
            let repeat = repeat;
            (0..THREADS).for_each(|_| drop(threads.spawn(repeat())));
        }
    }));
}

/// Waits inside `depth` scopes of one thread, and again after each has ended.
#[cps]
fn wait_at_each_level(depth: usize) -> usize {
    if depth == 0 {
        assert!(timeout(ms(1), hold(())).await.is_err());
        return 0;
    }
    let inner = scope(|children| {
        children.spawn(sleep(ms(2)));
        wait_at_each_level(depth - 1)
    });
    let levels = if depth == 3 { timeout(PATIENCE, inner).await.unwrap() } else { inner.await };
    spawn(sleep(ms(1))).await.unwrap();
    levels + 1
}

#[test]
fn wake_ups_reach_each_level_of_nested_scopes_and_timeouts() {
    for runtime in runtimes() {
        assert_eq!(runtime.block_on(wait_at_each_level(6)), 6);
        let stuck = scope(|_| scope(|_| scope(|_| hold(()))));
        assert!(runtime.block_on(timeout(ms(1), stuck)).is_err());
    }
}
