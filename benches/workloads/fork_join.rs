//! The computation that fork-join divides, and rayon's and chili's sides of it.

use super::problems::{Problem, Queens, Step, Tree};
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
        Workload::Queens => job.time(repeats, || rayon_solve(Queens::new(black_box(job.size)))),
        Workload::Tree => job.time(repeats, || rayon_solve(Tree::new(black_box(job.size)))),
        _ => job.time(repeats, || rayon_fib(black_box(job.size))),
    }
}

pub fn time_chili(pool: &chili::ThreadPool, job: &Job, repeats: u64) -> Duration {
    job.time(repeats, || {
        let (scope, size) = (&mut pool.scope(), black_box(job.size));
        match job.workload {
            Workload::Queens => chili_solve(scope, Queens::new(size)),
            Workload::Tree => chili_solve(scope, Tree::new(size)),
            _ => chili_fib(scope, size),
        }
    })
}

fn rayon_solve(problem: impl Problem) -> u64 {
    match problem.step() {
        Step::Leaf(answer) => answer,
        Step::Split(left, right) => {
            let (left, right) = rayon::join(|| rayon_solve(left), || rayon_solve(right));
            left + right
        }
    }
}

fn chili_solve(scope: &mut chili::Scope<'_>, problem: impl Problem) -> u64 {
    match problem.step() {
        Step::Leaf(answer) => answer,
        Step::Split(left, right) => {
            let (left, right) =
                scope.join(|scope| chili_solve(scope, left), |scope| chili_solve(scope, right));
            left + right
        }
    }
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
