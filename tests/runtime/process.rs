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
