//! Spawning, joining, cancelling, and wakers and handles that outlive things.

use crate::support::*;
use cpc_runtime::{
    BoxCps, Handle, Runtime, block_on, blocking, cps, cps_block, select, spawn, spawn_local, sync,
    timeout, yield_now,
};
use std::future::{poll_fn, ready};
use std::io::ErrorKind;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

#[cps]
fn square(n: usize) -> usize {
    yield_now().await;
    n * n
}

#[test]
fn each_handle_gives_its_own_threads_value() {
    for runtime in runtimes() {
        runtime.block_on(cps_block! {
            let threads: Vec<_> = (0..scaled(20_000)).map(|n| spawn(square(n))).collect();
            for (n, thread) in threads.into_iter().enumerate() {
                assert_eq!(thread.await.unwrap(), n * n);
            }
        });
    }
}

#[cpc_runtime::test]
fn a_thread_runs_on_without_its_handle_and_its_value_is_dropped() {
    let drops = Drops::default();
    let token = drops.token();
    drop(spawn(cps_block! { yield_now().await; token }));
    until(|| drops.count() == 1).await;
}

#[cpc_runtime::test]
fn a_handle_owns_the_value_of_a_finished_thread() {
    let drops = Drops::default();
    let thread = spawn(ready(drops.token()));
    until(|| thread.is_finished()).await;
    thread.cancel();
    assert_eq!(drops.count(), 0);
    drop(thread);
    assert_eq!(drops.count(), 1);
}

#[cpc_runtime::test(workers = 1)]
fn a_thread_cancelled_before_it_starts_drops_its_arguments_and_never_runs() {
    let drops = Drops::default();
    let token = drops.token();
    let thread = spawn(cps_block! { std::mem::forget(token) });
    thread.cancel();
    assert!(thread.await.unwrap_err().is_cancelled());
    assert_eq!(drops.count(), 1);
}

#[cpc_runtime::test(workers = 1)]
fn cancelling_drops_frames_from_the_top_down() {
    struct Logged(u32, Arc<Mutex<Vec<u32>>>);
    impl Drop for Logged {
        fn drop(&mut self) {
            self.1.lock().unwrap().push(self.0);
        }
    }
    #[cps]
    fn nest(level: u32, log: Arc<Mutex<Vec<u32>>>, reached: Flag) {
        let _logged = Logged(level, log.clone());
        if level < 3 {
            return nest(level + 1, log, reached).await;
        }
        reached.set();
        hold(()).await;
    }
    let (log, reached) = (Arc::<Mutex<Vec<u32>>>::default(), Flag::default());
    let thread = spawn(nest(0, log.clone(), reached.clone()));
    reached.wait().await;
    assert!(!thread.is_finished());
    thread.cancel();
    assert!(thread.await.unwrap_err().is_cancelled());
    assert_eq!(*log.lock().unwrap(), [3, 2, 1, 0]);
}

#[cpc_runtime::test]
fn a_thread_that_only_yields_can_be_cancelled() {
    let thread = spawn(cps_block! { for _ in 0u64.. { yield_now().await } });
    yield_now().await;
    thread.cancel();
    assert!(thread.await.unwrap_err().is_cancelled());
}

#[cpc_runtime::test]
fn a_handle_keeps_its_result_when_a_wait_on_it_is_cancelled() {
    let (sender, receiver) = sync::oneshot();
    let mut thread = spawn(receiver);
    assert!(timeout(ms(1), &mut thread).await.is_err());
    select(&mut thread, yield_now()).await;
    sender.send(7).unwrap();
    assert_eq!(thread.await.unwrap(), Ok(7));
}

#[test]
fn block_on_borrows_and_takes_futures_and_boxed_calls() {
    for runtime in runtimes() {
        let mut numbers = vec![1];
        let borrowed = &mut numbers;
        runtime.block_on(cps_block! { borrowed.push(square(2).await) });
        runtime.block_on(async { numbers.push(spawn(square(3)).await.unwrap()) });
        numbers.push(runtime.block_on(BoxCps::new(square(4))));
        assert_eq!(numbers, [1, 4, 9, 16]);
    }
}

#[test]
fn one_worker_runs_everything_on_the_calling_os_thread() {
    let ran_on = runtime(1).block_on(cps_block! {
        spawn(cps_block! { std::thread::current().id() }).await.unwrap()
    });
    assert_eq!(ran_on, std::thread::current().id());
}

