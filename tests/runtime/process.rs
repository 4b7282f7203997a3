//! Tests that measure or limit the whole process, and so each run in one of their own.

#![cfg(target_os = "linux")]

use crate::support::*;
use cpc_runtime::{Runtime, blocking, cps_block, sleep, spawn};
use std::process::Command;
use std::{env, fs};

/// Runs the calling test again in a child process, where this returns `true`.
fn is_alone() -> bool {
    const MARK: &str = "CPC_TEST_ALONE";
    if env::var_os(MARK).is_some() {
        return true;
    }
    let name = std::thread::current().name().unwrap().to_owned();
    let mut command = Command::new(env::current_exe().unwrap());
    let output = command.args(["--exact", &name]).env(MARK, "1").output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains("1 passed"), "{output:?}");
    false
}

#[test]
fn a_backtrace_names_the_suspended_callers_with_their_lines() {
    #[cpc_runtime::cps]
    fn outer() -> u8 {
        cpc_runtime::timeout(PATIENCE, inner()).await.unwrap() + 1
    }
    #[cpc_runtime::cps]
    fn inner() -> u8 {
        fail("expected").await;
        1
    }
    let inner_line = line!() - 3;
    if env::var_os("CPC_TEST_ALONE").is_some() {
        runtime(1).block_on(outer());
    }
    let report = |backtrace| {
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["--exact", std::thread::current().name().unwrap(), "--nocapture"]);
        let output = command.env("CPC_TEST_ALONE", "1").env("RUST_BACKTRACE", backtrace).output();
        String::from_utf8(output.unwrap().stderr).unwrap()
    };
    let caller = |name, line| format!("  in {}::{name} at {}:{line}\n", module_path!(), file!());
    let callers = caller("inner", inner_line) + &caller("outer", inner_line - 4);
    assert!(report("1").contains(&format!("suspended cps callers:\n{callers}")), "{}", report("1"));
    assert!(!report("0").contains("cps callers"));
}

fn field(status: &str, name: &str) -> u64 {
    let line = status.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

/// How often the workers have gone to sleep, and whether all are asleep now.
fn worker_sleeps() -> (u64, bool) {
    let tasks = fs::read_dir("/proc/self/task").unwrap();
    let workers: Vec<_> = tasks
        .map(|task| fs::read_to_string(task.unwrap().path().join("status")).unwrap())
        .filter(|status| status.contains("cpc-worker"))
        .collect();
    let sleeps = workers.iter().map(|status| field(status, "voluntary_ctxt_switches:")).sum();
    (sleeps, workers.len() == 4 && workers.iter().all(|status| status.contains("(sleeping)")))
}

#[test]
fn an_idle_runtime_makes_no_wake_ups() {
    if !is_alone() {
        return;
    }
    let runtime = runtime(4);
    runtime.spawn(sleep(PATIENCE * 100));
    runtime.block_on(cps_block! { spawn(sleep(ms(5))).await.unwrap() });
    block_until(|| {
        let before = worker_sleeps();
        std::thread::sleep(ms(500));
        before.1 && worker_sleeps() == before
    });
}

/// Leaves room for `spare` more bytes of address space while `run` takes.
fn with_address_space<T>(spare: u64, run: impl FnOnce() -> T) -> T {
    let used = field(&fs::read_to_string("/proc/self/status").unwrap(), "VmSize:") * 1024;
    let mut old = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a local.
    assert_eq!(unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut old) }, 0);
    let set = |rlim_cur| {
        let limit = libc::rlimit { rlim_cur, ..old };
        // SAFETY: the pointer is to a local.
        let status = unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) };
        assert_eq!(status, 0);
    };
    set(used + spare);
    let value = run();
    set(old.rlim_cur);
    value
}

#[test]
fn failing_to_start_a_worker_is_an_error_and_stops_the_others() {
    if !is_alone() {
        return;
    }
    let os_threads = || fs::read_dir("/proc/self/task").unwrap().count();
    let before = os_threads();
    // Room for the stacks of two workers.
    assert!(with_address_space(20 << 20, || Runtime::builder().workers(8).build()).is_err());
    block_until(|| os_threads() == before);
}

