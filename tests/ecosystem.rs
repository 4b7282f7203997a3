//! cps code with tokio and the futures crates.

use cpc_runtime::net::TcpListener;
use cpc_runtime::{Runtime, cps, cps_block, sleep, spawn, timeout};
use futures::{SinkExt, StreamExt};
use std::io;
use std::time::Duration;

fn tokio_runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap()
}

#[cpc_runtime::test]
fn cps_code_awaits_a_tokio_channel() {
    let (sender, mut receiver) = tokio::sync::mpsc::channel(1);
    let producer = std::thread::spawn(move || (0..100).try_for_each(|n| sender.blocking_send(n)));
    let mut received = Vec::new();
    while let Some(n) = receiver.recv().await {
        received.push(n);
    }
    assert_eq!(received, Vec::from_iter(0..100));
    producer.join().unwrap().unwrap();
}

// In deterministic mode a lost wake-up is a deadlock, which fails the test.
#[cpc_runtime::test(seeds = 20)]
fn tokios_watch_shows_the_latest_value() {
    let (sender, mut receiver) = tokio::sync::watch::channel(0);
    assert!(timeout(Duration::from_millis(1), receiver.changed()).await.is_err());
    spawn(cps_block! {
        for n in 1..=10 {
            sender.send(n).unwrap();
            cpc_runtime::yield_now().await;
        }
    });
    while receiver.changed().await.is_ok() {}
    assert_eq!(*receiver.borrow(), 10);
}

#[cpc_runtime::test(workers = 2)]
fn tokios_broadcast_gives_each_thread_every_message() {
    let sender = tokio::sync::broadcast::Sender::new(512);
    let sums = cpc_runtime::JoinSet::from_iter((0..3).map(|_| sum(sender.subscribe())));
    for n in 1..=500 {
        sender.send(n).unwrap();
        cpc_runtime::yield_now().await;
    }
    drop(sender);
    assert_eq!(timeout(Duration::from_secs(120), sums.join_all()).await.unwrap(), [125_250; 3]);
}

#[cps]
fn sum(mut receiver: tokio::sync::broadcast::Receiver<u32>) -> u32 {
    let mut sum = 0;
    while let Ok(n) = receiver.recv().await {
        sum += n;
    }
    sum
}

#[cpc_runtime::test(seeds = 20)]
fn tokios_notify_wakes_a_waiter_and_passes_over_a_cancelled_one() {
    let notify = std::sync::Arc::new(tokio::sync::Notify::new());
    assert!(timeout(Duration::from_millis(1), notify.notified()).await.is_err());
    let shared = notify.clone();
    let waiter = spawn(cps_block! { shared.notified().await });
    sleep(Duration::from_millis(1)).await;
    assert!(!waiter.is_finished());
    notify.notify_one();
    waiter.await.unwrap();
}

#[cpc_runtime::test]
fn cps_code_awaits_a_futures_channel() {
    let (sender, receiver) = futures::channel::mpsc::channel(1);
    spawn(cps_block! {
        let mut sender = sender;
        for n in 0..100 {
            sender.send(n).await.unwrap();
        }
    });
    assert_eq!(receiver.collect::<Vec<_>>().await, Vec::from_iter(0..100));
}

#[test]
fn tokio_awaits_a_join_handle() {
    let runtime = Runtime::builder().workers(2).build().unwrap();
    let thread = runtime.spawn(cps_block! {
        sleep(Duration::from_millis(20)).await;
        42
    });
    let tokio = tokio_runtime();
    assert_eq!(tokio.block_on(tokio.spawn(thread)).unwrap().unwrap(), 42);
}

/// Stands for a library that needs tokio's timers and sockets.
async fn fetch(address: std::net::SocketAddr) -> io::Result<String> {
    tokio::time::sleep(Duration::from_millis(1)).await;
    let (mut stream, mut text) = (tokio::net::TcpStream::connect(address).await?, String::new());
    tokio::io::AsyncReadExt::read_to_string(&mut stream, &mut text).await?;
    Ok(text)
}

// Without the feature `tokio`, such a future is spawned on a tokio runtime.
struct AbortOnDrop(tokio::task::AbortHandle);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

#[cps]
fn on_tokio<F>(tokio: &tokio::runtime::Handle, future: F) -> F::Output
where
    F: Future<Output: Send> + Send + 'static,
{
    let task = tokio.spawn(future);
    let _abort = AbortOnDrop(task.abort_handle());
    task.await.expect("the tokio task failed")
}

#[cps]
fn greet_and_fetch(tokio: &tokio::runtime::Handle) -> io::Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    spawn(cps_block! { listener.accept().await.unwrap().0.write_all(b"hello").await });
    on_tokio(tokio, fetch(address)).await
}

#[test]
fn a_library_that_needs_tokio_runs_on_tokio() {
    let tokio = tokio_runtime();
    assert_eq!(cpc_runtime::block_on(greet_and_fetch(tokio.handle())).unwrap(), "hello");
}

#[test]
fn cancelling_the_call_aborts_its_tokio_task() {
    let tokio = tokio_runtime();
    let (alive, dropped) = std::sync::mpsc::channel::<()>();
    let endless = async move {
        let _alive = alive;
        std::future::pending::<()>().await
    };
    let call = timeout(Duration::from_millis(10), on_tokio(tokio.handle(), endless));
    assert!(cpc_runtime::block_on(call).is_err());
    let outcome = dropped.recv_timeout(Duration::from_secs(60));
    assert_eq!(outcome, Err(std::sync::mpsc::RecvTimeoutError::Disconnected));
}
