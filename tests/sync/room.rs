//! A channel's room: counting it, reserving it, and freeing it in batches.

use std::sync::Arc;

use cpc_runtime::sync::{TrySendError, channel, unbounded};

use crate::{now, waiting};

#[test]
fn messages_and_permits_take_capacity_but_only_messages_have_length() {
    let (sender, receiver) = channel(3);
    assert!(receiver.is_empty());
    sender.try_send(1).unwrap();
    let permit = now(sender.reserve()).unwrap();
    assert_eq!((receiver.len(), sender.capacity(), receiver.capacity()), (1, 1, 1));
    assert_eq!((sender.max_capacity(), receiver.max_capacity()), (3, 3));
    permit.send(2);
    assert_eq!((receiver.len(), sender.capacity()), (2, 1));
    assert_eq!(unbounded::<u8>().0.max_capacity(), usize::MAX);
}

#[test]
fn the_room_of_a_dropped_permit_or_a_cancelled_reserve_goes_to_the_next_sender() {
    let (sender, receiver) = channel(1);
    let permit = sender.try_reserve().unwrap();
    assert_eq!(sender.try_reserve().err(), Some(TrySendError::Full(())));
    let (cancelled, next) = (waiting(sender.reserve()), waiting(sender.reserve()));
    drop(permit);
    assert!(cancelled.is_woken() && !next.is_woken());
    drop(cancelled);
    let recv = waiting(receiver.recv());
    next.resume().unwrap().send(1);
    assert_eq!(recv.resume(), Ok(1));
}

#[test]
fn a_permit_drops_a_message_that_nobody_can_receive() {
    let (sender, receiver) = channel(1);
    let (permit, message) = (sender.try_reserve().unwrap(), Arc::new(()));
    drop(receiver);
    permit.send(message.clone());
    assert_eq!(Arc::strong_count(&message), 1);
}

#[test]
fn recv_many_appends_up_to_its_limit_and_gives_zero_at_the_end() {
    let (sender, receiver) = unbounded();
    let mut batch = vec![0];
    assert_eq!(now(receiver.recv_many(&mut batch, 0)), 0);
    let wait = waiting(receiver.recv_many(&mut batch, 2));
    (1..=3).for_each(|n| sender.try_send(n).unwrap());
    assert_eq!(wait.resume(), 2);
    assert_eq!(now(receiver.recv_many(&mut batch, usize::MAX)), 1);
    let wait = waiting(receiver.recv_many(&mut batch, 2));
    drop(sender);
    assert_eq!(wait.resume(), 0);
    assert_eq!(batch, [0, 1, 2, 3]);
}

#[test]
fn recv_many_gives_the_freed_room_to_senders_in_order() {
    let (sender, receiver) = channel(4);
    (0..4).for_each(|n| sender.try_send(n).unwrap());
    let [first, second, third] = [4, 5, 6].map(|n| waiting(sender.send(n)));
    let mut batch = Vec::new();
    assert_eq!(now(receiver.recv_many(&mut batch, 2)), 2);
    assert!(!third.is_woken() && sender.capacity() == 0);
    assert_eq!([first.resume(), second.resume()], [Ok(()); 2]);
    assert_eq!(now(receiver.recv_many(&mut batch, 9)), 4);
    assert_eq!((third.resume(), sender.capacity()), (Ok(()), 3));
    assert_eq!(batch, [0, 1, 2, 3, 4, 5]);
}

#[test]
fn a_cancelled_recv_many_passes_its_wake_up_on() {
    let (sender, receiver) = unbounded();
    let mut batch = Vec::new();
    let (cancelled, next) = (waiting(receiver.recv_many(&mut batch, 9)), waiting(receiver.recv()));
    sender.try_send(1).unwrap();
    drop(cancelled);
    assert_eq!((next.resume(), batch.len()), (Ok(1), 0));
}
