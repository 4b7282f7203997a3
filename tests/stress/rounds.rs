//! Seeds, and repeating rounds until the time is up.

use cpc_runtime::Dump;
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

pub const PATIENCE: Duration = Duration::from_secs(120);

static SEED: AtomicU64 = AtomicU64::new(0);
static HAS_FAILED: AtomicBool = AtomicBool::new(false);

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn split(&mut self) -> Self {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        Self(mixed ^ (mixed >> 31))
    }

    pub fn below(&mut self, limit: u64) -> u64 {
        self.split().0 % limit
    }

    /// Mostly zero, so that few rounds wait for timers.
    pub fn delay(&mut self) -> Duration {
        Duration::from_millis(self.below(8) / 7)
    }
}

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

/// Goes past the test harness, which shows nothing of a test that passes or crashes.
fn report(line: std::fmt::Arguments<'_>) {
    std::io::stderr().write_all(format!("stress: {line}\n").as_bytes()).unwrap();
}

/// A runtime that hangs cannot be dropped.
pub fn give_up(dump: &Dump) -> ! {
    report(format_args!("hangs with CPC_STRESS_SEED={}: {dump}", SEED.load(Relaxed)));
    std::process::exit(1)
}

fn exit_if_timed_out(error: &RecvTimeoutError) {
    if *error == RecvTimeoutError::Timeout {
        report(format_args!("deadlocks with CPC_STRESS_SEED={}", SEED.load(Relaxed)));
        std::process::exit(1)
    }
}

/// `round` takes a seed, and returns its number of operations.
pub fn repeat(round: impl Fn(u64) -> u64) {
    // A failed assertion in a thread would otherwise pass for one of the planned panics.
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.payload_as_str().is_some_and(|text| text.starts_with("a scoped thread panicked"))
        {
            HAS_FAILED.store(true, Relaxed);
            report(format_args!("failed with CPC_STRESS_SEED={}", SEED.load(Relaxed)));
            print(panic);
        }
    }));

    let limit = Duration::from_secs(setting("CPC_STRESS_SECONDS").unwrap_or(3));
    let first = setting("CPC_STRESS_SEED").unwrap_or_else(|| RandomState::new().hash_one(0) >> 32);
    report(format_args!("starting at CPC_STRESS_SEED={first}"));
    // A deadlock inside the runtime would also stop a round's own checks.
    let (progress, watched) = mpsc::channel();
    let watchdog = std::thread::spawn(move || {
        while let Ok(()) = watched.recv_timeout(PATIENCE * 2).inspect_err(exit_if_timed_out) {}
    });
    let (start, mut rounds, mut operations) = (Instant::now(), 0, 0);
    while rounds < 3 || start.elapsed() < limit {
        SEED.store(first.wrapping_add(rounds), Relaxed);
        operations += round(SEED.load(Relaxed));
        assert!(!HAS_FAILED.load(Relaxed), "a thread failed");
        progress.send(()).unwrap();
        rounds += 1;
    }
    drop(progress);
    watchdog.join().unwrap();
    report(format_args!("{operations} operations in {rounds} rounds and {:.0?}", start.elapsed()));
}
