//! Sockets outside their runtime, and after it.

use crate::{PATIENCE, pair};
use cpc_runtime::net::UnixStream;
use cpc_runtime::{Runtime, block_on, cps_block};
use futures::executor;
use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};

fn runtime(workers: usize) -> Runtime {
    Runtime::builder().workers(workers).build().unwrap()
}

#[track_caller]
fn assert_gone<T: std::fmt::Debug>(result: std::io::Result<T>) {
    assert!(result.unwrap_err().to_string().contains("has shut down"));
}

#[test]
fn a_socket_that_outlives_its_runtime_fails_instead_of_waiting() {
    for (workers, keeps_handle) in [(1, false), (1, true), (2, false), (2, true)] {
        let runtime = runtime(workers);
        let _handle = keeps_handle.then(|| runtime.handle().clone());
        let (left, right) = runtime.block_on(cps_block! { UnixStream::pair().unwrap() });
        drop(runtime);
        block_on(left.write_all(b"abc")).unwrap();
        assert_eq!(block_on(right.read(&mut [0; 8])).unwrap(), 3);
        assert_gone(block_on(right.read(&mut [0; 8])));
        assert_gone(right.try_read(&mut [0; 8]));
        assert!(right.into_std().is_ok());
    }
}

#[test]
fn the_end_of_the_runtime_wakes_a_waiter_on_another_executor() {
    struct Ring(mpsc::Sender<()>);
    impl Wake for Ring {
        fn wake(self: Arc<Self>) {
            self.0.send(()).unwrap();
        }
    }
    let runtime = runtime(2);
    let _handle = runtime.handle().clone();
    let (_client, server) = runtime.block_on(pair());
    let (ring, rung) = mpsc::channel();
    let waker = Waker::from(Arc::new(Ring(ring)));
    let mut buffer = [0];
    let mut read = pin!(server.read(&mut buffer));
    assert!(read.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    assert!(read.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    drop(runtime);
    rung.recv_timeout(PATIENCE).unwrap();
    let Poll::Ready(result) = read.poll(&mut Context::from_waker(&waker)) else { panic!() };
    assert_gone(result);
}

#[test]
fn a_foreign_waker_that_panics_spares_the_event_loop() {
    struct Faulty(mpsc::Sender<()>);
    impl Wake for Faulty {
        fn wake(self: Arc<Self>) {
            self.0.send(()).unwrap();
            panic!("a faulty waker");
        }
    }
    let runtime = runtime(2);
    let (client, server) = runtime.block_on(pair());
    let (ring, rung) = mpsc::channel();
    let waker = Waker::from(Arc::new(Faulty(ring)));
    let mut buffer = [0];
    let mut read = pin!(server.read(&mut buffer));
    assert!(read.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    runtime.block_on(client.write_all(b"a")).unwrap();
    rung.recv_timeout(PATIENCE).unwrap();
    assert_eq!(runtime.block_on(read).unwrap(), 1);
}

#[test]
fn another_executor_can_accept_and_read() {
    let runtime = runtime(2);
    let listener = runtime.block_on(crate::listener());
    let mut client = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let (server, _) = executor::block_on(listener.accept()).unwrap();
    std::io::Write::write_all(&mut client, b"abc").unwrap();
    assert_eq!(executor::block_on(server.read(&mut [0; 8])).unwrap(), 3);
}

#[test]
fn shutdown_closes_the_sockets_of_waiting_threads() {
    let runtime = runtime(2);
    let (client, server) = runtime.block_on(pair());
    let client = client.into_std().unwrap();
    let reader = runtime.spawn(cps_block! { server.read(&mut [0]).await });
    runtime.block_on(cpc_runtime::sleep(crate::MOMENT));
    drop(runtime);
    assert!(executor::block_on(reader).unwrap_err().is_cancelled());
    assert_eq!(std::io::Read::read(&mut &client, &mut [0]).unwrap(), 0);
}

#[test]
fn making_a_socket_outside_a_runtime_is_an_error() {
    assert!(UnixStream::pair().unwrap_err().to_string().contains("inside a runtime"));
}

#[test]
fn dropping_a_runtime_fails_a_wait_that_one_of_its_closures_is_in() {
    let (runtime, (sender, outcome)) = (runtime(2), mpsc::channel());
    let (ours, _silent) = runtime.block_on(cps_block! { UnixStream::pair().unwrap() });
    let (started, has_started) = mpsc::channel();
    runtime.spawn(cpc_runtime::blocking(move || {
        started.send(()).unwrap();
        sender.send(block_on(crate::soon(ours.read(&mut [0; 8]))))
    }));
    has_started.recv().unwrap();
    std::thread::sleep(crate::MOMENT);
    drop(runtime);
    assert_gone(outcome.recv().unwrap());
}