#[test]
fn several_os_threads_can_be_in_block_on_at_once() {
    for runtime in runtimes() {
        std::thread::scope(|os_threads| {
            for n in 0..4 {
                let runtime = &runtime;
                os_threads.spawn(move || {
                    for _ in 0..20 {
                        let call = cps_block! {
                            cpc_runtime::sleep(ms(1)).await;
                            spawn(square(n)).await.unwrap()
                        };
                        assert_eq!(runtime.block_on(call), n * n);
                    }
                });
            }
        });
    }
}

#[test]
fn misuse_gets_a_message_that_names_the_mistake() {
    assert!(panic_of(|| spawn(square(1))).contains("`spawn` was called outside a runtime"));
    assert!(panic_of(|| spawn_local(square(1))).contains("`spawn_local` was called outside"));
    assert!(panic_of(Handle::current).contains("`Handle::current` was called outside"));
    let nested = panic_of(|| block_on(cps_block! { block_on(square(1)) }));
    assert!(nested.contains("`block_on` was called inside a runtime"));
    for (builder, mistake) in [
        (Runtime::builder().workers(0), "`workers(0)`"),
        (Runtime::builder().workers(usize::MAX), "at most"),
        (Runtime::builder().blocking_threads(0), "`blocking_threads(0)`"),
        (Runtime::builder().workers(2).deterministic(0), "exactly one worker"),
    ] {
        let error = builder.build().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert!(error.to_string().contains(mistake), "{error}");
    }
}

fn own_waker() -> impl Future<Output = Waker> + Send {
    poll_fn(|cx| Poll::Ready(cx.waker().clone()))
}

#[test]
fn a_waker_that_outlives_its_thread_wakes_no_other() {
    runtime(1).block_on(cps_block! {
        let stale = spawn(own_waker()).await.unwrap();
        let polls = Drops::default();
        let counter = polls.clone();
        spawn(poll_fn(move |_| {
            drop(counter.token());
            Poll::<()>::Pending
        }));
        until(|| polls.count() == 1).await;
        stale.wake_by_ref();
        stale.wake();
        cpc_runtime::sleep(ms(2)).await;
        assert_eq!(polls.count(), 1);
    });
}

#[test]
fn wakers_and_handles_outlive_their_runtime() {
    for runtime in runtimes() {
        let (finished, sleeper) = (runtime.spawn(square(3)), runtime.spawn(hold(())));
        let waker = runtime.block_on(own_waker());
        runtime.block_on(until(|| finished.is_finished()));
        drop(runtime);
        waker.wake_by_ref();
        let clone = waker.clone();
        std::thread::spawn(|| waker.wake()).join().unwrap();
        drop(clone);
        sleeper.cancel();
        assert_eq!(block_on(finished).unwrap(), 9);
        assert!(block_on(sleeper).unwrap_err().is_cancelled());
    }
}

#[cpc_runtime::test(workers = 2)]
fn spurious_wake_ups_end_no_wait() {
    let (sender, receiver) = sync::oneshot();
    let thread = spawn(cps_block! {
        sender.send(own_waker().await).unwrap();
        let start = std::time::Instant::now();
        cpc_runtime::sleep(ms(10)).await;
        cpc_runtime::join(cpc_runtime::sleep(ms(10)), yield_now()).await;
        let text = blocking(|| { std::thread::sleep(ms(10)); String::from("done") }).await;
        (text, start.elapsed() >= ms(30))
    });
    let waker = receiver.await.unwrap();
    while !thread.is_finished() {
        waker.wake_by_ref();
        yield_now().await;
    }
    assert_eq!(thread.await.unwrap(), ("done".into(), true));
}

#[test]
fn two_runtimes_wake_each_others_threads() {
    let rounds = scaled(2000);
    for (first, second) in runtimes().zip([runtime(2), runtime(2)]) {
        let ((ping, pings), (pong, pongs)) = (sync::channel(1), sync::channel(1));
        let echo = second.spawn(cps_block! {
            while let Ok(n) = pings.recv().await {
                pong.send(n + 1).await.unwrap();
            }
        });
        let count = first.block_on(cps_block! {
            let mut count = 0;
            for _ in 0..rounds {
                ping.send(count).await.unwrap();
                count = pongs.recv().await.unwrap();
            }
            drop(ping);
            echo.await.unwrap();
            count
        });
        assert_eq!(count, rounds);
    }
}
