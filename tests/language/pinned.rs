//! Bodies that are outside the core, with other crates' macros and cpc's own calls.

use crate::run;
use cpc_runtime::sync::channel;
use cpc_runtime::{
    Handle, blocking, cps, cps_block, join, scope, sleep, spawn, timeout, yield_now,
};
use std::sync::Mutex;
use std::time::Duration;

#[cps]
fn double(n: u32) -> u32 {
    yield_now().await;
    n * 2
}

#[test]
fn recursion_is_as_deep_as_memory_allows() {
    #[cps(pinned)]
    fn depth(n: u32) -> u32 {
        if n == 0 { double(0).await } else { depth(n - 1).await + 1 }
    }
    assert_eq!(run(depth(1_000_000)), 1_000_000);
}

#[test]
fn macros_of_other_crates_await_declare_and_jump() {
    #[cps]
    fn gather(log: &Mutex<Vec<&'static str>>) -> serde_json::Value {
        scopeguard::defer!(log.lock().unwrap().push("deferred"));
        let ((sender, receiver), key) = (channel(1), String::from("sum"));
        sender.send(3).await.unwrap();
        let received = loop {
            tokio::select! {
                () = std::future::pending() => continue,
                message = receiver.recv() => break double(message.unwrap()).await,
            }
        };
        let (a, b) = futures::join!(async { double(1).await }, async { double(2).await });
        log.lock().unwrap().push("last");
        serde_json::json!({ key: received + a + b + double(4).await })
    }
    let log = Mutex::default();
    assert_eq!(run(gather(&log)), serde_json::json!({ "sum": 20 }));
    assert_eq!(*log.lock().unwrap(), ["last", "deferred"]);
}

#[test]
fn closures_and_async_blocks_await_calls() {
    #[cps]
    fn nested(offset: u32) -> u32 {
        let add = async |n| double(n).await + offset;
        let make = |n| async move { double(n).await };
        add(1).await + make(10).await
    }
    assert_eq!(run(nested(100)), 122);
}

/// In a future each closure would run in place, and the first would wait for ever.
#[test]
fn an_await_in_a_macro_of_std_still_lends_to_other_os_threads() {
    #[cps]
    fn meet() -> bool {
        let (sender, receiver) = std::sync::mpsc::channel();
        let wait = blocking(move || receiver.recv_timeout(Duration::from_secs(5)));
        join(wait, blocking(move || sender.send(()))).await.0.is_ok()
    }
    #[cps]
    fn in_macros() -> bool {
        assert!(meet().await);
        assert_eq!(format!(concat!("{", "}"), meet().await), "true");
        *std::pin::pin!(meet().await) && matches!(1, n if n == 1 && meet().await)
    }
    assert!(run(in_macros()));
}

#[test]
fn scopes_and_sections_borrow_from_the_frame_even_when_it_is_cancelled() {
    #[cps(pinned)]
    fn lend(log: &Mutex<Vec<String>>) {
        let mut text = String::from("lent");
        blocking(|| text.push('!')).await;
        let text = &scopeguard::guard(text, |text| log.lock().unwrap().push(text));
        scope(|children| {
            children.spawn(cps_block! {
                scopeguard::defer!(log.lock().unwrap().push(format!("child saw {}", text.len())));
                let (_log, _text) = (log, text);
                sleep(Duration::MAX).await;
            })
        })
        .await
        .unwrap();
    }
    let log = Mutex::default();
    assert!(run(timeout(Duration::from_millis(100), lend(&log))).is_err());
    assert_eq!(*log.lock().unwrap(), ["child saw 5", "lent!"]);
}

#[test]
fn a_dump_names_the_line_of_the_await() {
    const LINE: u32 = line!() + 4;
    #[cps(pinned)]
    fn stuck() {
        yield_now().await;
        sleep(Duration::MAX).await;
    }
    let dump = run(cps_block! {
        spawn(stuck());
        while Handle::current().dump().suspended() == 0 {
            sleep(Duration::from_millis(1)).await;
        }
        Handle::current().dump().to_string()
    });
    assert!(dump.contains(&format!("::stuck at {}:{LINE}\n", file!())), "{dump}");
}

#[test]
fn trait_methods_may_differ_in_their_route() {
    trait Source: Send + Sync {
        #[cps(boxed)]
        fn next(&self, name: &str) -> u32;
        #[cps(boxed, pinned)]
        fn twice(&self) -> u32 {
            self.next("a").await + self.next("bc").await
        }
    }
    impl Source for u32 {
        #[cps(boxed, pinned)]
        fn next(&self, name: &str) -> u32 {
            double(*self).await + name.len() as u32
        }
    }
    assert_eq!(run((&5u32 as &dyn Source).twice()), 23);
}

#[test]
fn a_block_calls_the_closures_around_it() {
    let (text, add) = (String::from("abc"), |n: usize| n + 1);
    let call = cps_block! {
        scopeguard::defer!(());
        add(text.len())
    };
    assert_eq!(run(call), 4);
}

#[test]
fn nested_vectors_are_indexed_in_the_order_of_async_fn() {
    #[cps]
    fn index(calls: &mut u32) -> usize {
        *calls += 1;
        0
    }
    #[cps]
    fn read(grid: (Vec<Vec<u8>>,), calls: &mut u32) -> u8 {
        grid.0[7][index(calls).await]
    }
    let mut calls = 0;
    let outcome =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(read((vec![],), &mut calls))));
    assert_eq!((outcome.is_err(), calls), (true, 0));
}
