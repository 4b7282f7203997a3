//! Blocking on a call through a `Handle`.

use crate::support::*;
use cpc_runtime::time::now;
use cpc_runtime::{
    Handle, Runtime, blocking, cps, cps_block, local_block, sleep, spawn, yield_now,
};
use std::time::Duration;

const HOUR: Duration = Duration::from_secs(3600);

fn every_kind() -> impl Iterator<Item = Runtime> {
    runtimes().chain([Runtime::builder().deterministic(0).build().unwrap()])
}

#[cps]
fn length_by_way_of_a_thread(text: &str) -> usize {
    spawn(sleep(ms(2))).await.unwrap();
    text.len()
}

#[test]
fn timers_and_threads_run_though_nobody_else_blocks_on_the_runtime() {
    for runtime in every_kind() {
        let (handle, text) = (runtime.handle().clone(), String::from("four"));
        let caller = std::thread::spawn(move || handle.block_on(length_by_way_of_a_thread(&text)));
        block_until(|| caller.is_finished());
        assert_eq!(caller.join().unwrap(), 4);
    }
}

#[test]
fn a_blocking_closure_can_block_on_its_own_runtime() {
    for runtime in every_kind() {
        let closure = || Handle::current().block_on(length_by_way_of_a_thread("four"));
        assert_eq!(runtime.block_on(blocking(closure)), 4);
    }
}

#[cpc_runtime::test(seed = 0)]
fn a_closure_that_blocks_on_a_sleep_lets_virtual_time_pass() {
    let start = now();
    blocking(|| Handle::current().block_on(sleep(HOUR))).await;
    assert_eq!(now() - start, HOUR);
}

#[test]
fn a_worker_may_not_block() {
    for runtime in every_kind() {
        let call = cps_block! { Handle::current().block_on(yield_now()) };
        let message = panic_of(|| runtime.block_on(call));
        assert!(message.contains("`Handle::block_on` was called inside a runtime"), "{message}");
    }
}

#[cps]
fn forever(started: Flag, is_busy: bool) {
    // With a socket, deterministic mode declares no deadlock.
    let _socket = cpc_runtime::net::UdpSocket::bind("127.0.0.1:0").await.unwrap();
    started.set();
    loop {
        if is_busy { yield_now().await } else { hold(()).await }
    }
}

#[test]
fn a_shutdown_ends_the_wait_with_a_panic() {
    for (is_local, is_busy) in [(false, false), (false, true), (true, false), (true, true)] {
        for runtime in every_kind() {
            let (handle, started) = (runtime.handle().clone(), Flag::default());
            let call = forever(started.clone(), is_busy);
            let caller = std::thread::spawn(move || {
                let during = match is_local {
                    true => panic_of(|| handle.block_on(local_block! { call.await })),
                    false => panic_of(|| handle.block_on(call)),
                };
                [during, panic_of(|| handle.block_on(yield_now()))]
            });
            started.block();
            assert!(runtime.shutdown_timeout(PATIENCE));
            for message in caller.join().unwrap() {
                assert!(message.contains("has shut down"), "{message}");
            }
        }
    }
}
