//! Taking the results of threads as they finish.

use crate::support::*;
use cpc_runtime::{JoinSet, cps, cps_block, into_future, local_block, sleep, timeout, yield_now};
use std::future::ready;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

#[cps]
fn after(delay: u64) -> u64 {
    sleep(ms(delay)).await;
    delay
}

#[cpc_runtime::test(seeds = 5)]
fn results_come_in_the_order_of_finishing_and_a_cancelled_wait_loses_none() {
    let mut set = JoinSet::from_iter([30, 10, 50].map(after));
    assert!(set.try_join_next().is_none());
    assert!(timeout(ms(5), set.join_next()).await.is_err());
    assert_eq!(set.join_next().await.unwrap().unwrap(), 10);
    set.spawn(after(25));
    sleep(ms(21)).await;
    assert_eq!(set.len(), 3);
    assert_eq!(set.try_join_next().unwrap().unwrap(), 30);
    assert_eq!(set.join_all().await, [25, 50]);
}

#[cpc_runtime::test(workers = 2)]
fn each_result_is_taken_once_while_slots_are_used_again() {
    let (mut set, mut values) = (JoinSet::new(), Vec::new());
    for n in 0..scaled(20_000) {
        set.spawn(ready(n));
        if set.len() > 50 {
            values.push(set.join_next().await.unwrap().unwrap());
        }
    }
    values.extend(set.join_all().await);
    values.sort();
    assert!(values.into_iter().eq(0..scaled(20_000)));
}

#[cpc_runtime::test(seeds = 5)]
fn dropping_or_shutting_down_a_set_cancels_its_threads() {
    let drops = Drops::default();
    let mut set = JoinSet::from_iter((0..3).map(|_| hold(drops.token())));
    yield_now().await;
    set.shutdown().await;
    assert!(drops.count() == 3 && set.join_next().await.is_none());
    set.spawn(hold(drops.token()));
    set.abort_all();
    assert!(set.join_next().await.unwrap().unwrap_err().is_cancelled());
    set.spawn(hold(drops.token()));
    drop(set);
    sleep(ms(1)).await;
    assert_eq!(drops.count(), 5);
}

#[cpc_runtime::test(seeds = 5)]
fn detached_threads_run_on_and_are_not_taken_for_later_ones() {
    let (mut set, flag) = (JoinSet::new(), Flag::default());
    let finished = flag.clone();
    set.spawn(after(1));
    set.spawn(cps_block! { sleep(ms(5)).await; finished.set(); 0 });
    sleep(ms(2)).await;
    set.detach_all();
    assert!(set.is_empty());
    set.extend([after(20), after(30)]);
    assert_eq!(set.join_all().await, [20, 30]);
    assert!(flag.is_set());
}

#[test]
fn a_panic_is_a_result_of_join_next_and_a_panic_of_join_all() {
    let (runtime, mut set) = (runtime(2), JoinSet::new());
    set.spawn_on(fail("first"), runtime.handle());
    assert!(runtime.block_on(set.join_next()).unwrap().unwrap_err().is_panic());
    set.spawn_on(fail("second"), runtime.handle());
    assert_eq!(panic_of(|| runtime.block_on(set.join_all())), "second");
}

#[test]
fn a_thread_of_a_runtime_that_has_gone_is_joined_as_cancelled() {
    let (handle, mut set) = (runtime(2).handle().clone(), JoinSet::new());
    set.spawn_on(ready(()), &handle);
    let result = futures::executor::block_on(into_future(set.join_next()));
    assert!(result.unwrap().unwrap_err().is_cancelled());
}

#[cpc_runtime::test]
fn local_threads_may_return_values_that_are_not_send() {
    let mut set = JoinSet::new();
    set.spawn_local(local_block! { Rc::new(1) });
    assert_eq!(set.join_all().await, [Rc::new(1)]);
}

#[test]
fn the_order_of_cancelling_replays_with_the_seed() {
    let run = || {
        let runtime = cpc_runtime::Runtime::builder().deterministic(1).build().unwrap();
        let log = Arc::new(Mutex::new(Vec::new()));
        let guard = |n| scopeguard::guard(log.clone(), move |log| log.lock().unwrap().push(n));
        let mut set = JoinSet::new();
        (0..20).for_each(|n| set.spawn_on(hold(guard(n)), runtime.handle()));
        runtime.block_on(sleep(ms(1)));
        runtime.block_on(set.shutdown());
        log.lock().unwrap().clone()
    };
    assert_eq!(run(), run());
}

#[cpc_runtime::test(workers = 1)]
fn joining_an_empty_set_in_a_loop_starves_no_other_thread() {
    let (mut set, other) = (JoinSet::<()>::new(), cpc_runtime::spawn(ready(())));
    for _ in 0..100_000 {
        assert!(set.join_next().await.is_none());
    }
    assert!(other.is_finished());
}
