//! The CPU time of a runtime that has little or nothing to do.

use super::timers::Timers;
use crate::comparison::process::{cpu_time, cpu_time_of_this_thread};
use crate::comparison::task::Sample;
use crate::workloads::executors::{Smol, Tokio};
use crate::workloads::{Peer, cpc};
use cpc_runtime::{cps, sleep, sleep_until};
use std::thread;
use std::time::{Duration, Instant};

/// Keeps starting and stopping out of the measurement. cpc empties its caches once, 100 ms after any work.
const MARGIN: Duration = Duration::from_millis(200);

fn per_second(cpu: Duration, elapsed: Duration) -> Sample {
    vec![("cpu-us-per-s", 1e6 * cpu.div_duration_f64(elapsed))]
}

/// The runtime has one thread, which sleeps through the whole window.
pub fn idle(peer: Peer, workers: usize, window: Duration) -> Sample {
    // An outside observer, so that waking to read the clock is not charged to the runtime.
    let observer = thread::spawn(move || {
        let read = || cpu_time().saturating_sub(cpu_time_of_this_thread());
        // Time that passes between the two clocks lowers a reading, so the highest is the best.
        let others = || (0..10).map(|_| read()).max().unwrap();
        thread::sleep(MARGIN);
        let before = others();
        thread::sleep(window);
        others().saturating_sub(before)
    });
    let nap = window + 2 * MARGIN;
    match peer {
        Peer::Cpc => cpc::runtime(workers).block_on(rest(nap)),
        Peer::Tokio => rest_task::<Tokio>(workers, nap),
        Peer::Smol => rest_task::<Smol>(workers, nap),
        _ => unreachable!("{peer:?} is not measured while idle"),
    }
    per_second(observer.join().unwrap(), window)
}

#[cps]
fn rest(nap: Duration) {
    sleep(nap).await;
}

fn rest_task<E: Timers>(workers: usize, nap: Duration) {
    E::new(workers).drive(async move {
        E::sleep(nap).await;
    });
}

/// Fixed deadlines, because intervals differ in what they do about a late tick.
pub fn ticks(peer: Peer, workers: usize, count: u64) -> Sample {
    match peer {
        Peer::Cpc => cpc::runtime(workers).block_on(tick(count)),
        Peer::Tokio => tick_task::<Tokio>(workers, count),
        Peer::Smol => tick_task::<Smol>(workers, count),
        _ => unreachable!("{peer:?} is not measured while ticking"),
    }
}

fn ticked(count: u64, start: Instant, cpu_before: Duration) -> Sample {
    let planned = Duration::from_millis(count);
    assert!(start.elapsed() >= planned);
    per_second(cpu_time() - cpu_before, planned)
}

#[cps]
fn tick(count: u64) -> Sample {
    sleep(MARGIN).await;
    let (start, cpu_before) = (Instant::now(), cpu_time());
    for tick in 1..=count {
        sleep_until(start + Duration::from_millis(tick)).await;
    }
    ticked(count, start, cpu_before)
}

fn tick_task<E: Timers>(workers: usize, count: u64) -> Sample {
    E::new(workers).drive(async move {
        E::sleep(MARGIN).await;
        let (start, cpu_before) = (Instant::now(), cpu_time());
        for tick in 1..=count {
            E::sleep_until(start + Duration::from_millis(tick)).await;
        }
        ticked(count, start, cpu_before)
    })
}
