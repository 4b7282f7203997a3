//! The workloads as `#[cps]` functions.

use super::fork_join::collatz_steps;
use super::job::{CONTENDERS, DIVERS, PATIENCE, PendingOnce, SKYNET_FAN, YIELDERS};
use super::{Job, Workload};
use cpc_runtime::sync::{Condvar, Mutex, Receiver, Sender, channel};
use cpc_runtime::{JoinHandle, Runtime, cps, parallel, spawn, timeout, yield_now};
use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub fn runtime(workers: usize) -> Runtime {
    Runtime::builder().workers(workers).build().unwrap()
}

#[cps]
pub fn time(job: &Job, repeats: u64) -> Duration {
    let start = Instant::now();
    for _ in 0..repeats {
        let result = run(job).await;
        assert_eq!(result, job.expected);
    }
    start.elapsed()
}

#[cps]
fn run(job: &Job) -> u64 {
    let size = black_box(job.size);
    match job.workload {
        Workload::Spawn => sum((0..size).map(|i| spawn(identity(i))).collect()).await,
        Workload::Yield => sum((0..YIELDERS).map(|_| spawn(yields(size))).collect()).await,
        Workload::Channel => ping(size).await,
        Workload::Fib => fib(size).await,
        Workload::PinnedFib => pinned_fib(size).await,
        Workload::Call => spawn(calls(size)).await.unwrap(),
        Workload::Depth(depth) => {
            sum((0..DIVERS).map(|_| spawn(dive(depth, size))).collect()).await
        }
        Workload::Skynet => skynet(0, size).await,
        Workload::Mutex => contend(size).await,
        Workload::Condition => alternate(size).await,
        Workload::Timeout => sum((0..CONTENDERS).map(|_| spawn(timeouts(size))).collect()).await,
        Workload::ForkJoin(leaf) => divide(&job.numbers, leaf).await,
        shape => super::shapes::cpc::run(shape, size).await,
    }
}

#[cps]
pub fn sum(threads: Vec<JoinHandle<u64>>) -> u64 {
    let mut sum = 0;
    for thread in threads {
        sum += thread.await.unwrap();
    }
    sum
}

#[cps]
fn identity(index: u64) -> u64 {
    index
}

#[cps]
fn yields(turns: u64) -> u64 {
    let mut done = 0;
    while done < turns {
        yield_now().await;
        done += 1;
    }
    done
}

#[cps]
fn ping(trips: u64) -> u64 {
    let (request, requests) = channel(1);
    let (reply, replies) = channel(1);
    let partner = spawn(pong(requests, reply, trips));
    let mut ball = 0;
    for _ in 0..trips {
        request.send(ball).await.unwrap();
        ball = replies.recv().await.unwrap();
    }
    partner.await.unwrap();
    ball
}

#[cps]
fn pong(requests: Receiver<u64>, reply: Sender<u64>, trips: u64) {
    for _ in 0..trips {
        let ball = requests.recv().await.unwrap();
        reply.send(ball + 1).await.unwrap();
    }
}

#[cps]
fn fib(n: u64) -> u64 {
    if n < 2 { black_box(n) } else { fib(n - 1).await + fib(n - 2).await }
}

#[cps(pinned)]
fn pinned_fib(n: u64) -> u64 {
    if n < 2 { black_box(n) } else { pinned_fib(n - 1).await + pinned_fib(n - 2).await }
}

#[cps]
fn calls(count: u64) -> u64 {
    let mut sum = 0;
    for i in 0..count {
        sum += rarely_yield(i).await;
    }
    sum
}

#[cps]
fn rarely_yield(n: u64) -> u64 {
    let n = black_box(n);
    if n == u64::MAX {
        yield_now().await;
    }
    n
}

/// The addition keeps the call out of tail position, so every level has a frame.
#[cps]
fn dive(depth: u64, turns: u64) -> u64 {
    if depth == 1 { yields(turns).await } else { black_box(dive(depth - 1, turns).await) + 1 }
}

#[cps]
fn skynet(first: u64, leaves: u64) -> u64 {
    if leaves == 1 {
        return first;
    }
    let share = leaves / SKYNET_FAN;
    sum((0..SKYNET_FAN).map(|i| spawn(skynet(first + i * share, share))).collect()).await
}

#[cps]
fn contend(turns: u64) -> u64 {
    let counter = Arc::new(Mutex::new(0));
    sum((0..CONTENDERS).map(|_| spawn(increment(counter.clone(), turns))).collect()).await;
    *counter.lock().await
}

#[cps]
fn increment(counter: Arc<Mutex<u64>>, turns: u64) -> u64 {
    for _ in 0..turns {
        let mut guard = counter.lock().await;
        yield_now().await;
        *guard += 1;
    }
    turns
}

#[derive(Default)]
struct Turns {
    count: Mutex<u64>,
    is_up: [Condvar; 2],
}

#[cps]
fn alternate(trips: u64) -> u64 {
    let turns = Arc::new(Turns::default());
    let partner = spawn(take_turns(turns.clone(), 1, trips));
    take_turns(turns.clone(), 0, trips).await;
    partner.await.unwrap();
    *turns.count.lock().await
}

#[cps]
fn take_turns(turns: Arc<Turns>, side: usize, trips: u64) {
    for _ in 0..trips {
        let mut count = turns.count.lock().await;
        while *count % 2 != side as u64 {
            count = turns.is_up[side].wait(count).await;
        }
        *count += 1;
        drop(count);
        turns.is_up[1 - side].notify_one();
    }
}

#[cps]
fn timeouts(turns: u64) -> u64 {
    let mut done = 0;
    for _ in 0..turns {
        done += timeout(PATIENCE, PendingOnce::default()).await.unwrap();
    }
    done
}

#[cps]
fn divide(numbers: &[u64], leaf: usize) -> u64 {
    if numbers.len() <= leaf {
        return collatz_steps(numbers);
    }
    let (left, right) = numbers.split_at(numbers.len() / 2);
    let (left, right) = parallel(divide(left, leaf), divide(right, leaf)).await;
    left + right
}
