//! The computation that fork-join divides, and rayon's and chili's sides of it.

use super::{Job, Workload};
use std::hint::black_box;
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
    match job.workload {
        Workload::ForkJoin(leaf) => job.time(repeats, || divide(&job.numbers, leaf)),
        _ => job.time(repeats, || rayon_fib(black_box(job.size))),
    }
}

pub fn time_chili(pool: &chili::ThreadPool, job: &Job, repeats: u64) -> Duration {
    job.time(repeats, || chili_fib(&mut pool.scope(), black_box(job.size)))
}

fn rayon_fib(n: u64) -> u64 {
    if n < 2 {
        return black_box(n);
    }
    let (left, right) = rayon::join(|| rayon_fib(n - 1), || rayon_fib(n - 2));
    left + right
}

fn chili_fib(scope: &mut chili::Scope<'_>, n: u64) -> u64 {
    if n < 2 {
        return black_box(n);
    }
    let (left, right) =
        scope.join(|scope| chili_fib(scope, n - 1), |scope| chili_fib(scope, n - 2));
    left + right
}

fn divide(numbers: &[u64], leaf: usize) -> u64 {
    if numbers.len() <= leaf {
        return collatz_steps(numbers);
    }
    let (left, right) = numbers.split_at(numbers.len() / 2);
    let (left, right) = rayon::join(|| divide(left, leaf), || divide(right, leaf));
    left + right
}
