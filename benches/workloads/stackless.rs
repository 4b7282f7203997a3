//! The workloads as `async fn`s, for each executor. Each mirrors its namesake in `cpc.rs`.

use super::executors::{Channels, Executor, Locks};
use super::job::{CONTENDERS, DIVERS, PATIENCE, PendingOnce, SKYNET_FAN, SMALL_FILE, YIELDERS};
use super::{Job, Workload};
use cpc_runtime::{fs, into_future};
use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub async fn time<E: Executor>(job: Job, repeats: u64) -> Duration {
    let start = Instant::now();
    for _ in 0..repeats {
        assert_eq!(run::<E>(&job).await, job.expected);
    }
    start.elapsed()
}

async fn run<E: Executor>(job: &Job) -> u64 {
    let size = black_box(job.size);
    match job.workload {
        Workload::Spawn => sum::<E>((0..size).map(|i| E::spawn(async move { i })).collect()).await,
        Workload::Yield => {
            sum::<E>((0..YIELDERS).map(|_| E::spawn(yields::<E>(size))).collect()).await
        }
        Workload::Channel => ping::<E>(size).await,
        Workload::Fib | Workload::PinnedFib => fib(size).await,
        // A task of its own, so that the loop is not compiled as part of this large function.
        Workload::Call => E::value(E::spawn(calls::<E>(size)).await),
        Workload::Depth(depth) => {
            sum::<E>((0..DIVERS).map(|_| E::spawn(dive::<E>(depth, size))).collect()).await
        }
        Workload::Skynet => skynet::<E>(0, size).await,
        Workload::Mutex => contend::<E>(size).await,
        Workload::Condition => alternate::<E>(size).await,
        Workload::Timeout => {
            sum::<E>((0..CONTENDERS).map(|_| E::spawn(timeouts::<E>(size))).collect()).await
        }
        Workload::ForkJoin(_) | Workload::ForkFib | Workload::Queens | Workload::Tree => {
            unreachable!("not a workload for tasks")
        }
        Workload::ScopeFib => spawn_fib::<E>(size).await,
        Workload::ReadFile => read_file(size).await,
        // Boxed once for each run, so that this large function holds none of them.
        shape => Box::pin(super::shapes::stackless::run::<E>(shape, size)).await,
    }
}

pub async fn sum<E: Executor>(tasks: Vec<E::Task>) -> u64 {
    let mut sum = 0;
    for task in tasks {
        sum += E::value(task.await);
    }
    sum
}

async fn yields<E: Executor>(turns: u64) -> u64 {
    let mut done = 0;
    while done < turns {
        E::yield_now().await;
        done += 1;
    }
    done
}

async fn ping<E: Executor>(trips: u64) -> u64 {
    let (request, mut requests) = E::Channels::channel(1);
    let (reply, mut replies) = E::Channels::channel(1);
    let partner = E::spawn(async move {
        for _ in 0..trips {
            let ball = E::Channels::recv(&mut requests).await;
            E::Channels::send(&reply, ball + 1).await;
        }
        trips
    });
    let mut ball = 0;
    for _ in 0..trips {
        E::Channels::send(&request, ball).await;
        ball = E::Channels::recv(&mut replies).await;
    }
    E::value(partner.await);
    ball
}

async fn fib(n: u64) -> u64 {
    if n < 2 { black_box(n) } else { Box::pin(fib(n - 1)).await + Box::pin(fib(n - 2)).await }
}

async fn calls<E: Executor>(count: u64) -> u64 {
    let mut sum = 0;
    for i in 0..count {
        sum += rarely_yield::<E>(i).await;
    }
    sum
}

async fn rarely_yield<E: Executor>(n: u64) -> u64 {
    let n = black_box(n);
    if n == u64::MAX {
        E::yield_now().await;
    }
    n
}

async fn dive<E: Executor>(depth: u64, turns: u64) -> u64 {
    if depth == 1 {
        yields::<E>(turns).await
    } else {
        black_box(Box::pin(dive::<E>(depth - 1, turns)).await) + 1
    }
}

#[expect(clippy::manual_async_fn, reason = "rustc cannot infer `Send` through the recursion")]
fn skynet<E: Executor>(first: u64, leaves: u64) -> impl Future<Output = u64> + Send {
    async move {
        if leaves == 1 {
            return first;
        }
        let share = leaves / SKYNET_FAN;
        let child = |i| E::spawn(skynet::<E>(first + i * share, share));
        let children = (0..SKYNET_FAN).map(child).collect();
        sum::<E>(children).await
    }
}

async fn contend<E: Executor>(turns: u64) -> u64 {
    let counter = Arc::<<E::Locks as Locks>::Mutex>::default();
    let contender = |_| E::spawn(increment::<E>(counter.clone(), turns));
    sum::<E>((0..CONTENDERS).map(contender).collect()).await;
    *E::Locks::lock(&counter).await
}

async fn increment<E: Executor>(counter: Arc<<E::Locks as Locks>::Mutex>, turns: u64) -> u64 {
    for _ in 0..turns {
        let mut guard = E::Locks::lock(&counter).await;
        E::yield_now().await;
        *guard += 1;
    }
    turns
}

async fn alternate<E: Executor>(trips: u64) -> u64 {
    let turns = Arc::<<E::Locks as Locks>::Turns>::default();
    let partner = E::spawn(take_turns::<E::Locks>(turns.clone(), 1, trips));
    take_turns::<E::Locks>(turns, 0, trips).await;
    E::value(partner.await)
}

async fn take_turns<L: Locks>(turns: Arc<L::Turns>, side: usize, trips: u64) -> u64 {
    let mut count = 0;
    for _ in 0..trips {
        count = L::take_turn(&turns, side).await;
    }
    count
}

async fn timeouts<E: Executor>(turns: u64) -> u64 {
    let mut done = 0;
    for _ in 0..turns {
        done += E::timeout(PATIENCE, PendingOnce::default()).await.unwrap();
    }
    done
}

/// A task cannot borrow, so this spawns where `#[cps]` code opens a scope.
#[expect(clippy::manual_async_fn, reason = "rustc cannot infer `Send` through the recursion")]
fn spawn_fib<E: Executor>(n: u64) -> impl Future<Output = u64> + Send {
    async move {
        if n < 2 {
            return black_box(n);
        }
        let right = E::spawn(spawn_fib::<E>(n - 2));
        Box::pin(spawn_fib::<E>(n - 1)).await + E::value(right.await)
    }
}

/// Only cpc runs this one.
async fn read_file(count: u64) -> u64 {
    let mut total = 0;
    for _ in 0..count {
        total += into_future(fs::read(SMALL_FILE)).await.unwrap().len() as u64;
    }
    total
}
