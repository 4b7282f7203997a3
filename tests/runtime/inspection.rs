//! Dumps, counters and values local to a thread.

use crate::support::*;
use cpc_runtime::{
    Handle, LocalKey, blocking, cps, cps_block, join, join_all, scope, sleep, spawn, sync, timeout,
    yield_now,
};
use std::cell::Cell;
use std::future::ready;
use std::time::Duration;

const WAITS_AT: u32 = line!() + 4;

#[cps]
fn waits(receiver: sync::Receiver<u8>) {
    receiver.recv().await.unwrap_err();
}

#[cps]
fn recurses(n: u32, receiver: sync::Receiver<u8>) -> u32 {
    if n == 0 {
        waits(receiver).await;
        return 0;
    }
    recurses(n - 1, receiver).await + 1
}

#[cps]
fn dump_of(suspended: usize) -> String {
    until(|| Handle::current().dump().suspended() == suspended).await;
    Handle::current().dump().to_string()
}

#[cpc_runtime::test(workers = 1)]
fn a_dump_names_functions_lines_and_waits_and_groups_equal_stacks() {
    let (_sender, receiver) = sync::channel(1);
    for depth in [500, 500, 500, 0] {
        spawn(recurses(depth, receiver.clone()));
    }
    let dump = dump_of(4).await;
    let top = format!(
        "  waits for RecvMessage<'_, u8>\n  in {}::waits at {}:{WAITS_AT}\n",
        module_path!(),
        file!()
    );
    assert!(
        dump.starts_with(&format!("4 suspended, 1 running or queued\n\n3 threads:\n{top}")),
        "{dump}"
    );
    assert!(dump.contains(&format!(" (500 times)\n\n1 thread:\n{top}")), "{dump}");
}

#[cpc_runtime::test(workers = 1)]
fn a_dump_shows_branches_scopes_and_sections() {
    let release = Flag::default();
    let released = release.clone();
    let children = scope(|children| {
        children.spawn(hold(()));
        ready(())
    });
    spawn(join(timeout(Duration::MAX, children), blocking(move || released.block())));
    let dump = dump_of(2).await;
    release.set();
    let expected = "  waits in join
    branch:
      waits in timeout
        branch:
          waits for the children of a scope
    branch:
      waits for blocking
";
    assert!(dump.contains(expected), "{dump}");
}

#[test]
fn a_dump_copes_with_a_million_threads() {
    let count = scaled(1_000_000);
    runtime(1).block_on(cps_block! {
        for _ in 0..count {
            spawn(sleep(Duration::MAX));
        }
        spawn(ready(())).await.unwrap();
        let dump = Handle::current().dump().to_string();
        assert!(dump.ends_with(&format!("\n\n{count} threads:\n  waits for sleep\n")), "{dump}");
    });
}

#[test]
fn a_dump_does_not_wait_for_a_stuck_worker() {
    let (runtime, release) = (runtime(2), Flag::default());
    let (released, stuck) = (release.clone(), Flag::default());
    let is_stuck = stuck.clone();
    runtime.spawn(hold(()));
    runtime.spawn(cps_block! { stuck.set(); released.block(); });
    is_stuck.block();
    block_until(|| runtime.handle().dump().suspended() == 1);
    assert_eq!(runtime.handle().dump().runnable(), 1);
    release.set();
}

#[test]
fn dumps_lose_no_wake_up_of_the_threads_that_they_read() {
    let (runtime, rounds) = (runtime(2), scaled(20_000));
    let (sender, receiver) = sync::channel(1);
    runtime.spawn(cps_block! {
        for n in 0..rounds {
            sender.send(n).await.unwrap();
        }
    });
    let counter = runtime.spawn(cps_block! {
        let mut count = 0;
        while timeout(Duration::MAX, receiver.recv()).await.unwrap().is_ok() {
            count += 1;
        }
        count
    });
    block_until(|| {
        (0..50).any(|_| runtime.handle().dump().runnable() == 0 && counter.is_finished())
    });
    assert_eq!(runtime.block_on(counter).unwrap(), rounds);
}

#[test]
fn counters_follow_threads_and_frames() {
    let runtime = runtime(1);
    let threads: Vec<_> = (0..10).map(|_| runtime.spawn(hold([0u8; 1000]))).collect();
    runtime.block_on(sleep(ms(1)));
    let metrics = runtime.handle().metrics();
    assert_eq!((metrics.live_threads, metrics.spawns, metrics.steals), (10, 11, 0));
    assert!((10_000..12_000).contains(&metrics.frame_bytes), "{metrics:?}");
    threads.iter().for_each(|thread| thread.cancel());
    runtime.block_on(join_all(threads));
    let metrics = runtime.handle().metrics();
    assert_eq!((metrics.live_threads, metrics.spawns, metrics.frame_bytes), (0, 12, 0));
}

static NUMBER: LocalKey<Cell<usize>> = LocalKey::new(Cell::default);

#[test]
fn a_local_value_follows_its_thread_to_another_worker() {
    runtime(2).block_on(cps_block! {
        NUMBER.with(|number| number.set(7));
        let home = std::thread::current().id();
        while std::thread::current().id() == home {
            // Occupies a worker for a while, which soon is this one.
            spawn(cps_block! { std::thread::sleep(ms(5)) });
            yield_now().await;
        }
        assert_eq!(NUMBER.with(Cell::get), 7);
    });
}

#[cpc_runtime::test(workers = 1)]
fn each_thread_and_each_key_has_a_value_of_its_own() {
    static OTHER: LocalKey<Cell<usize>> = LocalKey::new(Cell::default);
    NUMBER.with(|number| number.set(99));
    let threads = (0..10).map(|n| {
        spawn(cps_block! {
            assert_eq!(NUMBER.with(|number| number.replace(n)), 0);
            yield_now().await;
            NUMBER.with(|number| OTHER.with(|other| (number.get(), other.get())))
        })
    });
    for (n, seen) in join_all(threads).await.into_iter().enumerate() {
        assert_eq!(seen.unwrap(), (n, 0));
    }
    assert_eq!(blocking(|| NUMBER.try_with(Cell::get)).await, None);
}

#[cpc_runtime::test]
fn local_values_are_dropped_before_the_handle_hears_of_the_end() {
    static TOKEN: LocalKey<Cell<Option<Token>>> = LocalKey::new(Cell::default);
    let drops = Drops::default();
    let token = drops.token();
    spawn(cps_block! { TOKEN.with(|slot| slot.set(Some(token))) }).await.unwrap();
    assert_eq!(drops.count(), 1);
}

#[test]
fn a_local_value_is_refused_outside_a_thread() {
    assert!(panic_of(|| NUMBER.with(Cell::get)).contains("outside a lightweight thread"));
}
