//! The computation that fork-join divides, and rayon's side of it.

use super::{Job, Workload};
use std::time::Duration;

/// The total length of the numbers' Collatz sequences: uneven work that memory does not limit.
// Not inlined, so that every peer runs the same machine code.
#[inline(never)]
pub fn collatz_steps(numbers: &[u64]) -> u64 {
    let mut steps = 0;
    for &(mut n) in numbers {
        while n != 1 {
            n = if n % 2 == 0 { n / 2 } else { 3 * n + 1 };
            steps += 1;
        }
    }
    steps
}

pub fn time_rayon(job: &Job, repeats: u64) -> Duration {
    let Workload::ForkJoin(leaf) = job.workload else { unreachable!("rayon only forks and joins") };
    job.time(repeats, || divide(&job.numbers, leaf))
}

fn divide(numbers: &[u64], leaf: usize) -> u64 {
    if numbers.len() <= leaf {
        return collatz_steps(numbers);
    }
    let (left, right) = numbers.split_at(numbers.len() / 2);
    let (left, right) = rayon::join(|| divide(left, leaf), || divide(right, leaf));
    left + right
}
