//! Memory, leaks and auto traits.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Waker};

use cpc_runtime::sync::{
    Barrier, Condvar, Mutex, RwLock, Semaphore, channel, future, oneshot, unbounded,
};

use crate::{now, waiting};

thread_local! {
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
    static FREED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it forwards to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        FREED.set(FREED.get() + layout.size());
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn waiting_allocates_nothing() {
    fn wait_and_cancel(future: impl Future) {
        let mut future: Pin<&mut _> = pin!(future);
        for _ in 0..2 {
            assert!(future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        }
    }
    let (mutex, lock) = (Mutex::new(()), RwLock::new(()));
    let (guard, _writer) = (now(mutex.lock()), now(lock.write()));
    let (sender, receiver) = channel(1);
    let (_reply, replied) = oneshot::<u8>();
    let before = ALLOCATED.get();
    wait_and_cancel(mutex.lock());
    wait_and_cancel(Condvar::new().wait(guard));
    wait_and_cancel(lock.read());
    wait_and_cancel(Semaphore::new(0).acquire());
    wait_and_cancel(Barrier::new(2).wait());
    wait_and_cancel(receiver.recv());
    sender.try_send(1).unwrap();
    wait_and_cancel(sender.send(2));
    wait_and_cancel(replied);
    assert_eq!(ALLOCATED.get(), before);
}

#[test]
fn channel_memory_follows_the_messages_held() {
    let held = || ALLOCATED.get().wrapping_sub(FREED.get());
    let before = held();
    let (sender, receiver) = channel(1 << 30);
    assert!(held().wrapping_sub(before) < 4096);
    (0..10_000).for_each(|_| sender.try_send([0_u8; 256]).unwrap());
    while receiver.try_recv().is_ok() {}
    assert!(held().wrapping_sub(before) < 4096);
}

#[test]
fn futures_are_a_few_words() {
    let words = |bytes: usize| bytes / size_of::<usize>();
    assert!(words(size_of::<future::RecvMessage<'_, [u8; 999]>>()) <= 6);
    assert!(words(size_of::<future::Lock<'_, u8>>()) <= 7);
    assert!(words(size_of::<future::Wait<'_, '_, u8>>()) <= 11);
}

#[test]
fn lock_can_move_and_go_after_a_waiter_is_leaked() {
    let semaphore = Box::new(Semaphore::new(0));
    std::mem::forget(waiting(semaphore.acquire()));
    let moved = *semaphore;
    let next = waiting(moved.acquire());
    moved.add_permits(2);
    drop(next.resume());
    assert_eq!(moved.available_permits(), 1);

    let mut mutex = Box::new(Mutex::new(1));
    std::mem::forget(now(mutex.lock()));
    std::mem::forget(waiting(mutex.lock()));
    *mutex.get_mut() += 1;
    assert!(mutex.try_lock().is_none());
    assert_eq!(mutex.into_inner(), 2);
}

#[test]
fn leaked_receiver_takes_no_message() {
    let (sender, receiver) = unbounded();
    std::mem::forget(waiting(receiver.recv()));
    sender.try_send(1).unwrap();
    assert_eq!(now(receiver.recv()), Ok(1));
}

#[test]
fn futures_and_guards_are_send_for_data_that_is_only_send() {
    type Job = Box<dyn FnOnce(&str) -> usize + Send>;
    let (mutex, condvar) = (Mutex::new(Cell::new("")), Condvar::new());
    let (lock, semaphore) = (RwLock::new(""), Arc::new(Semaphore::new(2)));
    let work = async move {
        let guard = condvar.wait_while(mutex.lock().await, |_| false).await;
        let _held =
            (lock.write().await, semaphore.acquire().await, semaphore.acquire_owned().await);
        let (sender, receiver) = channel::<Job>(1);
        let (reply, replied) = oneshot::<Job>();
        sender.send(Box::new(str::len)).await.unwrap();
        reply.send(receiver.recv().await.unwrap()).unwrap();
        Barrier::new(1).wait().await;
        replied.await.unwrap()(guard.get())
    };
    assert_eq!(std::thread::spawn(|| now(work)).join().unwrap(), 0);
}
