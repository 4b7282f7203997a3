//! Random nests of `select`, `join`, `timeout`, `scope` and `blocking`, in which each ready branch must be
//! served soon and no received message may be lost.
//!
//! Every nest can end. But beside the branches that let it, it has ones that wait for ever, spin on ready
//! operations or block until they are cancelled. So one starved branch, or one cancellation that
//! does not arrive, hangs the round.

use crate::rounds::{self, PATIENCE, Random};
use cpc_runtime::{
    Either, Runtime, blocking, cps, cps_block, join, parallel, scope, select, select_all, sleep,
    sync, timeout, yield_now,
};
use std::future::pending;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

const THREADS: usize = 6;
const NESTS_PER_THREAD: usize = 12;
const DEPTH: u32 = 4;
/// A ready branch waits for at most a round, in which each of the others has one budget.
const MOST_OPERATIONS_WHILE_READY: u64 = 1000;

struct World {
    messages: sync::Receiver<u64>,
    /// The sum of those that were received, and of those that came out of a nest or were kept.
    received: AtomicU64,
    kept: AtomicU64,
    operations: AtomicU64,
}

impl World {
    /// For where the docs say that a value is dropped: in a `join`, or a scope with children.
    fn keep(&self, message: u64) {
        self.kept.fetch_add(message, SeqCst);
    }
}

/// Never returns.
#[cps]
fn obstruct(mut random: Random) -> u64 {
    let lock = sync::Mutex::new(());
    match random.below(5) {
        0 => loop {
            drop(lock.lock().await);
        },
        1 => loop {
            yield_now().await;
        },
        2 => loop {
            select(lock.lock(), pending::<()>()).await;
        },
        3 => {
            // Only the cancellation of the child ends the closure.
            let ((sender, receiver), linger) = (mpsc::channel::<()>(), random.delay());
            scope(|children| {
                children.spawn(cps_block! { let _sender = sender; pending::<()>().await });
                blocking(move || (receiver.recv().is_err(), std::thread::sleep(linger)))
            })
            .await;
            unreachable!("the scope is cancelled")
        }
        _ => pending().await,
    }
}

/// Checks that a woken branch runs before a busy one beside it has got far.
#[cps]
fn serve_beside_a_busy_branch() {
    let ((sender, receiver), lock, is_served) =
        (sync::oneshot(), &sync::Mutex::new(()), &AtomicBool::new(false));
    let busy = cps_block! {
        sender.send(()).unwrap();
        for count in (0..).take_while(|_| !is_served.load(SeqCst)) {
            assert!(count < MOST_OPERATIONS_WHILE_READY, "a ready branch starves");
            drop(lock.lock().await);
        }
    };
    join(cps_block! { receiver.await.unwrap(); is_served.store(true, SeqCst) }, busy).await;
}

/// Returns the message that it has received, or 0.
#[cps]
fn nest(world: &World, mut random: Random, depth: u32) -> u64 {
    world.operations.fetch_add(1, SeqCst);
    let Some(depth) = depth.checked_sub(1) else {
        match random.below(6) {
            0 => sleep(random.delay()).await,
            1 => yield_now().await,
            2 => serve_beside_a_busy_branch().await,
            _ => {}
        }
        let message = world.messages.recv().await.unwrap();
        world.received.fetch_add(message, SeqCst);
        return message;
    };
    let (mut branches, obstacle, delay) =
        (random.split(), obstruct(random.split()), random.delay());
    let mut inner = || nest(world, branches.split(), depth);
    let either = |(Either::Left(message) | Either::Right(message))| message;
    match random.below(13) {
        0 => either(select(inner(), obstacle).await),
        1 => either(select(obstacle, inner()).await),
        2 => either(select(inner(), inner()).await),
        3 => select_all([inner(), inner(), inner()]).await.1,
        4 => timeout(delay, inner()).await.unwrap_or(0),
        5 => timeout(delay, obstacle).await.unwrap_or(0),
        6 => match select(sleep(delay), inner()).await {
            Either::Left(()) => 0,
            Either::Right(message) => message,
        },
        7 => match select(inner(), blocking(move || std::thread::sleep(delay))).await {
            Either::Left(message) => message,
            Either::Right(()) => 0,
        },
        8 => {
            let call = inner();
            scope(|_| call).await
        }
        11 => select! {
            message = inner() => message,
            message = obstacle => message,
            message = inner() => message,
        },
        choice => {
            let keeping = |call| cps_block! { world.keep(call.await) };
            let (first, second) = (keeping(inner()), keeping(inner()));
            if choice == 9 {
                join(first, second).await;
            } else if choice == 12 {
                parallel(first, second).await;
            } else {
                scope(|children| (children.spawn(first), second).1).await;
            }
            0
        }
    }
}

#[cps]
fn run_nests(world: Arc<World>, mut random: Random) {
    for _ in 0..NESTS_PER_THREAD {
        let message = nest(&world, random.split(), DEPTH).await;
        world.keep(message);
    }
}

/// Returns the number of operations.
pub fn round(seed: u64) -> u64 {
    let (mut random, (sender, messages)) = (Random(seed), sync::channel(2));
    let runtime = Runtime::builder().workers([1, 2, 4][(seed % 3) as usize]).build().unwrap();
    let [received, kept, operations] = Default::default();
    let world = Arc::new(World { messages, received, kept, operations });
    runtime.spawn(cps_block! { let mut message = 1; while sender.send(message).await.is_ok() { message += 1 } });
    let threads = Vec::from_iter(
        (0..THREADS).map(|_| runtime.spawn(run_nests(world.clone(), random.split()))),
    );

    let (handle, watched, start) = (runtime.handle(), &threads, Instant::now());
    runtime.block_on(cps_block! {
        while !watched.iter().all(|thread| thread.is_finished()) {
            if start.elapsed() > PATIENCE {
                rounds::give_up(&handle.dump());
            }
            sleep(Duration::from_millis(1)).await;
        }
    });
    assert_eq!(world.kept.load(SeqCst), world.received.load(SeqCst), "a received message was lost");
    world.operations.load(SeqCst)
}
