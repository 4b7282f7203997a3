//! Random trees of spawns, cancellations, panics, timeouts, messages, scopes and blocking sections,
//! on runtimes that are often shut down half way.

use crate::rounds::{PATIENCE, Random};
use cpc_runtime::{
    Either, Handle, LocalKey, Runtime, blocking, cps, cps_block, detached, join, parallel, scope,
    select, sleep, spawn, spawn_local, sync, timeout, yield_now,
};
use std::cell::Cell;
use std::panic::resume_unwind;
use std::sync::Arc;
// The bookkeeping must not order the accesses that it checks.
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

const ROOTS: usize = 24;
const STEPS_PER_ROOT: usize = 8;
const DEPTH: u32 = 5;
/// An operation has at most three below it, and makes at most two values.
const MOST_VALUES: usize = ROOTS * STEPS_PER_ROOT * 3usize.pow(DEPTH + 1);
const PERMITS: usize = 2;

static LOCAL: LocalKey<Cell<Option<Value>>> = LocalKey::new(Cell::default);

/// How often each thing happened to one value.
#[derive(Default)]
struct Fate {
    drops: AtomicU8,
    sends: AtomicU8,
    deliveries: AtomicU8,
    returns: AtomicU8,
}

struct Ledger {
    fates: Vec<Fate>,
    values: AtomicUsize,
}

/// The box shows a stale or repeated drop to the sanitizers too.
struct Value(Box<usize>, Arc<Ledger>);

impl Value {
    fn fate(&self) -> &Fate {
        &self.1.fates[*self.0]
    }

    fn assert_alive(&self) {
        assert_eq!(self.fate().drops.load(Relaxed), 0, "a borrowed value was dropped");
    }

    fn deliver(self) {
        self.fate().deliveries.fetch_add(1, Relaxed);
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        self.fate().drops.fetch_add(1, Relaxed);
    }
}

/// Checks the lender at the last moment that a borrower could use it.
struct Borrow<'a>(&'a Value);

impl Drop for Borrow<'_> {
    fn drop(&mut self) {
        self.0.assert_alive();
    }
}

struct World {
    ledger: Arc<Ledger>,
    operations: AtomicU64,
    sender: sync::Sender<Value>,
    receiver: sync::Receiver<Value>,
    permits: sync::Semaphore,
    mutex: sync::Mutex<u64>,
    increments: AtomicU64,
}

impl World {
    fn value(&self) -> Value {
        Value(Box::new(self.ledger.values.fetch_add(1, Relaxed)), self.ledger.clone())
    }
}

#[cps]
fn leaf(world: &World, mut random: Random) {
    match random.below(24) {
        0 => resume_unwind(Box::new(world.value())),
        1 => sleep(random.delay()).await,
        2 => LOCAL.with(|local| local.set(Some(world.value()))),
        3..6 => {
            let message = world.value();
            let fate = &world.ledger.fates[*message.0];
            if timeout(random.delay(), world.sender.send(message)).await.is_ok() {
                fate.sends.fetch_add(1, Relaxed);
            }
        }
        6..8 => {
            let message = world.value();
            let fate = &world.ledger.fates[*message.0];
            match world.sender.try_send(message) {
                Ok(()) => fate.sends.fetch_add(1, Relaxed),
                Err(sync::TrySendError::Full(back) | sync::TrySendError::Disconnected(back)) => {
                    back.fate().returns.fetch_add(1, Relaxed)
                }
            };
        }
        8..11 => {
            if let Ok(message) = timeout(random.delay(), world.receiver.recv()).await {
                message.unwrap().deliver();
            }
        }
        11..13 => {
            if let Either::Left(message) = select(world.receiver.recv(), yield_now()).await {
                message.unwrap().deliver();
            }
        }
        // These have no time limit, so a lost wake-up hangs the round.
        13..16 => {
            let mut guard = world.mutex.lock().await;
            let seen = *guard;
            yield_now().await;
            *guard = seen + 1;
            world.increments.fetch_add(1, Relaxed);
        }
        16..19 => {
            let _permit = world.permits.acquire().await;
            yield_now().await;
        }
        19 => {
            let value = world.value();
            blocking(|| value.assert_alive()).await;
        }
        20 if random.below(32) == 0 => assert!(Handle::current().dump().runnable() > 0),
        21 => select! {
            Ok(message) = world.receiver.recv() => message.deliver(),
            () = restless(), if random.below(2) == 0 => {}
            () = sleep(random.delay()) => {}
        },
        _ => yield_now().await,
    }
}

/// Wakes itself for ever, which makes a race of leaves fork.
fn restless() -> impl Future<Output = ()> {
    std::future::poll_fn(|task| {
        task.waker().wake_by_ref();
        std::task::Poll::Pending
    })
}

