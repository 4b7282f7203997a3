use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use cpc_runtime::sync::{
    RecvError, SendError, Sender, TryRecvError, TrySendError, channel, oneshot, unbounded,
};

use crate::{now, waiting};

#[test]
fn holds_exactly_its_capacity() {
    let (sender, receiver) = channel(3);
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    (0..3).for_each(|n| sender.try_send(n).unwrap());
    assert_eq!(sender.try_send(3), Err(TrySendError::Full(3)));
    assert_eq!(receiver.try_recv(), Ok(0));
    assert_eq!(sender.try_send(3), Ok(()));
}

#[test]
fn zero_sized_messages_are_counted() {
    let (sender, receiver) = channel(1);
    assert_eq!([sender.try_send(()), sender.try_send(())], [Ok(()), Err(TrySendError::Full(()))]);
    assert_eq!([receiver.try_recv(), receiver.try_recv()], [Ok(()), Err(TryRecvError::Empty)]);
}

#[test]
#[should_panic(expected = "capacity must be at least 1")]
fn capacity_zero_panics() {
    channel::<u8>(0);
}

#[test]
fn receivers_drain_before_they_see_the_close() {
    let (sender, receiver) = unbounded();
    let clone = sender.clone();
    drop(sender);
    now(clone.send(1)).unwrap();
    drop(clone);
    assert_eq!([now(receiver.recv()), now(receiver.recv())], [Ok(1), Err(RecvError)]);
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
}

#[test]
fn last_sender_wakes_every_receiver() {
    let (sender, receiver) = channel::<u8>(1);
    let tasks = [(); 5].map(|()| waiting(receiver.recv()));
    drop(sender);
    assert_eq!(tasks.map(|task| task.resume()), [Err(RecvError); 5]);
}

#[test]
fn last_receiver_returns_waiting_messages() {
    let (sender, receiver) = channel(1);
    sender.try_send(0).unwrap();
    let tasks = [1, 2, 3].map(|n| waiting(sender.send(n)));
    assert_eq!(receiver.clone().try_recv(), Ok(0));
    drop(receiver);
    assert_eq!(tasks.map(|task| task.resume()), [1, 2, 3].map(|n| Err(SendError(n))));
    assert_eq!(sender.try_send(4), Err(TrySendError::Disconnected(4)));
}

