//! Stealing, stuck workers and fairness.

use crate::support::*;
use cpc_runtime::{
    Handle, cps, cps_block, join, select, select_all, sleep, spawn, spawn_local, sync, timeout,
    yield_now,
};
use std::thread::current;
use std::time::Duration;

#[test]
fn work_spawned_on_one_worker_is_stolen_by_another() {
    runtime(2).block_on(cps_block! {
        let (home, steals) = (current().id(), Handle::current().metrics().steals);
        let thread = spawn(cps_block! { current().id() });
        block_until(|| thread.is_finished());
        assert_ne!(thread.await.unwrap(), home);
        assert!(Handle::current().metrics().steals > steals);
    });
}

#[test]
fn every_worker_takes_part() {
    let runtime = runtime(8);
    for _ in 0..10 {
        runtime.block_on(cps_block! {
            let arrived = Drops::default();
            let threads = [(); 8].map(|()| {
                let arrived = arrived.clone();
                spawn(cps_block! {
                    drop(arrived.token());
                    block_until(|| arrived.count() == 8);
                })
            });
            for thread in threads {
                thread.await.unwrap();
            }
        });
    }
}

#[cps]
fn spin_until(done: &Flag) {
    for _ in 0u64.. {
        if done.is_set() {
            break;
        }
        yield_now().await;
    }
}

#[test]
fn timers_fire_while_the_worker_that_polled_them_is_stuck() {
    let runtime = runtime(2);
    for _ in 0..20 {
        runtime.block_on(cps_block! {
            let sleeper = spawn(sleep(ms(5)));
            sleep(ms(1)).await;
            block_until(|| sleeper.is_finished());
        });
    }
}

#[cps]
fn wake_and_get_stuck() {
    let (sender, receiver) = sync::oneshot();
    let woken = spawn(receiver);
    sleep(ms(2)).await;
    sender.send(()).unwrap();
    block_until(|| woken.is_finished());
}

#[test]
fn a_thread_woken_by_a_stuck_worker_runs_on_an_idle_one() {
    let runtime = runtime(2);
    (0..20).for_each(|_| runtime.block_on(wake_and_get_stuck()));
}

#[test]
fn a_thread_woken_by_a_stuck_worker_runs_on_a_busy_one() {
    let (runtime, done) = (runtime(2), Flag::default());
    let stop = done.clone();
    let busy = runtime.spawn(cps_block! { spin_until(&stop).await });
    (0..5).for_each(|_| runtime.block_on(wake_and_get_stuck()));
    done.set();
    runtime.block_on(busy).unwrap();
}

/// Runs `busy`, which never ends, on one worker, until a thread, a local thread, a timer and a
/// spawn from another OS thread have all had their turns.
fn assert_fair<C: cpc_runtime::Cps<Output = ()> + Send + 'static>(busy: impl FnOnce(Flag) -> C) {
    let (runtime, stop) = (runtime(1), Flag::default());
    let busy = runtime.spawn(busy(stop.clone()));
    let watchdog = stop.clone();
    std::thread::spawn(move || {
        std::thread::sleep(PATIENCE / 2);
        watchdog.set();
    });
    runtime.block_on(cps_block! {
        sleep(ms(2)).await;
        spawn(yield_now()).await.unwrap();
        spawn_local(yield_now()).await.unwrap();
        Handle::current().spawn(yield_now()).await.unwrap();
    });
    assert!(!busy.is_finished(), "the others ran only once the busy thread had stopped");
}

#[test]
fn a_ping_pong_starves_nobody() {
    assert_fair(|stop| {
        cps_block! {
            let ((ping, pings), (pong, pongs)) = (sync::channel(1), sync::channel(1));
            spawn(cps_block! {
                while pings.recv().await.is_ok() && pong.send(()).await.is_ok() {}
            });
            while !stop.is_set() {
                ping.send(()).await.unwrap();
                pongs.recv().await.unwrap();
            }
        }
    });
}

#[test]
fn a_receiver_that_keeps_waking_many_senders_starves_nobody() {
    assert_fair(|stop| {
        cps_block! {
            let (sender, receiver) = sync::channel(4096);
            for sender in std::iter::repeat_n(sender, 500) {
                spawn(cps_block! { while sender.send(()).await.is_ok() {} });
            }
            while !stop.is_set() {
                receiver.recv().await.unwrap();
            }
        }
    });
}

#[test]
fn a_thread_that_wakes_many_and_yields_goes_on_after_all_of_them() {
    runtime(1).block_on(cps_block! {
        let waker = spawn(cps_block! {
            for _ in 0..200 {
                let (senders, waiters): (Vec<_>, Vec<_>) =
                    (0..100).map(|_| sync::oneshot()).map(|(sender, wait)| (sender, spawn(wait))).unzip();
                yield_now().await;
                senders.into_iter().for_each(|sender| sender.send(()).unwrap());
                yield_now().await;
                assert!(waiters[1..].iter().all(|waiter| waiter.is_finished()));
            }
        });
        waker.await.unwrap();
    });
}

#[test]
fn a_thread_that_only_yields_starves_nobody() {
    assert_fair(|stop| cps_block! { spin_until(&stop).await });
}

#[test]
fn a_thread_that_spawns_and_joins_starves_nobody() {
    assert_fair(|stop| {
        cps_block! {
            while !stop.is_set() {
                spawn(std::future::ready(())).await.unwrap();
            }
        }
    });
}

#[cps]
fn always_ready(stop: &Flag) {
    let (sender, receiver) = sync::unbounded();
    while !stop.is_set() {
        sender.try_send(()).unwrap();
        timeout(Duration::MAX, receiver.recv()).await.unwrap().unwrap();
    }
}

#[test]
fn a_channel_that_is_always_ready_starves_nobody() {
    assert_fair(|stop| cps_block! { always_ready(&stop).await });
}

#[test]
fn a_select_whose_branches_are_always_ready_starves_nobody() {
    assert_fair(|stop| {
        cps_block! {
            let permits = sync::Semaphore::new(2);
            while !stop.is_set() {
                select(permits.acquire(), permits.acquire()).await;
            }
        }
    });
    assert_fair(|stop| {
        cps_block! {
            let permits = sync::Semaphore::new(2);
            while !stop.is_set() {
                drop(select_all([permits.acquire(), permits.acquire()]).await);
            }
        }
    });
}

#[cpc_runtime::test(workers = 1)]
fn a_branch_that_is_always_ready_does_not_starve_its_sibling() {
    let (stop, mutex) = (Flag::default(), sync::Mutex::new(0));
    let (stop, mutex) = (&stop, &mutex);
    let sibling = cps_block! {
        for _ in 0..1000 {
            *mutex.lock().await += 1;
        }
        sleep(ms(1)).await;
        stop.set();
    };
    join(always_ready(stop), sibling).await;
    assert_eq!(*mutex.lock().await, 1000);
}
