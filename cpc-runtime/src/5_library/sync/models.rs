//! loom models of the mutex, the condition variable and the channels.
//!
//! A lost wake-up shows as a deadlock, and a missing ordering as a data race on a cell.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use loom::future::block_on;
use loom::thread::{JoinHandle, spawn};

use super::{Condvar, Mutex, RecvError, RwLock, SendError, channel, oneshot};

fn model(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(move || {
        // The budget outlives an execution, and each must start from the same state.
        body();
    });
}

/// Polls with a waker that does not synchronise, as in a spurious poll.
fn poll<F: Future>(future: &mut Pin<Box<F>>) -> Poll<F::Output> {
    future.as_mut().poll(&mut Context::from_waker(Waker::noop()))
}

fn spawn_with<T: 'static>(shared: &Arc<T>, body: impl FnOnce(&T) + 'static) -> JoinHandle<()> {
    let shared = Arc::clone(shared);
    spawn(move || body(&shared))
}

fn increment(mutex: &Mutex<u32>) {
    *block_on(mutex.lock()) += 1;
}

#[test]
fn mutex_excludes_and_wakes() {
    model(4, || {
        let mutex = Arc::new(Mutex::new(0));
        let other = spawn_with(&mutex, increment);
        increment(&mutex);
        increment(&mutex);
        other.join().unwrap();
        assert_eq!(*mutex.try_lock().unwrap(), 3);
    });
}

#[test]
fn mutex_released_to_a_waiter_can_be_taken_by_another() {
    model(4, || {
        let mutex = Arc::new(Mutex::new(0));
        let mut guard = mutex.try_lock().unwrap();
        let mut waiter = Box::pin(mutex.lock());
        assert!(poll(&mut waiter).is_pending());
        let other = spawn_with(&mutex, |mutex| {
            if let Some(guard) = mutex.try_lock() {
                assert_eq!(*guard, 1);
            }
        });
        *guard += 1;
        drop(guard);
        assert_eq!(*block_on(waiter), 1);
        other.join().unwrap();
    });
}

/// A mutex that another thread is about to hand to the returned waiter.
fn hand_over(
    mutex: &'static Mutex<u32>,
) -> (Pin<Box<super::future::Lock<'static, u32>>>, JoinHandle<()>) {
    let guard = mutex.try_lock().unwrap();
    let mut waiter = Box::pin(mutex.lock());
    assert!(poll(&mut waiter).is_pending());
    drop(guard);
    let mut guard = mutex.try_lock().unwrap();
    assert!(poll(&mut waiter).is_pending());
    (waiter, spawn(move || *guard += 1))
}

#[test]
fn mutex_handed_over_shows_the_last_write() {
    model(4, || {
        let mutex = Box::leak(Box::new(Mutex::new(0)));
        let (waiter, holder) = hand_over(mutex);
        assert_eq!(*block_on(waiter), 1);
        holder.join().unwrap();
        assert!(mutex.try_lock().is_some());
    });
}

#[test]
fn mutex_handed_to_a_cancelled_waiter_goes_to_the_next() {
    model(3, || {
        let mutex = Box::leak(Box::new(Mutex::new(0)));
        let (cancelled, holder) = hand_over(mutex);
        let mut next = Box::pin(mutex.lock());
        assert!(poll(&mut next).is_pending());
        drop(cancelled);
        assert_eq!(*block_on(next), 1);
        holder.join().unwrap();
    });
}

#[test]
fn mutex_wake_up_of_a_cancelled_waiter_goes_to_the_next() {
    model(4, || {
        let mutex = Arc::new(Mutex::new(0));
        let guard = mutex.try_lock().unwrap();
        let mut cancelled = Box::pin(mutex.lock());
        assert!(poll(&mut cancelled).is_pending());
        let other = spawn_with(&mutex, increment);
        drop(guard);
        drop(cancelled);
        other.join().unwrap();
        assert_eq!(*mutex.try_lock().unwrap(), 1);
    });
}

#[test]
fn rwlock_orders_readers_and_writers() {
    model(3, || {
        let lock = Arc::new(RwLock::new(0));
        let writer = spawn_with(&lock, |lock| *block_on(lock.write()) += 1);
        assert!(*block_on(lock.read()) <= 1);
        *block_on(lock.write()) += 1;
        writer.join().unwrap();
        assert_eq!(*lock.try_read().unwrap(), 2);
    });
}

#[test]
fn condvar_misses_no_notification() {
    model(4, || {
        let shared = Arc::new((Mutex::new(false), Condvar::new()));
        let other = spawn_with(&shared, |(ready, changed)| {
            *block_on(ready.lock()) = true;
            changed.notify_one();
        });
        let (ready, changed) = &*shared;
        let guard = block_on(ready.lock());
        assert!(*block_on(changed.wait_while(guard, |ready| !*ready)));
        other.join().unwrap();
    });
}

#[test]
fn channel_delivers_in_order_then_closes() {
    model(2, || {
        let (sender, receiver) = channel(1);
        let other = spawn(move || (0..2).for_each(|n| block_on(sender.send(n)).unwrap()));
        for expected in [Ok(0), Ok(1), Err(RecvError)] {
            assert_eq!(block_on(receiver.recv()), expected);
        }
        other.join().unwrap();
    });
}

#[test]
fn channel_message_of_a_cancelled_receiver_goes_to_the_next() {
    model(4, || {
        let (sender, receiver) = channel(1);
        let (mut cancelled, mut next) = (Box::pin(receiver.recv()), Box::pin(receiver.recv()));
        assert!(poll(&mut cancelled).is_pending() && poll(&mut next).is_pending());
        // The sender is returned, since closing would wake every receiver.
        let other = spawn(move || sender.try_send(7).map(|()| sender));
        drop(cancelled);
        assert_eq!(block_on(next), Ok(7));
        other.join().unwrap().unwrap();
    });
}

#[test]
fn channel_slot_of_a_cancelled_sender_goes_to_the_next() {
    model(2, || {
        let (sender, receiver) = channel(1);
        sender.try_send(0).unwrap();
        let (mut cancelled, mut next) = (Box::pin(sender.send(1)), Box::pin(sender.send(2)));
        assert!(poll(&mut cancelled).is_pending() && poll(&mut next).is_pending());
        let other = spawn(move || [block_on(receiver.recv()), block_on(receiver.recv())]);
        drop(cancelled);
        block_on(next).unwrap();
        assert_eq!(other.join().unwrap(), [Ok(0), Ok(2)]);
    });
}

#[test]
fn channel_closing_returns_a_waiting_message() {
    model(4, || {
        let (sender, receiver) = channel(1);
        sender.try_send(0).unwrap();
        let other = spawn(move || drop(receiver));
        assert_eq!(block_on(sender.send(1)), Err(SendError(1)));
        other.join().unwrap();
    });
}

#[test]
fn oneshot_wakes_the_latest_waker() {
    model(4, || {
        let (sender, receiver) = oneshot();
        let other = spawn(move || sender.send(7).unwrap());
        let mut receiver = Box::pin(receiver);
        let result = match poll(&mut receiver) {
            Poll::Ready(result) => result,
            Poll::Pending => block_on(receiver),
        };
        assert_eq!(result, Ok(7));
        other.join().unwrap();
    });
}