#[test]
fn last_receiver_drops_messages_that_own_a_sender() {
    struct Message {
        _sender: Sender<Message>,
        _token: Arc<()>,
    }
    let token = Arc::new(());
    let (sender, receiver) = channel(1);
    sender.try_send(Message { _sender: sender.clone(), _token: Arc::clone(&token) }).unwrap();
    std::thread::spawn(move || drop(receiver)).join().unwrap();
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn waiting_senders_cannot_be_overtaken() {
    let (sender, receiver) = channel(1);
    sender.try_send(0).unwrap();
    for (n, task) in [1, 2].map(|n| (n, waiting(sender.send(n)))) {
        assert_eq!(receiver.try_recv(), Ok(n - 1));
        assert_eq!(sender.try_send(9), Err(TrySendError::Full(9)));
        task.resume().unwrap();
    }
}

#[test]
fn cancelled_sender_sends_nothing_and_passes_its_slot_on() {
    let (sender, receiver) = channel(1);
    sender.try_send(0).unwrap();
    let [first, second, third] = [1, 2, 3].map(|n| waiting(sender.send(n)));
    assert_eq!(receiver.try_recv(), Ok(0));
    drop(first);
    second.resume().unwrap();
    assert_eq!(receiver.try_recv(), Ok(2));
    drop(third);
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    assert_eq!(sender.try_send(4), Ok(()));
}

#[test]
fn cancelled_receiver_passes_its_message_on() {
    let (sender, receiver) = channel(1);
    let [cancelled, next] = [(); 2].map(|()| waiting(receiver.recv()));
    sender.try_send(1).unwrap();
    assert!(!next.is_woken());
    drop(cancelled);
    assert_eq!(next.resume(), Ok(1));
}

#[test]
fn cancelled_receiver_does_not_reorder_messages() {
    let (sender, receiver) = channel(2);
    let cancelled = waiting(receiver.recv());
    (1..=2).for_each(|n| sender.try_send(n).unwrap());
    assert_eq!(receiver.try_recv(), Ok(1));
    drop(cancelled);
    assert_eq!(receiver.try_recv(), Ok(2));
}

#[test]
fn overtaken_receiver_keeps_its_turn() {
    let (sender, receiver) = channel(1);
    let [mut first, second] = [(); 2].map(|()| waiting(receiver.recv()));
    sender.try_send(1).unwrap();
    assert_eq!(receiver.try_recv(), Ok(1));
    assert!(first.poll().is_pending());
    sender.try_send(2).unwrap();
    assert!(!second.is_woken());
    assert_eq!(first.resume(), Ok(2));
}

#[test]
fn always_ready_channel_still_ends_the_turn() {
    let (sender, receiver) = unbounded();
    (0..10_000).for_each(|n| sender.try_send(n).unwrap());
    let mut drain = Box::pin(async { while receiver.recv().await.is_ok() {} });
    assert!(drain.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    assert!(receiver.try_recv().is_ok());
}

#[test]
fn wakers_may_use_the_channel_when_woken_or_dropped() {
    struct Echo(Sender<&'static str>);
    impl Wake for Echo {
        fn wake(self: Arc<Self>) {
            self.0.try_send("woken").unwrap();
        }
    }
    impl Drop for Echo {
        fn drop(&mut self) {
            self.0.try_send("dropped").unwrap();
        }
    }
    let (sender, receiver) = unbounded();
    let start = || {
        let mut recv = waiting(receiver.recv()).future;
        let waker = Waker::from(Arc::new(Echo(sender.clone())));
        assert!(recv.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
        recv
    };
    drop(start());
    assert_eq!(receiver.try_recv(), Ok("dropped"));
    let _recv = start();
    sender.try_send("sent").unwrap();
    assert_eq!([(); 3].map(|()| receiver.try_recv().unwrap()), ["sent", "woken", "dropped"]);
}

#[test]
fn oneshot_delivers_once() {
    let (sender, mut receiver) = oneshot();
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    let mut task = waiting(&mut receiver);
    assert_eq!(task.poll(), Poll::Pending);
    sender.send(1).unwrap();
    assert_eq!(task.resume(), Ok(1));
    assert_eq!(now(receiver), Err(RecvError));
}

#[test]
fn oneshot_can_be_awaited_again_after_a_cancelled_wait() {
    let (sender, mut receiver) = oneshot();
    drop(waiting(&mut receiver));
    let task = waiting(&mut receiver);
    sender.send(1).unwrap();
    assert!(task.is_woken());
    drop(task);
    assert_eq!(receiver.try_recv(), Ok(1));
}

#[test]
fn oneshot_reports_a_dropped_end() {
    let (sender, receiver) = oneshot::<u8>();
    let task = waiting(receiver);
    drop(sender);
    assert_eq!(task.resume(), Err(RecvError));
    let (sender, receiver) = oneshot();
    drop(receiver);
    assert_eq!(sender.send(1), Err(SendError(1)));
}

#[test]
fn oneshot_reaches_a_blocked_thread() {
    let (sender, receiver) = oneshot();
    let thread = std::thread::spawn(move || receiver.recv_blocking());
    sender.send(1).unwrap();
    assert_eq!(thread.join().unwrap(), Ok(1));
}

#[test]
fn blocking_works_in_a_thread_local_destructor() {
    struct Farewell(Sender<u8>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.send_blocking(2).unwrap();
        }
    }
    thread_local!(static LAST: std::cell::Cell<Option<Farewell>> = const { std::cell::Cell::new(None) });
    let (sender, receiver) = channel(1);
    let thread = std::thread::spawn(move || {
        LAST.set(Some(Farewell(sender.clone())));
        sender.send_blocking(1).unwrap();
    });
    assert_eq!([(); 3].map(|()| receiver.recv_blocking()), [Ok(1), Ok(2), Err(RecvError)]);
    thread.join().unwrap();
}
