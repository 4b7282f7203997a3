//! Panics in bodies, in destructors and in foreign wakers.

use crate::support::*;
use cpc_runtime::{
    LocalKey, blocking, cps, cps_block, join, scope, select, sleep, spawn, sync, timeout, yield_now,
};
use std::cell::Cell;
use std::future::{poll_fn, ready};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

#[test]
fn a_panic_ends_only_its_own_thread_and_reaches_its_handle() {
    for runtime in runtimes() {
        runtime.block_on(cps_block! {
            let (failing, other) = (spawn(fail("boom")), spawn(sleep(ms(5))));
            let error = failing.await.unwrap_err();
            assert!(error.is_panic() && !error.is_cancelled());
            assert_eq!(error.to_string(), "the thread panicked: boom");
            assert_eq!(message(error.into_panic().unwrap()), "boom");
            other.await.unwrap();
        });
    }
}

#[test]
fn block_on_passes_a_panic_on_and_the_runtime_stays_usable() {
    for runtime in runtimes() {
        assert_eq!(panic_of(|| runtime.block_on(fail("boom"))), "boom");
        assert_eq!(runtime.block_on(ready(1)), 1);
    }
}

#[cpc_runtime::test]
fn destructors_see_a_panic_but_not_a_cancellation() {
    struct Witness(Arc<Mutex<Vec<bool>>>);
    impl Drop for Witness {
        fn drop(&mut self) {
            let is_panicking = std::thread::panicking();
            self.0.lock().unwrap().push(is_panicking);
        }
    }
    let seen = Arc::<Mutex<Vec<bool>>>::default();
    let witness = Witness(seen.clone());
    spawn(cps_block! { let _witness = witness; fail("boom").await; }).await.unwrap_err();
    timeout(ms(1), hold(Witness(seen.clone()))).await.unwrap_err();
    assert_eq!(*seen.lock().unwrap(), [true, false]);
}

/// Checks that `call` ends in a bomb's panic, and that its caller's frame is still dropped.
#[cps]
fn assert_explodes<C: cpc_runtime::Cps + Send + 'static>(call: C) {
    let below = Drops::default();
    let token = below.token();
    let thread = spawn(cps_block! { let _token = token; drop(call.await); });
    assert_eq!(message(thread.await.unwrap_err().into_panic().unwrap()), "bomb");
    assert_eq!(below.count(), 1);
}

#[cpc_runtime::test(workers = 1)]
fn a_destructor_that_panics_during_cancellation_makes_it_a_panic() {
    for has_started in [false, true] {
        let drops = Drops::default();
        let (token, bomb) = (drops.token(), drops.bomb());
        let thread = spawn(cps_block! { let _token = token; hold(bomb).await; });
        if has_started {
            sleep(ms(2)).await;
        }
        thread.cancel();
        assert!(thread.await.unwrap_err().is_panic());
        assert_eq!(drops.count(), 2);
    }
}

#[cpc_runtime::test]
fn a_destructor_that_panics_in_a_fork_unwinds_its_caller() {
    let drops = Drops::default();
    assert_explodes(timeout(ms(1), hold(drops.bomb()))).await;
    assert_eq!(drops.count(), 1);
    // A loser that has started, and one that has not.
    assert_explodes(select(hold(drops.bomb()), ready(drops.token()))).await;
    assert_explodes(select(ready(drops.token()), hold(drops.bomb()))).await;
    assert_eq!(drops.count(), 5);
    // A value that waits in a cancelled fork.
    assert_explodes(timeout(ms(1), join(ready(drops.bomb()), hold(drops.token())))).await;
    assert_eq!(drops.count(), 7);
}

#[cpc_runtime::test]
fn a_value_that_panics_when_a_cancelled_wait_drops_it_unwinds_the_caller() {
    let drops = Drops::default();
    let (bomb, started) = (drops.bomb(), Flag::default());
    let has_started = started.clone();
    let (cancelled, is_cancelled) = std::sync::mpsc::channel::<()>();
    let section = blocking(move || {
        started.set();
        is_cancelled.recv().unwrap_err();
        bomb
    });
    let loser = join(section, hold(cancelled));
    assert_explodes(select(loser, until(move || has_started.is_set()))).await;

    let bomb = drops.bomb();
    let waits = scope(move |children| {
        children.spawn(hold(()));
        ready(bomb)
    });
    assert_explodes(timeout(ms(1), waits)).await;
    assert_eq!(drops.count(), 2);
}

