use crate::support::*;
use cpc_runtime::sync::{Barrier, channel};
use cpc_runtime::{
    Handle, Runtime, blocking, cps, cps_block, into_future, join, parallel, select, sleep, spawn,
    timeout, yield_now,
};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

#[cps]
fn fib(n: u64) -> u64 {
    if n < 2 {
        return n;
    }
    let (left, right) = parallel(fib(n - 1), fib(n - 2)).await;
    left + right
}

#[derive(Clone, Copy, Debug)]
enum Leaf {
    Returns,
    Yields,
    Sleeps,
    SpendsBudget,
    Forks,
}

/// Numbers the slots, and keeps the most threads that a leaf has seen.
#[cps]
fn fill(slots: &mut [usize], first: usize, leaf: Leaf, most_threads: &AtomicUsize) -> String {
    if let [slot] = slots {
        match leaf {
            Leaf::Returns => {}
            Leaf::Yields => yield_now().await,
            Leaf::Sleeps => sleep(ms(1)).await,
            Leaf::SpendsBudget => channel(1).0.send(()).await.unwrap_or(()),
            Leaf::Forks => _ = join(yield_now(), yield_now()).await,
        }
        most_threads.fetch_max(Handle::current().metrics().live_threads, SeqCst);
        *slot = first;
        return ".".into();
    }
    let half = slots.len() / 2;
    let (low, high) = slots.split_at_mut(half);
    let (low, high) =
        (fill(low, first, leaf, most_threads), fill(high, first + half, leaf, most_threads));
    let (low, high) = parallel(low, high).await;
    low + &high
}

fn most_threads(runtime: &Runtime, leaves: usize, leaf: Leaf) -> usize {
    let (mut slots, most) = (vec![usize::MAX; leaves], AtomicUsize::new(0));
    assert_eq!(runtime.block_on(fill(&mut slots, 0, leaf, &most)).len(), leaves);
    assert!(slots.into_iter().eq(0..leaves), "{leaf:?}");
    most.into_inner()
}

#[test]
fn halves_borrow_and_suspend_in_every_way() {
    for runtime in runtimes().chain([Runtime::builder().deterministic(1).build().unwrap()]) {
        for leaf in [Leaf::Returns, Leaf::Yields, Leaf::Sleeps, Leaf::SpendsBudget, Leaf::Forks] {
            most_threads(&runtime, 500, leaf);
        }
        assert_eq!(runtime.block_on(fib(18)), 2584);
    }
}

#[test]
fn a_tree_whose_leaves_do_not_wait_makes_few_threads() {
    for runtime in runtimes() {
        for leaf in [Leaf::Returns, Leaf::Yields, Leaf::SpendsBudget] {
            let most = most_threads(&runtime, scaled(100_000), leaf);
            assert!(most < 500, "{most} threads where each leaf {leaf:?}");
        }
    }
}

#[test]
fn the_halves_run_on_two_workers_at_once() {
    let (left, right) = (Flag::default(), Flag::default());
    let meet = |own: &Flag, other: &Flag| {
        let (own, other) = (own.clone(), other.clone());
        cps_block! { own.set(); other.block() }
    };
    runtime(2).block_on(parallel(meet(&left, &right), meet(&right, &left)));
    assert!(left.is_set() && right.is_set());
}

#[cps]
fn all_meet(count: usize, barrier: &Barrier) {
    if count == 1 {
        barrier.wait().await;
    } else {
        parallel(all_meet(count / 2, barrier), all_meet(count - count / 2, barrier)).await;
    }
}

#[cps]
fn all_spin(count: usize, missing: &AtomicUsize) {
    if count > 1 {
        parallel(all_spin(count / 2, missing), all_spin(count - count / 2, missing)).await;
        return;
    }
    missing.fetch_sub(1, SeqCst);
    while missing.load(SeqCst) != 0 {
        parallel(yield_now(), yield_now()).await;
    }
}

#[test]
fn a_first_half_may_wait_or_spin_for_any_other() {
    for runtime in runtimes() {
        runtime.block_on(timeout(PATIENCE, all_meet(100, &Barrier::new(100)))).unwrap();
        runtime.block_on(timeout(PATIENCE, all_spin(8, &AtomicUsize::new(8)))).unwrap();
    }
}

#[cps]
fn chain(depth: usize, leans_left: bool) -> usize {
    if depth == 0 {
        sleep(ms(1)).await;
        return 0;
    }
    let (left, right) = if leans_left { (depth - 1, 0) } else { (0, depth - 1) };
    let (left, right) = parallel(chain(left, leans_left), chain(right, leans_left)).await;
    left + right + 1
}

#[test]
fn a_deep_chain_returns_and_is_cancelled_without_overflow() {
    let depth = scaled(50_000);
    for runtime in runtimes() {
        for leans_left in [true, false] {
            assert_eq!(runtime.block_on(chain(depth, leans_left)), depth);
            assert!(runtime.block_on(timeout(ms(0), chain(depth, leans_left))).is_err());
        }
    }
}

