//! Deep recursion and long chains, all on a small native stack.

use crate::support::*;
use cpc_runtime::{
    JoinHandle, Runtime, cps, cps_block, join, scope, select, spawn, timeout, yield_now,
};
use std::future::{pending, ready};
use std::sync::Arc;
use std::time::Duration;

/// Runs `test` with a runtime whose one worker has a native stack of 512 KiB.
fn on_small_stack(test: impl FnOnce(Runtime) + Send + 'static) {
    let builder = std::thread::Builder::new().stack_size(512 << 10);
    builder.spawn(|| test(runtime(1))).unwrap().join().unwrap();
}

#[cps]
fn depth(n: usize) -> usize {
    if n == 0 { 0 } else { depth(n - 1).await + 1 }
}

#[test]
fn a_recursion_ten_million_deep_returns_its_value() {
    let n = scaled(10_000_000);
    on_small_stack(move |runtime| assert_eq!(runtime.block_on(depth(n)), n));
}

#[cps]
fn descend(n: usize, drops: &Drops, bottom: &Flag, panics: bool) {
    let _token = drops.token();
    if n > 1 {
        descend(n - 1, drops, bottom, panics).await;
    } else {
        bottom.set();
        assert!(!panics, "at the bottom");
        pending::<()>().await;
    }
}

fn unwind(frames: usize, panics: bool) {
    on_small_stack(move |runtime| {
        let (drops, bottom) = (Drops::default(), Flag::default());
        let (counter, reached) = (drops.clone(), bottom.clone());
        let thread =
            runtime.spawn(cps_block! { descend(frames, &counter, &reached, panics).await });
        runtime.block_on(bottom.wait());
        thread.cancel();
        assert_eq!(runtime.block_on(thread).unwrap_err().is_panic(), panics);
        assert_eq!(drops.count(), frames);
    });
}

#[test]
fn cancelling_ten_million_frames_drops_each() {
    unwind(scaled(10_000_000), false);
}

#[test]
fn a_panic_under_many_frames_drops_each() {
    unwind(scaled(300_000), true);
}

#[test]
fn cancelling_a_long_chain_of_handles_reaches_its_end() {
    struct Owned(JoinHandle<()>);
    impl Drop for Owned {
        fn drop(&mut self) {
            self.0.cancel();
        }
    }
    on_small_stack(|runtime| {
        let (drops, links) = (Drops::default(), scaled(100_000));
        let mut head = Owned(runtime.spawn(hold(())));
        for _ in 0..links {
            head = Owned(runtime.spawn(hold((head, drops.token()))));
        }
        runtime.block_on(yield_now());
        drop(head);
        runtime.block_on(until(|| drops.count() == links));
    });
}

#[test]
fn a_value_passes_along_a_long_chain_of_joins() {
    on_small_stack(|runtime| {
        let links = scaled(100_000);
        let mut head = runtime.spawn(cps_block! { cpc_runtime::sleep(ms(50)).await; 0 });
        for _ in 0..links {
            head = runtime.spawn(cps_block! { head.await.unwrap() + 1 });
        }
        assert_eq!(runtime.block_on(head).unwrap(), links);
    });
}

#[cps]
fn forks(n: usize, drops: &Drops, bottom: Duration) -> usize {
    let _token = drops.token();
    if n == 0 {
        cpc_runtime::sleep(bottom).await;
        return 0;
    }
    let inner = forks(n - 1, drops, bottom);
    1 + match n % 3 {
        0 => join(inner, ready(())).await.0,
        1 => timeout(Duration::MAX, inner).await.unwrap(),
        _ => match select(pending::<usize>(), inner).await {
            cpc_runtime::Either::Left(n) | cpc_runtime::Either::Right(n) => n,
        },
    }
}

#[test]
fn deeply_nested_forks_return_and_can_be_cancelled() {
    on_small_stack(|runtime| {
        let (drops, n) = (Drops::default(), scaled(100_000));
        assert_eq!(runtime.block_on(forks(n, &drops, ms(1))), n);
        assert!(runtime.block_on(timeout(ms(1), forks(n, &drops, Duration::MAX))).is_err());
        assert_eq!(drops.count(), 2 * (n + 1));
    });
}

#[test]
fn deeply_nested_scopes_can_be_cancelled() {
    #[cps]
    fn nest(n: usize, drops: &Drops, bottom: &Flag) {
        let _token = drops.token();
        if n == 1 {
            bottom.set();
            return hold(()).await;
        }
        scope(|children| children.spawn(nest(n - 1, drops, bottom))).await.unwrap();
    }
    on_small_stack(|runtime| {
        let (drops, bottom, n) = (Drops::default(), Flag::default(), scaled(30_000));
        runtime.block_on(select(nest(n, &drops, &bottom), bottom.wait()));
        assert_eq!(drops.count(), n);
    });
}

#[test]
fn runaway_recursion_fails_only_its_own_thread() {
    #[cps]
    fn runaway(yields: bool) -> usize {
        if yields {
            yield_now().await;
        }
        runaway(yields).await + 1
    }
    let runtime = Runtime::builder().workers(2).frame_limit(1 << 16).build().unwrap();
    runtime.block_on(cps_block! {
        for yields in [false, true] {
            let error = spawn(runaway(yields)).await.unwrap_err().to_string();
            assert!(error.contains("exceed the limit of 65536 bytes"), "{error}");
        }
        assert_eq!(depth(1000).await, 1000);
    });
}

#[test]
fn block_on_outlasts_what_borrows_even_if_no_frame_fits_the_limit() {
    let runtime = Runtime::builder().workers(2).frame_limit(0).build().unwrap();
    let log = Arc::default();
    let lent = Lent::new(&log);
    assert!(panic_of(|| runtime.block_on(hold(lent.borrow()))).contains("exceed the limit"));
    drop(lent);
    log.assert_outlived(1);
}
