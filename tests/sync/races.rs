//! OS threads that race, and cancel an operation now and then. A lost wake-up hangs the test.

use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll, Waker};
use std::thread;

use cpc_runtime::sync::{Barrier, Condvar, Mutex, RwLock, Semaphore, channel};
use futures::executor::block_on;

const THREADS: usize = 4;
const ROUNDS: usize = 2000;

fn on_each_thread<R: Send>(body: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let body = &body;
    thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|id| scope.spawn(move || body(id))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Completes the operation, in some rounds after starting and cancelling it once.
fn fickle<F: Future>(round: usize, start: impl Fn() -> F) -> F::Output {
    if round.is_multiple_of(3) {
        match pin!(start()).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::yield_now(),
        }
    }
    block_on(start())
}

/// Makes the others queue, even on one core.
fn linger(round: usize) {
    if round.is_multiple_of(16) {
        thread::yield_now();
    }
}

#[test]
fn mutex_loses_no_increment() {
    let mutex = Mutex::new(0);
    on_each_thread(|_| {
        for round in 0..ROUNDS {
            let mut guard = fickle(round, || mutex.lock());
            let before = *guard;
            linger(round);
            *guard = before + 1;
        }
    });
    assert_eq!(mutex.into_inner(), THREADS * ROUNDS);
}

#[test]
fn readers_never_see_half_a_write() {
    let lock = RwLock::new((0, 0));
    on_each_thread(|_| {
        for round in 0..ROUNDS {
            let pair = *fickle(round, || lock.read());
            assert_eq!(pair.0, pair.1);
            let mut guard = fickle(round, || lock.write());
            guard.0 += 1;
            linger(round);
            guard.1 += 1;
        }
    });
    assert_eq!(lock.into_inner(), (THREADS * ROUNDS, THREADS * ROUNDS));
}

#[test]
fn semaphore_keeps_its_limit_and_its_permits() {
    let (semaphore, held) = (Semaphore::new(4), AtomicUsize::new(0));
    on_each_thread(|id| {
        for round in 0..ROUNDS {
            let _permit = fickle(round, || semaphore.acquire_many(id + 1));
            assert!(held.fetch_add(id + 1, SeqCst) + id < 4);
            linger(round);
            held.fetch_sub(id + 1, SeqCst);
        }
    });
    assert_eq!(semaphore.available_permits(), 4);
}

#[test]
fn condvar_passes_a_token_round() {
    let (free, changed) = (Mutex::new(true), Condvar::new());
    on_each_thread(|_| {
        for round in 0..ROUNDS {
            let take = || async { changed.wait_while(free.lock().await, |free| !*free).await };
            assert!(std::mem::take(&mut *fickle(round, take)));
            linger(round);
            *block_on(free.lock()) = true;
            changed.notify_one();
        }
    });
}

#[test]
fn barrier_has_one_leader_a_round() {
    let (barrier, arrivals) = (Barrier::new(THREADS), AtomicUsize::new(0));
    let led = on_each_thread(|_| {
        let meet = |&round: &usize| {
            arrivals.fetch_add(1, SeqCst);
            let leader = block_on(barrier.wait()).is_leader();
            assert!(arrivals.load(SeqCst) >= round * THREADS);
            leader
        };
        (1..=ROUNDS / 4).filter(meet).count()
    });
    assert_eq!(led.iter().sum::<usize>(), ROUNDS / 4);
}

#[test]
fn every_message_arrives_once_and_in_its_senders_order() {
    for capacity in [1, 8, usize::MAX] {
        let (sender, receiver) = channel(capacity);
        let mut all = on_each_thread(|id| {
            if id % 2 == 0 {
                (0..ROUNDS).for_each(|n| fickle(n, || sender.send((id, n))).unwrap());
                return Vec::new();
            }
            let got: Vec<_> = (0..ROUNDS).map(|n| fickle(n, || receiver.recv()).unwrap()).collect();
            assert!([0, 2].iter().all(|id| got.iter().filter(|m| m.0 == *id).is_sorted()));
            got
        })
        .concat();
        all.sort_unstable();
        assert!(
            all.into_iter().eq([0, 2].into_iter().flat_map(|id| (0..ROUNDS).map(move |n| (id, n))))
        );
    }
}

#[test]
fn tokio_task_and_os_thread_exchange_messages() {
    let (request, requests) = channel(1);
    let (reply, replies) = channel(1);
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).build().unwrap();
    runtime.spawn(async move {
        while let Ok(n) = requests.recv().await {
            reply.send(n + 1).await.unwrap();
        }
    });
    for n in 0..300 {
        request.send_blocking(n).unwrap();
        assert_eq!(replies.recv_blocking(), Ok(n + 1));
    }
}