#[test]
fn an_endless_computation_is_timed_out_and_lets_others_run() {
    for runtime in runtimes() {
        assert!(runtime.block_on(timeout(ms(20), fib(90))).is_err());
        runtime.block_on(cps_block! {
            let endless = spawn(fib(90));
            sleep(ms(5)).await;
            endless.cancel();
            assert!(endless.await.unwrap_err().is_cancelled());
        });
        assert_eq!(runtime.handle().metrics().live_threads, 0);
    }
}

#[cps]
fn borrow_for_ever(lent: &Lent) {
    hold(lent.borrow()).await;
}

#[cps]
fn fail_once_borrowed(lent: &Lent) {
    until(|| lent.borrows() == 1).await;
    panic!("first");
}

#[test]
fn what_is_lent_outlives_a_second_half_that_is_cancelled() {
    for runtime in runtimes() {
        let (log, copy) = {
            let log = Arc::<LendingLog>::default();
            (log.clone(), log)
        };
        let watched = log.clone();
        let lends = cps_block! {
            let lent = Lent::new(&copy);
            parallel(borrow_for_ever(&lent), borrow_for_ever(&lent)).await;
        };
        runtime.block_on(select(lends, until(move || watched.borrows.load(SeqCst) == 2)));
        log.assert_outlived(2);
    }
}

#[test]
fn a_panic_of_the_first_half_cancels_the_second_and_waits_for_it() {
    for runtime in runtimes() {
        let (log, copy) = {
            let log = Arc::<LendingLog>::default();
            (log.clone(), log)
        };
        let lends = cps_block! {
            let lent = Lent::new(&copy);
            parallel(fail_once_borrowed(&lent), borrow_for_ever(&lent)).await;
        };
        assert_eq!(panic_of(|| runtime.block_on(lends)), "first");
        log.assert_outlived(1);
    }
}

#[test]
fn a_panic_of_either_half_reaches_the_caller_and_drops_the_rest() {
    for runtime in runtimes() {
        let drops = Drops::default();
        let (first, second) = (drops.token(), drops.token());
        let returns = cps_block! { sleep(ms(2)).await; first };
        assert_eq!(panic_of(|| runtime.block_on(parallel(returns, fail("second")))), "second");
        assert_eq!(panic_of(|| runtime.block_on(parallel(fail("first"), hold(second)))), "first");
        assert_eq!(drops.count(), 2);
    }
}

#[test]
fn a_cancellation_reaches_the_second_half_while_the_first_is_held_up() {
    for runtime in runtimes() {
        let ((sender, receiver), is_running) = (std::sync::mpsc::channel::<()>(), &Flag::default());
        let waits = blocking(move || {
            is_running.set();
            let outcome = receiver.recv_timeout(PATIENCE);
            assert_eq!(outcome, Err(std::sync::mpsc::RecvTimeoutError::Disconnected));
        });
        runtime.block_on(select(parallel(waits, hold(sender)), is_running.wait()));
    }
}

#[test]
fn in_a_future_nothing_is_lent_to_another_thread() {
    let runtime = runtime(2);
    let before = runtime.handle().metrics().spawns;
    let barrier = &Barrier::new(8);
    runtime.block_on(into_future(all_meet(8, barrier)));
    assert_eq!(runtime.handle().metrics().spawns - before, 1);
    assert_eq!(futures::executor::block_on(into_future(fib(15))), 610);
}

#[test]
fn a_future_inside_a_half_leaves_the_waiting_halves_alone() {
    #[cps]
    fn count(depth: u32) -> u64 {
        if depth == 0 {
            yield_now().await;
            return into_future(fib(3)).await;
        }
        let (left, right) = parallel(count(depth - 1), count(depth - 1)).await;
        left + right
    }
    runtimes().for_each(|runtime| assert_eq!(runtime.block_on(count(8)), 512));
}

#[test]
fn a_wait_after_a_refusal_that_woke_nobody_still_launches_the_second_call() {
    let (sender, receiver) = cpc_runtime::sync::unbounded();
    (0..1000).for_each(|n| sender.try_send(n).unwrap());
    let (done, is_done) = futures::channel::oneshot::channel();
    let first = cps_block! {
        while futures::FutureExt::now_or_never(receiver.recv()).is_some() {}
        is_done.await
    };
    let (runtime, second) = (runtime(1), cps_block! { done.send(7) });
    let began = std::time::Instant::now();
    assert_eq!(runtime.block_on(timeout(PATIENCE, parallel(first, second))), Ok((Ok(7), Ok(()))));
    assert!(began.elapsed() < PATIENCE, "only the deadline woke it");
}

#[test]
fn a_cancelled_parallel_ends_beside_a_branch_that_spends_every_budget() {
    let lock = &cpc_runtime::sync::Mutex::new(());
    let busy = cps_block! { for _ in 0..scaled(10_000_000) { drop(lock.lock().await) } };
    let both = parallel(std::future::pending::<()>(), std::future::pending::<()>());
    let cancelled = select(both, cps_block! { yield_now().await; yield_now().await });
    let winner = runtime(1).block_on(select(busy, cancelled));
    assert!(matches!(winner, cpc_runtime::Either::Right(_)));
}