#[cps]
fn owning(world: Arc<World>, random: Random, depth: u32) -> Value {
    operate(&world, random, depth).await
}

#[cps]
fn borrowing(lent: Borrow<'_>, world: &Arc<World>, random: Random, depth: u32) -> Value {
    let value = operate(world, random, depth).await;
    drop(lent);
    value
}

#[cps]
fn operate(world: &Arc<World>, mut random: Random, depth: u32) -> Value {
    world.operations.fetch_add(1, Relaxed);
    let value = world.value();
    let Some(depth) = depth.checked_sub(1) else {
        leaf(world, random).await;
        return value;
    };
    let mut branches = random.split();
    let mut borrower = || borrowing(Borrow(&value), world, branches.split(), depth);
    let owner = owning(world.clone(), random.split(), depth);
    match random.below(19) {
        0 | 1 => drop(spawn(owner).await),
        2 => drop(spawn(owner)),
        3 => drop(spawn_local(owner).await),
        4 | 5 => {
            let thread = spawn(owner);
            borrower().await;
            thread.cancel();
            drop(thread.await);
        }
        6 => drop(timeout(random.delay(), borrower()).await),
        7 | 8 => drop(join(borrower(), borrower()).await),
        9 => drop(select(borrower(), borrower()).await),
        10..13 => {
            let cancels = random.below(4) == 0;
            let (first, second, own) = (borrower(), borrower(), borrower());
            scope(|children| {
                drop(children.spawn(first));
                let awaited = children.spawn(second);
                if cancels {
                    children.cancel();
                }
                join(awaited, own)
            })
            .await
            .1
            .assert_alive();
        }
        13 if random.below(4) == 0 => drop(detached(borrower()).await),
        14 if random.below(2) == 0 => {
            let lent = Borrow(&value);
            let section = blocking(move || (lent, spawn(owner)).1);
            drop(select(section, borrower()).await);
        }
        16 | 17 => drop(parallel(borrower(), borrower()).await),
        _ => drop(borrower().await),
    }
    value
}

#[cps]
fn root(world: Arc<World>, mut random: Random) {
    for _ in 0..STEPS_PER_ROOT {
        drop(spawn(owning(world.clone(), random.split(), DEPTH)).await);
    }
}

/// Returns the number of operations.
pub fn round(seed: u64) -> u64 {
    let mut random = Random(seed);
    let runtime = Runtime::builder().workers([1, 2, 16][(seed % 3) as usize]).build().unwrap();
    let fates = std::iter::repeat_with(Fate::default).take(MOST_VALUES).collect();
    let (sender, receiver) = sync::channel(1 + random.below(4) as usize);
    let world = Arc::new(World {
        ledger: Arc::new(Ledger { fates, values: AtomicUsize::new(0) }),
        operations: AtomicU64::new(0),
        sender,
        receiver,
        permits: sync::Semaphore::new(PERMITS),
        mutex: sync::Mutex::new(0),
        increments: AtomicU64::new(0),
    });
    for _ in 0..ROOTS {
        runtime.spawn(root(world.clone(), random.split()));
    }

    let shut_down_at = if random.below(2) == 0 { random.below(4000) } else { u64::MAX };
    let (handle, operations, start) = (runtime.handle().clone(), &world.operations, Instant::now());
    let watched = &handle;
    runtime.block_on(cps_block! {
        while watched.metrics().live_threads > 1 && operations.load(Relaxed) < shut_down_at {
            assert!(start.elapsed() < PATIENCE, "the round hangs: {}", watched.dump());
            sleep(Duration::from_millis(1)).await;
        }
    });
    assert!(runtime.shutdown_timeout(PATIENCE), "the shutdown hangs: {}", handle.dump());
    assert_eq!((handle.metrics().live_threads, handle.metrics().frame_bytes), (0, 0));
    audit(Arc::into_inner(world).expect("a thread was leaked"))
}

fn audit(world: World) -> u64 {
    assert_eq!(world.permits.available_permits(), PERMITS, "a permit was lost");
    assert_eq!(*world.mutex.try_lock().expect("a lock was lost"), world.increments.into_inner());
    std::iter::from_fn(|| world.receiver.try_recv().ok()).for_each(Value::deliver);
    for fate in &world.ledger.fates[..world.ledger.values.load(Relaxed)] {
        let [drops, sends, deliveries, returns] =
            [&fate.drops, &fate.sends, &fate.deliveries, &fate.returns].map(|n| n.load(Relaxed));
        assert_eq!(drops, 1, "drops of a value");
        assert_eq!(deliveries, sends, "deliveries of a message");
        assert!(deliveries + returns <= 1, "a message was duplicated");
    }
    world.operations.into_inner()
}
