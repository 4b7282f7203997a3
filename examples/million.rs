//! Holds a million sleeping threads at once, and measures what they cost.
//!
//! Usage: `million [THREADS]`

use cpc_runtime::{block_on, cps, sleep, spawn};
use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::{Duration, Instant};

static ASLEEP: AtomicU32 = AtomicU32::new(0);
static ALL_WERE_ASLEEP: AtomicBool = AtomicBool::new(false);

/// Sleeps longer and longer, so that all threads overlap even on a slow machine.
#[cps]
fn sleeper(n: u32) -> u64 {
    let mut seconds = 1u32;
    while !ALL_WERE_ASLEEP.load(Relaxed) {
        ASLEEP.fetch_add(1, Relaxed);
        sleep(Duration::from_secs(seconds.into())).await;
        ASLEEP.fetch_sub(1, Relaxed);
        seconds *= 2;
    }
    u64::from(n).pow(2)
}

#[cps]
fn run(count: u32) {
    let (start, before) = (Instant::now(), memory("VmRSS:"));
    let threads: Vec<_> = (0..count).map(|n| spawn(sleeper(n))).collect();
    while ASLEEP.load(Relaxed) < count {
        sleep(Duration::from_millis(1)).await;
    }
    let (elapsed, after) = (start.elapsed(), memory("VmRSS:"));
    ALL_WERE_ASLEEP.store(true, Relaxed);
    println!("{count} threads asleep at once after {elapsed:.2?}");
    match before.zip(after) {
        Some((before, after)) => {
            let each = after.saturating_sub(before) / u64::from(count);
            println!("{each} resident bytes per thread, handles included");
        }
        None => println!("memory is measured only on Linux"),
    }

    for (n, thread) in (0u64..).zip(threads) {
        let square = thread.await.expect("no thread fails");
        assert_eq!(square, n * n);
    }
    println!("all woken, joined and checked after {:.2?}, sleep included", start.elapsed());
    if let Some(peak) = memory("VmHWM:") {
        println!("{} MB resident at the peak", peak / 1_000_000);
    }
}

/// A figure of this process's memory, in bytes.
fn memory(field: &str) -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let figure = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(figure.trim().strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let count = match &arguments[..] {
        [] => Some(1_000_000),
        [count] => count.to_str().and_then(|count| count.parse().ok()).filter(|&count| count > 0),
        _ => None,
    };
    let Some(count) = count else {
        eprintln!("usage: million [THREADS]   (from 1 to {}, by default 1000000)", u32::MAX);
        return ExitCode::from(2);
    };
    block_on(run(count));
    ExitCode::SUCCESS
}
