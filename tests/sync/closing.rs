//! Closing channels and semaphores.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use cpc_runtime::sync::{
    RecvError, Semaphore, SendError, TryRecvError, TrySendError, channel, oneshot, unbounded,
};

use crate::{now, waiting};

#[test]
fn closing_fails_senders_and_keeps_the_messages() {
    let (sender, receiver) = channel(1);
    sender.try_send(1).unwrap();
    let (send, reserve) = (waiting(sender.send(2)), waiting(sender.reserve()));
    assert!(!sender.is_closed() && !receiver.is_closed());
    receiver.close();
    assert!(sender.is_closed() && receiver.is_closed());
    assert_eq!(send.resume(), Err(SendError(2)));
    assert!(reserve.resume().is_err());
    assert_eq!(sender.try_send(3), Err(TrySendError::Disconnected(3)));
    assert_eq!(sender.try_reserve().err(), Some(TrySendError::Disconnected(())));
    assert_eq!([now(receiver.recv()), now(receiver.recv())], [Ok(1), Err(RecvError)]);
}

#[test]
fn closing_ends_the_waits_of_other_receivers() {
    let (_sender, receiver) = unbounded::<u8>();
    let waits = [(); 3].map(|()| waiting(receiver.recv()));
    receiver.clone().close();
    assert_eq!(waits.map(|wait| wait.resume()), [Err(RecvError); 3]);
}

#[test]
fn a_sender_that_was_given_room_before_the_close_fails_and_returns_it() {
    let (sender, receiver) = channel(1);
    sender.try_send(1).unwrap();
    let send = waiting(sender.send(2));
    receiver.try_recv().unwrap();
    receiver.close();
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
    assert_eq!(send.resume(), Err(SendError(2)));
    assert_eq!(sender.capacity(), 1);
}

#[test]
fn a_closed_channel_ends_only_with_its_last_permit() {
    let (sender, receiver) = channel(2);
    let (used, unused) = (sender.try_reserve().unwrap(), sender.try_reserve().unwrap());
    receiver.close();
    let [first, second, third] = [(); 3].map(|()| waiting(receiver.recv()));
    used.send(1);
    assert_eq!(first.resume(), Ok(1));
    assert!(!second.is_woken());
    drop(unused);
    assert_eq!([second.resume(), third.resume()], [Err(RecvError); 2]);
}

#[test]
fn closed_waits_for_a_close_or_for_the_last_receiver() {
    for closes in [false, true] {
        let (sender, receiver) = channel::<u8>(1);
        let waits = [(); 3].map(|()| waiting(sender.closed()));
        drop(receiver.clone());
        assert!(!waits[0].is_woken());
        if closes {
            receiver.close()
        } else {
            drop(receiver)
        }
        waits.into_iter().for_each(|wait| wait.resume());
        now(sender.closed());
    }
}

#[test]
fn a_receiver_without_senders_is_closed_though_messages_are_left() {
    let (sender, receiver) = unbounded();
    sender.try_send(1).unwrap();
    drop(sender);
    assert!(receiver.is_closed() && !receiver.is_empty());
}

#[test]
fn a_oneshot_sender_learns_that_the_receiver_has_closed_or_gone() {
    for closes in [false, true] {
        let (mut sender, mut receiver) = oneshot();
        assert!(!sender.is_closed());
        let closed = waiting(sender.closed());
        if closes {
            receiver.close();
            assert_eq!(now(&mut receiver), Err(RecvError));
        } else {
            drop(receiver);
        }
        closed.resume();
        assert!(sender.is_closed());
        assert_eq!(sender.send(1), Err(SendError(1)));
    }
}

#[test]
fn closing_a_oneshot_keeps_a_message_that_was_sent() {
    let (sender, mut receiver) = oneshot();
    assert!(receiver.is_empty());
    sender.send(1).unwrap();
    receiver.close();
    assert!(!receiver.is_empty() && !receiver.is_terminated());
    assert_eq!(receiver.try_recv(), Ok(1));
    assert!(receiver.is_empty() && receiver.is_terminated());
}

#[test]
fn closing_a_semaphore_fails_waiting_and_later_requests() {
    let semaphore = Arc::new(Semaphore::new(2));
    let held = now(semaphore.checked_acquire()).unwrap();
    let many = waiting(semaphore.checked_acquire_many(2));
    let owned = waiting(semaphore.checked_acquire_owned());
    let cancelled = waiting(semaphore.checked_acquire());
    assert!(!semaphore.is_closed());
    semaphore.close();
    drop((held, cancelled));
    assert!(many.resume().is_err() && owned.resume().is_err());
    assert!(semaphore.is_closed() && semaphore.try_acquire().is_none());
    assert!(now(semaphore.checked_acquire()).is_err());
    assert_eq!(semaphore.available_permits(), 2);
}

#[test]
fn a_plain_acquire_of_a_closed_semaphore_panics_and_names_the_fix() {
    let semaphore = Semaphore::new(0);
    let (granted, refused) = (waiting(semaphore.acquire()), waiting(semaphore.acquire()));
    semaphore.add_permits(1);
    semaphore.close();
    drop(granted.resume());
    let payload = catch_unwind(AssertUnwindSafe(|| drop(refused.resume()))).unwrap_err();
    assert!(payload.downcast_ref::<&str>().unwrap().contains("checked_acquire"));
}

#[test]
fn every_message_that_was_accepted_is_received_when_a_close_races_with_senders() {
    for _ in 0..100 {
        let (sender, receiver) = channel(3);
        std::thread::scope(|threads| {
            let sends =
                threads.spawn(|| (0..).take_while(|_| sender.send_blocking(()).is_ok()).count());
            let reserves = threads.spawn(|| {
                let permits =
                    std::iter::from_fn(|| futures::executor::block_on(sender.reserve()).ok());
                permits.map(|permit| permit.send(())).count()
            });
            let mut received = Vec::new();
            while futures::executor::block_on(receiver.recv_many(&mut received, 2)) != 0 {
                if received.len() > 20 {
                    receiver.close();
                }
            }
            assert_eq!(received.len(), sends.join().unwrap() + reserves.join().unwrap());
        });
        assert_eq!(sender.capacity(), 3);
    }
}
