//! As `async fn`s. Each mirrors its namesake in `cpc.rs`.

use crate::workloads::Workload;
use crate::workloads::executors::{Channels, Executor, Locks};
use crate::workloads::job::{
    CAPACITY, CONTENDERS, FAN_IN_CAPACITY, PERMITS, STAGES, TURNS_PER_WRITE,
};
use crate::workloads::stackless::sum;
use std::hint::black_box;
use std::io;
use std::sync::Arc;

type Sender<E> = <<E as Executor>::Channels as Channels>::Sender;
type Receiver<E> = <<E as Executor>::Channels as Channels>::Receiver;

pub async fn run<E: Executor>(shape: Workload, size: u64) -> u64 {
    let contenders = |task: &dyn Fn(u64) -> E::Task| sum::<E>((0..CONTENDERS).map(task).collect());
    match shape {
        Workload::FanIn => fan_in::<E>(size).await,
        Workload::Pipeline => pipeline::<E>(size).await,
        Workload::Permits => {
            let permits = Arc::new(E::Locks::semaphore(PERMITS));
            let all = contenders(&|_| E::spawn(hold_permits::<E>(permits.clone(), size)));
            all.await
        }
        Workload::RwLock => {
            let lock = Arc::<<E::Locks as Locks>::RwLock>::default();
            let all =
                contenders(&|index| E::spawn(mostly_read::<E::Locks>(lock.clone(), index, size)));
            all.await;
            *E::Locks::read(&lock).await
        }
        Workload::Nested => {
            let all = contenders(&|_| E::spawn(call_nested::<E>(size)));
            all.await
        }
        Workload::SpawnOne => spawn_one_by_one::<E>(size).await,
        Workload::Select => select_from_two::<E>(size).await,
        _ => unreachable!("not one of the shapes"),
    }
}

async fn produce<E: Executor>(sender: Sender<E>, count: u64) -> u64 {
    for _ in 0..count {
        E::Channels::send(&sender, 1).await;
    }
    0
}

async fn consume<E: Executor>(mut receiver: Receiver<E>, count: u64) -> u64 {
    let mut total = 0;
    for _ in 0..count {
        total += E::Channels::recv(&mut receiver).await;
    }
    total
}

async fn fan_in<E: Executor>(count: u64) -> u64 {
    let (sender, receiver) = E::Channels::channel(FAN_IN_CAPACITY);
    let senders = (0..CONTENDERS).map(|_| E::spawn(produce::<E>(sender.clone(), count))).collect();
    consume::<E>(receiver, CONTENDERS * count).await + sum::<E>(senders).await
}

async fn relay<E: Executor>(mut from: Receiver<E>, to: Sender<E>, count: u64) -> u64 {
    for _ in 0..count {
        let message = E::Channels::recv(&mut from).await;
        E::Channels::send(&to, message + 1).await;
    }
    0
}

async fn pipeline<E: Executor>(count: u64) -> u64 {
    let (sender, mut receiver) = E::Channels::channel(CAPACITY);
    let mut tasks = vec![E::spawn(produce::<E>(sender, count))];
    for _ in 0..STAGES {
        let (to, next) = E::Channels::channel(CAPACITY);
        tasks.push(E::spawn(relay::<E>(std::mem::replace(&mut receiver, next), to, count)));
    }
    consume::<E>(receiver, count).await + sum::<E>(tasks).await
}

async fn hold_permits<E: Executor>(
    permits: Arc<<E::Locks as Locks>::Semaphore>,
    turns: u64,
) -> u64 {
    for _ in 0..turns {
        let _permit = E::Locks::acquire(&permits).await;
        E::yield_now().await;
    }
    turns
}

async fn mostly_read<L: Locks>(lock: Arc<L::RwLock>, index: u64, turns: u64) -> u64 {
    for turn in index..index + turns {
        if turn % TURNS_PER_WRITE == 0 {
            *L::write(&lock).await += 1;
        } else {
            black_box(*L::read(&lock).await);
        }
    }
    0
}

async fn call_nested<E: Executor>(turns: u64) -> u64 {
    let mut done = 0;
    for _ in 0..turns {
        done += first::<E>(black_box(0)).await.unwrap() / 5;
    }
    done
}

async fn first<E: Executor>(n: u64) -> io::Result<u64> {
    Ok(second::<E>(n).await? + 1)
}

async fn second<E: Executor>(n: u64) -> io::Result<u64> {
    Ok(third::<E>(n).await? + 1)
}

async fn third<E: Executor>(n: u64) -> io::Result<u64> {
    Ok(fourth::<E>(n).await? + 1)
}

async fn fourth<E: Executor>(n: u64) -> io::Result<u64> {
    Ok(fifth::<E>(n).await? + 1)
}

async fn fifth<E: Executor>(n: u64) -> io::Result<u64> {
    E::yield_now().await;
    black_box(Ok(n + 1))
}

async fn spawn_one_by_one<E: Executor>(count: u64) -> u64 {
    let mut total = 0;
    for index in 0..count {
        total += E::value(E::spawn(async move { index }).await);
    }
    total
}

async fn select_from_two<E: Executor>(count: u64) -> u64 {
    let ((first, mut left), (second, mut right)) =
        (E::Channels::channel(CAPACITY), E::Channels::channel(CAPACITY));
    let senders = vec![
        E::spawn(produce::<E>(first.clone(), count)),
        E::spawn(produce::<E>(second.clone(), count)),
    ];
    let mut total = 0;
    for _ in 0..2 * count {
        total += tokio::select! {
            biased;
            message = E::Channels::recv(&mut left) => message,
            message = E::Channels::recv(&mut right) => message,
        };
    }
    total + sum::<E>(senders).await
}
