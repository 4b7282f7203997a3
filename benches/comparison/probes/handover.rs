//! Whether memory that one worker allocates and another frees is used again.

use crate::comparison::process::resident;
use crate::comparison::task::Sample;
use crate::workloads::cpc;
use cpc_runtime::{cps, spawn};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

const BATCH: u64 = 1000;

static FINISHED: AtomicU64 = AtomicU64::new(0);

pub fn handover(count: u64) -> Sample {
    vec![("kib", cpc::runtime(2).block_on(growth(count)) / 1024.0)]
}

/// Never suspends, so every thread runs and finishes on the other worker.
#[cps]
fn growth(count: u64) -> f64 {
    produce(count / 10);
    let early = resident();
    produce(count - count / 10);
    resident() - early
}

fn produce(count: u64) {
    let first = FINISHED.load(Relaxed);
    let wait_for = |finished| {
        while FINISHED.load(Relaxed) < first + finished {
            std::hint::spin_loop();
        }
    };
    for spawned in (0..count).step_by(BATCH as usize) {
        (0..BATCH).for_each(|_| drop(spawn(finish())));
        // A backlog would be growth that is no fault of the allocator.
        wait_for(spawned);
    }
    wait_for(count);
    assert_eq!(FINISHED.load(Relaxed), first + count);
}

#[cps]
fn finish() {
    FINISHED.fetch_add(1, Relaxed);
}
