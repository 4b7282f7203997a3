//! As `#[cps]` functions.

use crate::workloads::Workload;
use crate::workloads::cpc::sum;
use crate::workloads::job::{
    CAPACITY, CONTENDERS, FAN_IN_CAPACITY, PERMITS, SMALL_FILE, STAGES, TURNS_PER_WRITE,
};
use crate::workloads::problems::{Problem, Queens, Step, Tree};
use cpc_runtime::sync::{Receiver, RwLock, Semaphore, Sender, channel};
use cpc_runtime::{Either, cps, cps_block, fs, parallel, scope, select, spawn, yield_now};
use std::hint::black_box;
use std::io;
use std::iter::repeat_n;
use std::sync::Arc;

#[cps]
pub fn run(shape: Workload, size: u64) -> u64 {
    match shape {
        Workload::FanIn => fan_in(size).await,
        Workload::Pipeline => pipeline(size).await,
        Workload::Permits => {
            let shares = repeat_n(Arc::new(Semaphore::new(PERMITS)), CONTENDERS as usize);
            sum(shares.map(|permits| spawn(hold_permits(permits, size))).collect()).await
        }
        Workload::RwLock => {
            let lock = Arc::new(RwLock::new(0));
            sum((0..CONTENDERS)
                .map(|index| spawn(mostly_read(lock.clone(), index, size)))
                .collect())
            .await;
            *lock.read().await
        }
        Workload::Nested => sum((0..CONTENDERS).map(|_| spawn(call_nested(size))).collect()).await,
        Workload::SpawnOne => spawn_one_by_one(size).await,
        Workload::Select => select_from_two(size).await,
        Workload::ForkFib => fork_fib(size).await,
        Workload::ScopeFib => scope_fib(size).await,
        Workload::Queens => solve(Queens::new(size)).await,
        Workload::Tree => solve(Tree::new(size)).await,
        Workload::ReadFile => read_file(size).await,
        _ => unreachable!("not one of the shapes"),
    }
}

#[cps]
fn produce(sender: Sender<u64>, count: u64) -> u64 {
    for _ in 0..count {
        sender.send(1).await.unwrap();
    }
    0
}

#[cps]
fn consume(receiver: Receiver<u64>, count: u64) -> u64 {
    let mut total = 0;
    for _ in 0..count {
        total += receiver.recv().await.unwrap();
    }
    total
}

#[cps]
fn fan_in(count: u64) -> u64 {
    let (sender, receiver) = channel(FAN_IN_CAPACITY);
    let senders =
        repeat_n(sender, CONTENDERS as usize).map(|sender| spawn(produce(sender, count))).collect();
    consume(receiver, CONTENDERS * count).await + sum(senders).await
}

#[cps]
fn relay(from: Receiver<u64>, to: Sender<u64>, count: u64) -> u64 {
    for _ in 0..count {
        let message = from.recv().await.unwrap();
        to.send(message + 1).await.unwrap();
    }
    0
}

#[cps]
fn pipeline(count: u64) -> u64 {
    let (sender, mut receiver) = channel(CAPACITY);
    let mut threads = vec![spawn(produce(sender, count))];
    for _ in 0..STAGES {
        let (to, next) = channel(CAPACITY);
        threads.push(spawn(relay(std::mem::replace(&mut receiver, next), to, count)));
    }
    consume(receiver, count).await + sum(threads).await
}

#[cps]
fn hold_permits(permits: Arc<Semaphore>, turns: u64) -> u64 {
    for _ in 0..turns {
        let _permit = permits.acquire().await;
        yield_now().await;
    }
    turns
}

#[cps]
fn mostly_read(lock: Arc<RwLock<u64>>, index: u64, turns: u64) -> u64 {
    for turn in index..index + turns {
        if turn % TURNS_PER_WRITE == 0 {
            let mut guard = lock.write().await;
            *guard += 1;
        } else {
            black_box(*lock.read().await);
        }
    }
    0
}

#[cps]
fn call_nested(turns: u64) -> u64 {
    let mut done = 0;
    for _ in 0..turns {
        done += first(black_box(0)).await.unwrap() / 5;
    }
    done
}

#[cps]
fn first(n: u64) -> io::Result<u64> {
    Ok(second(n).await? + 1)
}

#[cps]
fn second(n: u64) -> io::Result<u64> {
    Ok(third(n).await? + 1)
}

#[cps]
fn third(n: u64) -> io::Result<u64> {
    Ok(fourth(n).await? + 1)
}

#[cps]
fn fourth(n: u64) -> io::Result<u64> {
    Ok(fifth(n).await? + 1)
}

#[cps]
fn fifth(n: u64) -> io::Result<u64> {
    yield_now().await;
    black_box(Ok(n + 1))
}

#[cps]
fn spawn_one_by_one(count: u64) -> u64 {
    let mut total = 0;
    for index in 0..count {
        total += spawn(cps_block! { index }).await.unwrap();
    }
    total
}

#[cps]
fn select_from_two(count: u64) -> u64 {
    let ((first, left), (second, right)) = (channel(CAPACITY), channel(CAPACITY));
    let senders = vec![spawn(produce(first.clone(), count)), spawn(produce(second.clone(), count))];
    let mut total = 0;
    for _ in 0..2 * count {
        total += match select(left.recv(), right.recv()).await {
            Either::Left(message) => message.unwrap(),
            Either::Right(message) => message.unwrap(),
        };
    }
    total + sum(senders).await
}

#[cps]
fn fork_fib(n: u64) -> u64 {
    if n < 2 {
        return black_box(n);
    }
    let (left, right) = parallel(fork_fib(n - 1), fork_fib(n - 2)).await;
    left + right
}

#[cps]
fn solve<P: Problem>(problem: P) -> u64 {
    // As a method call, this would keep `problem` in the frame, in case `step` borrows it.
    match P::step(problem) {
        Step::Leaf(answer) => answer,
        Step::Split(left, right) => {
            let (left, right) = parallel(solve(left), solve(right)).await;
            left + right
        }
    }
}

#[cps]
fn scope_fib(n: u64) -> u64 {
    if n < 2 {
        return black_box(n);
    }
    scope(|children| {
        cps_block! {
            let right = children.spawn(scope_fib(n - 2));
            scope_fib(n - 1).await + right.await.unwrap()
        }
    })
    .await
}

#[cps]
fn read_file(count: u64) -> u64 {
    let mut total = 0;
    for _ in 0..count {
        total += fs::read(SMALL_FILE).await.unwrap().len() as u64;
    }
    total
}