#[test]
fn failing_to_start_a_pool_thread_fails_only_the_caller() {
    if !is_alone() {
        return;
    }
    let runtime = runtime(1);
    runtime.block_on(sleep(ms(1)));
    // Printing a backtrace needs more memory than there is.
    std::panic::set_hook(Box::new(|_| {}));
    let outcome = with_address_space(1 << 20, || runtime.block_on(runtime.spawn(blocking(|| ()))));
    drop(std::panic::take_hook());
    assert!(outcome.unwrap_err().to_string().contains("could not start an OS thread"));
    assert_eq!(runtime.block_on(blocking(|| 7)), 7);
}

#[test]
fn a_default_runtime_on_one_core_runs_what_is_spawned() {
    if !is_alone() {
        return;
    }
    // SAFETY: a zeroed set is empty, and the pointer is to a local.
    unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&cores), &cores), 0);
    }
    let runtime = Runtime::builder().build().unwrap();
    let thread = runtime.spawn(sleep(ms(1)));
    block_until(|| thread.is_finished());
}

fn resident_mib() -> u64 {
    field(&fs::read_to_string("/proc/self/status").unwrap(), "VmRSS:") >> 10
}

#[test]
fn memory_goes_back_for_good_after_a_burst_beside_a_socket() {
    if !is_alone() {
        return;
    }
    let (runtime, before) = (runtime(2), resident_mib());
    let _listener = runtime.block_on(cpc_runtime::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let _survivors = runtime.block_on(cps_block! {
        let count = 300_000;
        let mut threads = Vec::from_iter((0..count).map(|_| Some(spawn(hold([1u8; 600])))));
        // In this order, each block that a cache keeps is in another chunk.
        for index in (0..count).map(|n| n * 7919 % count).filter(|index| index % 3000 != 0) {
            let thread = threads[index].take().unwrap();
            thread.cancel();
            thread.await.unwrap_err();
        }
        Vec::from_iter(threads.into_iter().flatten())
    });
    block_until(|| resident_mib() < before + 70);
    let maps = fs::read_to_string("/proc/self/smaps").unwrap();
    let is_huge =
        |map: &&str| map.lines().any(|line| line.starts_with("VmFlags:") && line.contains(" hg"));
    let used = maps.split("\nSize:").filter(is_huge).filter(|map| field(map, "Rss:") != 0);
    let holes: u64 = used.map(|map| field(map, "") - field(map, "Rss:")).sum();
    assert!(holes < 100 << 10, "the kernel may fill {holes} KiB again");
}

#[test]
fn cancelled_closures_and_past_workers_leave_nothing_behind() {
    if !is_alone() {
        return;
    }
    let (runtime, pool, release) = (runtime(1), cpc_runtime::BlockingPool::new(1), Flag::default());
    let churn = || {
        for _ in 0..100_000 {
            runtime.block_on(cpc_runtime::select(
                pool.blocking(|| [0u8; 200]),
                std::future::ready(()),
            ));
        }
    };
    let stuck = release.clone();
    runtime.spawn(pool.blocking(move || stuck.block()));
    runtime.block_on(sleep(ms(10)));
    let before = resident_mib();
    churn();
    assert!(resident_mib() < before + 8);
    release.set();
}

#[test]
fn a_channel_shrinks_before_it_is_empty() {
    if !is_alone() {
        return;
    }
    let ((sender, receiver), before) = (cpc_runtime::sync::unbounded(), resident_mib());
    (0..100_000).for_each(|_| sender.try_send([1u8; 1000]).unwrap());
    (1..100_000).for_each(|_| _ = receiver.try_recv().unwrap());
    assert!(resident_mib() < before + 20);
}

#[test]
fn a_busy_runtime_leaves_no_os_thread_behind() {
    if !is_alone() {
        return;
    }
    let names = || {
        Vec::from_iter(
            fs::read_dir("/proc/self/task")
                .unwrap()
                .filter_map(|task| fs::read_to_string(task.ok()?.path().join("comm")).ok()),
        )
    };
    runtime(1).block_on(cps_block! {
        blocking(|| ()).await;
        for _ in 0..200_000 {
            cpc_runtime::yield_now().await;
        }
    });
    block_until(|| !names().iter().any(|name| name.starts_with("cpc-")));
}
