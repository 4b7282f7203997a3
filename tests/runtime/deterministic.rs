//! Seeded scheduling, virtual time and deadlock reports.

use crate::support::*;
use cpc_runtime::time::now;
use cpc_runtime::{
    Runtime, blocking, cps, cps_block, join_all, sleep, spawn, spawn_local, sync, yield_now,
};
use std::collections::HashSet;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

fn seeded(seed: u64) -> Runtime {
    Runtime::builder().deterministic(seed).build().unwrap()
}

#[cps]
fn order_of_turns() -> String {
    let log = Arc::new(Mutex::new(String::new()));
    let threads = ['a', 'b', 'c', 'd'].map(|name| {
        let log = log.clone();
        let call = cps_block! {
            for delay in [0, 0, 3, 0] {
                log.lock().unwrap().push(name);
                sleep(ms(delay)).await;
            }
        };
        if name == 'd' { spawn_local(call) } else { spawn(call) }
    });
    join_all(threads).await;
    log.lock().unwrap().clone()
}

#[test]
fn a_seed_replays_exactly_and_seeds_differ() {
    let run = |seed| seeded(seed).block_on(order_of_turns());
    let orders: Vec<String> = (0..20).map(run).collect();
    assert_eq!(orders, (0..20).map(run).collect::<Vec<_>>());
    assert!(orders.iter().collect::<HashSet<_>>().len() > 15);
}

#[cpc_runtime::test(seeds = 3)]
fn time_jumps_when_every_thread_waits() {
    let (start, day) = (now(), Duration::from_secs(86_400));
    join_all([spawn(sleep(day)), spawn(sleep(day * 2))]).await;
    assert_eq!(now() - start, day * 2);
}

#[cpc_runtime::test(seed = 0)]
fn time_passes_even_if_a_thread_never_waits() {
    let (start, sleeper) = (now(), spawn(sleep(ms(1))));
    while !sleeper.is_finished() {
        yield_now().await;
    }
    assert!(now() - start >= ms(1));
}

#[cpc_runtime::test(seed = 0)]
fn a_slow_blocking_closure_is_no_deadlock() {
    assert_eq!(blocking(|| (std::thread::sleep(ms(500)), 7)).await.1, 7);
}

#[test]
fn a_deadlock_is_reported_with_its_seed_and_a_dump() {
    #[cps]
    fn locks_twice(_token: Token) {
        let mutex = sync::Mutex::new(());
        let _first = mutex.lock().await;
        let _second = mutex.lock().await;
    }
    let drops = Drops::default();
    let report = panic_of(|| seeded(42).block_on(locks_twice(drops.token())));
    assert!(report.starts_with("deadlock with seed 42"), "{report}");
    assert!(report.contains("waits for Lock<") && report.contains("::locks_twice at"), "{report}");
    assert_eq!(drops.count(), 1);
}

#[cpc_runtime::test(seeds = 50)]
#[should_panic = "lost an update"]
fn seeds_find_a_race() {
    let count = Arc::new(AtomicU32::new(0));
    let threads = [count.clone(), count.clone()].map(|count| {
        spawn(cps_block! {
            let seen = count.load(SeqCst);
            yield_now().await;
            count.store(seen + 1, SeqCst);
        })
    });
    join_all(threads).await;
    assert_eq!(count.load(SeqCst), 2, "lost an update");
}

#[cpc_runtime::test(seed = 0)]
fn time_stands_still_while_a_closure_works() {
    let (start, work) = (now(), || (std::thread::sleep(ms(400)), now()).1);
    let busy = spawn(cps_block! { for _ in 0u64.. { yield_now().await } });
    assert_eq!(cpc_runtime::timeout(ms(1), blocking(work)).await, Ok(start));
    busy.cancel();
    let start = now();
    let on_pool = cps_block! {
        let work = work;
        sleep(ms(7)).await;
        work()
    };
    assert_eq!(
        cpc_runtime::timeout(ms(8), cpc_runtime::detached(on_pool)).await,
        Ok(start + ms(7))
    );
}

#[cpc_runtime::test(seed = 0)]
fn time_passes_while_a_closure_waits_for_a_thread() {
    let (start, (sender, receiver)) = (now(), sync::channel(1));
    spawn(cps_block! {
        for _ in 0..100 {
            sleep(ms(1000)).await;
            sender.send(()).await.unwrap();
        }
    });
    let times = blocking(|| Vec::from_iter((0..100).map(|_| (receiver.recv_blocking(), now()).1)));
    assert!(times.await.into_iter().eq((1..=100).map(|second| start + ms(1000 * second))));
}