#[cpc_runtime::test]
fn a_future_that_panics_when_dropped_does_not_leak_its_value() {
    for waits in [false, true] {
        let drops = Drops::default();
        let (bomb, mut token, mut waits) = (drops.bomb(), Some(drops.token()), waits);
        let future = poll_fn(move |cx| {
            let _owned = &bomb;
            cx.waker().wake_by_ref();
            if std::mem::take(&mut waits) { Poll::Pending } else { Poll::Ready(token.take()) }
        });
        assert_explodes(future).await;
        assert_eq!(drops.count(), 2);
    }
}

#[cpc_runtime::test(workers = 1)]
fn unwanted_results_payloads_and_locals_that_panic_when_dropped_harm_nobody() {
    static KEY: LocalKey<Cell<Option<Bomb>>> = LocalKey::new(Cell::default);
    let drops = Drops::default();
    let (result, payload) = (drops.bomb(), drops.bomb());
    drop(spawn(ready(result)));
    drop(spawn(cps_block! { if true { std::panic::panic_any(payload) } }));
    for panics in [false, true] {
        let local = drops.bomb();
        let thread = spawn(cps_block! {
            KEY.with(|key| key.set(Some(local)));
            if panics { fail("boom").await }
        });
        assert_eq!(thread.await.is_err(), panics);
    }
    until(|| drops.count() == 4).await;
}

#[test]
fn a_destructor_that_panics_during_shutdown_does_not_stop_it() {
    for runtime in runtimes() {
        let drops = Drops::default();
        let threads = [(); 3].map(|()| runtime.spawn(hold(drops.bomb())));
        runtime.block_on(sleep(ms(2)));
        drop(runtime);
        assert_eq!(drops.count(), 3);
        assert!(threads.iter().all(|thread| thread.is_finished()));
    }
}

#[cpc_runtime::test(workers = 1)]
fn a_foreign_waker_that_panics_loses_no_result() {
    struct Hostile(Flag);
    impl Wake for Hostile {
        fn wake(self: Arc<Self>) {
            self.0.set();
            panic!("hostile");
        }
    }
    let ((sender, receiver), woken) = (sync::oneshot(), Flag::default());
    let mut thread = spawn(receiver);
    let waker = Waker::from(Arc::new(Hostile(woken.clone())));
    assert!(Pin::new(&mut thread).poll(&mut Context::from_waker(&waker)).is_pending());
    sender.send(7).unwrap();
    woken.wait().await;
    assert_eq!(thread.await.unwrap(), Ok(7));
}

#[test]
fn a_foreign_waker_that_panics_when_dropped_loses_no_result() {
    struct Hostile(#[expect(dead_code)] Bomb);
    impl Wake for Hostile {
        fn wake(self: Arc<Self>) {
            unreachable!("a newer waker replaces it");
        }
    }
    let (runtime, drops) = (runtime(1), Drops::default());
    let mut thread = runtime.spawn(ready(7));
    let mut poll = |waker: Waker| Pin::new(&mut thread).poll(&mut Context::from_waker(&waker));
    assert!(poll(Arc::new(Hostile(drops.bomb())).into()).is_pending());
    assert_eq!(panic_of(|| poll(Waker::noop().clone())), "bomb");
    assert_eq!(runtime.block_on(thread).unwrap(), 7);
}

#[cpc_runtime::test]
fn a_thread_reports_the_first_of_two_panics() {
    let thread = spawn(cps_block! {
        let (started, (unwound, has_unwound)) = (Flag::default(), std::sync::mpsc::channel::<()>());
        let started = &started;
        let second = blocking(move || {
            started.set();
            has_unwound.recv().unwrap_err();
            panic!("second");
        });
        let first = cps_block! {
            let _unwound = unwound;
            started.wait().await;
            yield_now().await;
            fail("first").await;
        };
        join(second, first).await
    });
    assert_eq!(thread.await.unwrap_err().to_string(), "the thread panicked: first");
}
