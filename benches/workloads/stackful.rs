//! The workloads as plain functions, for OS threads and may. Each mirrors its namesake in `cpc.rs`.

use super::job::{CONTENDERS, DIVERS, SKYNET_FAN, SMALL_FILE, YIELDERS};
use super::stacks::Stacks;
use super::{Job, Workload};
use std::hint::black_box;
use std::sync::Arc;

pub fn run<S: Stacks>(job: &Job) -> u64 {
    let size = black_box(job.size);
    match job.workload {
        Workload::Spawn => sum::<S>((0..size).map(|i| S::spawn(move || i)).collect()),
        Workload::Yield => together::<S>(YIELDERS, move || yields::<S>(size)),
        Workload::Channel => ping::<S>(size),
        Workload::Fib | Workload::PinnedFib => fib(size),
        Workload::Depth(depth) => {
            sum::<S>((0..DIVERS).map(|_| S::spawn_deep(move || dive::<S>(depth, size))).collect())
        }
        Workload::Skynet => skynet::<S>(0, size),
        Workload::Mutex => contend::<S>(size),
        Workload::Condition => alternate::<S>(size),
        Workload::ReadFile => {
            (0..size).map(|_| std::fs::read(SMALL_FILE).unwrap().len() as u64).sum()
        }
        _ => {
            unreachable!("not a workload for threads with stacks")
        }
    }
}

pub fn sum<S: Stacks>(threads: Vec<S::Thread>) -> u64 {
    threads.into_iter().map(S::join).sum()
}

/// Without the barrier, an OS thread could finish before the next one exists.
fn together<S: Stacks>(count: u64, body: impl Fn() -> u64 + Clone + Send + 'static) -> u64 {
    let wait_for_all = Arc::new(S::barrier(count as usize));
    let thread = |_| {
        let (wait_for_all, body) = (wait_for_all.clone(), body.clone());
        S::spawn(move || {
            wait_for_all();
            body()
        })
    };
    sum::<S>((0..count).map(thread).collect())
}

fn yields<S: Stacks>(turns: u64) -> u64 {
    let mut done = 0;
    while done < turns {
        S::yield_now();
        done += 1;
    }
    done
}

fn ping<S: Stacks>(trips: u64) -> u64 {
    let (request, next_request) = S::channel();
    let (reply, next_reply) = S::channel();
    let partner = S::spawn(move || {
        for _ in 0..trips {
            reply(next_request() + 1);
        }
        trips
    });
    let mut ball = 0;
    for _ in 0..trips {
        request(ball);
        ball = next_reply();
    }
    S::join(partner);
    ball
}

fn fib(n: u64) -> u64 {
    if n < 2 { black_box(n) } else { fib(n - 1) + fib(n - 2) }
}

fn dive<S: Stacks>(depth: u64, turns: u64) -> u64 {
    if depth == 1 { yields::<S>(turns) } else { black_box(dive::<S>(depth - 1, turns)) + 1 }
}

fn skynet<S: Stacks>(first: u64, leaves: u64) -> u64 {
    if leaves == 1 {
        return first;
    }
    let share = leaves / SKYNET_FAN;
    let child = |i| S::spawn(move || skynet::<S>(first + i * share, share));
    sum::<S>((0..SKYNET_FAN).map(child).collect())
}

fn contend<S: Stacks>(turns: u64) -> u64 {
    let counter = Arc::new(S::Mutex::default());
    let shared = counter.clone();
    together::<S>(CONTENDERS, move || {
        for _ in 0..turns {
            let mut guard = S::lock(&shared);
            S::yield_now();
            *guard += 1;
        }
        turns
    });
    *S::lock(&counter)
}

#[derive(Default)]
struct Turns<Mutex, Condvar> {
    count: Mutex,
    is_up: [Condvar; 2],
}

fn alternate<S: Stacks>(trips: u64) -> u64 {
    let turns = Arc::new(Turns::default());
    let shared = turns.clone();
    let partner = S::spawn(move || take_turns::<S>(&shared, 1, trips));
    take_turns::<S>(&turns, 0, trips);
    S::join(partner);
    *S::lock(&turns.count)
}

fn take_turns<S: Stacks>(turns: &Turns<S::Mutex, S::Condvar>, side: usize, trips: u64) -> u64 {
    for _ in 0..trips {
        let mut count = S::lock(&turns.count);
        while *count % 2 != side as u64 {
            count = S::wait(&turns.is_up[side], count);
        }
        *count += 1;
        drop(count);
        S::notify(&turns.is_up[1 - side]);
    }
    trips
}
