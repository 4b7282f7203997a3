//! The memory and CPU time of many sleeping threads.

use super::timers::{Sleep, Timers};
use crate::comparison::process::{cpu_time, peak_resident, resident};
use crate::comparison::task::Sample;
use crate::workloads::executors::{AsyncOnCpc, Smol, Tokio};
use crate::workloads::stacks::{May, OsThreads};
use crate::workloads::{Peer, Scale, cpc, stackful, stackless};
use cpc_runtime::{cps, sleep, spawn};
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

// Statics, so that a thread holds its index and nothing else.
static NAP: OnceLock<Duration> = OnceLock::new();
static STARTED: AtomicU64 = AtomicU64::new(0);
/// Until this is set, a thread that wakes sleeps again. So all are alive when it is read.
static RESIDENT: OnceLock<f64> = OnceLock::new();

const POLL: Duration = Duration::from_millis(10);

fn nap() -> Duration {
    *NAP.get().unwrap()
}

fn is_measured() -> bool {
    RESIDENT.get().is_some()
}

/// Reads the resident memory if every thread has started, and says whether it did.
fn try_to_measure(count: u64) -> bool {
    STARTED.load(Relaxed) == count && RESIDENT.set(resident()).is_ok()
}

pub fn sleeping(peer: Peer, workers: usize, count: u64, scale: Scale) -> Sample {
    observe(count, scale, || match peer {
        Peer::Cpc => cpc::runtime(workers).block_on(hold(count)),
        Peer::AsyncOnCpc => hold_tasks::<AsyncOnCpc>(workers, count),
        Peer::Tokio => hold_tasks::<Tokio>(workers, count),
        Peer::Smol => hold_tasks::<Smol>(workers, count),
        Peer::May => hold_stacks::<May>(workers, count),
        Peer::Threads => hold_stacks::<OsThreads>(workers, count),
        _ => unreachable!("{peer:?} has no threads that sleep"),
    })
}

/// Also reads what is still resident a while after the last join, with the runtime alive.
pub fn spike(workers: usize, count: u64, scale: Scale) -> Sample {
    let runtime = cpc::runtime(workers);
    let mut sample = observe(count, scale, || runtime.block_on(hold(count)));
    let left = runtime.block_on(resident_after(Duration::from_millis(scale.pick(1000, 50))));
    sample.push(("percent-of-peak", 100.0 * left / peak_resident(std::process::id())));
    sample
}

fn observe(count: u64, scale: Scale, hold: impl FnOnce() -> u64) -> Sample {
    // Long enough to spawn them all, so that one sleep each is the rule.
    NAP.set(Duration::from_millis(scale.pick(1000, 100)) + Duration::from_nanos(300 * count))
        .unwrap();
    let (resident_before, cpu_before) = (resident(), cpu_time());
    assert_eq!(hold(), count * (count - 1) / 2);
    let cpu = (cpu_time() - cpu_before).as_nanos() as f64;
    let bytes = RESIDENT.get().unwrap() - resident_before;
    vec![("bytes", bytes / count as f64), ("cpu-ns", cpu / count as f64), ("gb", bytes / 1e9)]
}

#[cps]
fn resident_after(delay: Duration) -> f64 {
    sleep(delay).await;
    resident()
}

#[cps]
fn hold(count: u64) -> u64 {
    let threads = (0..count).map(|index| spawn(sleeper(index))).collect();
    while !try_to_measure(count) {
        sleep(POLL).await;
    }
    cpc::sum(threads).await
}

#[cps]
fn sleeper(index: u64) -> u64 {
    STARTED.fetch_add(1, Relaxed);
    while !is_measured() {
        sleep(nap()).await;
    }
    index
}

fn hold_tasks<E: Timers>(workers: usize, count: u64) -> u64 {
    // A block, because an `async fn` would store its argument twice.
    let sleeper = |index| async move {
        STARTED.fetch_add(1, Relaxed);
        while !is_measured() {
            E::sleep(nap()).await;
        }
        index
    };
    E::new(workers).drive(async move {
        let tasks = (0..count).map(|index| E::spawn(sleeper(index))).collect();
        while !try_to_measure(count) {
            E::sleep(POLL).await;
        }
        stackless::sum::<E>(tasks).await
    })
}

fn hold_stacks<S: Sleep>(workers: usize, count: u64) -> u64 {
    let sleeper = |index| {
        STARTED.fetch_add(1, Relaxed);
        while !is_measured() {
            S::sleep(nap());
        }
        index
    };
    S::drive(workers, move || {
        let threads = (0..count).map(|index| S::spawn(move || sleeper(index))).collect();
        while !try_to_measure(count) {
            S::sleep(POLL);
        }
        stackful::sum::<S>(threads)
    })
}
