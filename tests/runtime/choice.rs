//! `join`, `select` and `timeout`.

use crate::support::*;
use cpc_runtime::time::now;
use cpc_runtime::{
    Either, cps, cps_block, join, join_all, select, select_all, sleep, spawn, sync, timeout,
    yield_now,
};
use std::future::ready;
use std::sync::Arc;

#[cps]
fn after(delay: u64) -> u64 {
    sleep(ms(delay)).await;
    delay
}

#[cpc_runtime::test(seed = 0)]
fn joined_calls_wait_at_the_same_time() {
    let start = now();
    assert_eq!(join(after(30), after(20)).await, (30, 20));
    assert_eq!(join_all([3, 10, 1].map(after)).await, [3, 10, 1]);
    assert_eq!(join_all((0..0).map(after)).await, []);
    assert_eq!(now() - start, ms(40));
}

#[cpc_runtime::test(seed = 0)]
fn the_first_to_return_wins_and_the_losers_are_dropped_by_then() {
    let drops = Drops::default();
    assert_eq!(select(ready(1), ready(2)).await, Either::Left(1));
    assert_eq!(select(hold(drops.token()), after(2)).await, Either::Right(2));
    assert_eq!(drops.count(), 1);
    assert_eq!(select_all([5, 2, 9].map(after)).await, (1, 2));
    assert!(panic_of(|| select_all((0..0).map(after))).contains("no calls"));
}

#[cpc_runtime::test]
fn branches_borrow_mutably_and_take_turns_when_they_yield() {
    #[cps]
    fn log(name: char, turns: &mut u32, log: &std::sync::Mutex<String>) {
        for _ in 0..3 {
            log.lock().unwrap().push(name);
            *turns += 1;
            yield_now().await;
        }
    }
    let (mut a, mut b, order) = (0, 0, std::sync::Mutex::default());
    join(log('a', &mut a, &order), log('b', &mut b, &order)).await;
    assert_eq!((a, b, order.into_inner().unwrap().as_str()), (3, 3, "ababab"));
}

#[cpc_runtime::test]
fn a_timeout_ends_a_call_that_only_yields() {
    let busy = cps_block! { for _ in 0u64.. { yield_now().await } };
    assert!(timeout(ms(2), busy).await.is_err());
}

#[cpc_runtime::test]
fn a_panic_in_one_branch_cancels_the_others_and_drops_their_values() {
    let drops = Drops::default();
    let others = join(ready(drops.token()), timeout(PATIENCE, hold(drops.token())));
    let error = spawn(join(others, fail("boom"))).await.err().unwrap();
    assert_eq!(message(error.into_panic().unwrap()), "boom");
    assert_eq!(drops.count(), 2);
}

#[cpc_runtime::test(workers = 2)]
fn losing_branches_lose_no_message() {
    let count = scaled(200_000) / 10;
    let [first, second] = [0, 1].map(|parity| {
        let (sender, receiver) = sync::channel(1);
        spawn(cps_block! {
            for n in (parity..count).step_by(2) {
                sender.send(n).await.unwrap();
            }
            hold(sender).await;
        });
        receiver
    });
    let mut received = Vec::new();
    while received.len() < count {
        let either = select(first.recv(), second.recv());
        let limited = timeout(ms(received.len() as u64 % 2), either);
        if let Either::Left(Ok(Either::Left(n) | Either::Right(n))) =
            select(limited, yield_now()).await
        {
            received.push(n.unwrap());
        }
    }
    received.sort_unstable();
    assert!(received.into_iter().eq(0..count));
}

#[cpc_runtime::test(seeds = 100)]
fn waiters_that_time_out_lose_no_permit_or_wake_up() {
    let shared = Arc::new((sync::Semaphore::new(1), sync::Mutex::new(0)));
    let threads = [0, 1, 1, 2, 2, u64::MAX, u64::MAX].map(|limit| {
        let shared = shared.clone();
        spawn(cps_block! {
            let mut successes = 0;
            for _ in 0..3 {
                if let Ok(_permit) = timeout(ms(limit), shared.0.acquire()).await {
                    sleep(ms(1)).await;
                }
                if let Either::Left(mut guard) = select(shared.1.lock(), sleep(ms(limit))).await {
                    sleep(ms(1)).await;
                    *guard += 1;
                    successes += 1;
                }
            }
            successes
        })
    });
    let successes: u32 = join_all(threads).await.into_iter().map(Result::unwrap).sum();
    assert_eq!(shared.0.available_permits(), 1);
    assert_eq!(*shared.1.try_lock().unwrap(), successes);
}
