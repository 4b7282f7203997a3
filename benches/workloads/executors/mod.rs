//! tokio and smol behind one statically dispatched interface, which adds no work to either.

use std::ops::DerefMut;
use std::thread;
use std::time::Duration;

pub trait Executor: 'static {
    type Task: Future + Send;
    type Sender: Send + Sync;
    type Receiver: Send;
    type Mutex: Default + Send + Sync;
    /// What stands in for a condition variable, which neither has. It has one waiter.
    type Signal: Default + Send + Sync;

    fn new(workers: usize) -> Self;
    /// Runs `main` as a task, since a future in `block_on` is slower to wake and to spawn from.
    fn drive<T: Send + 'static>(&self, main: impl Future<Output = T> + Send + 'static) -> T;

    fn spawn(task: impl Future<Output = u64> + Send + 'static) -> Self::Task;
    fn value(outcome: <Self::Task as Future>::Output) -> u64;
    fn yield_now() -> impl Future<Output = ()> + Send;
    fn timeout(
        limit: Duration,
        call: impl Future<Output = u64> + Send,
    ) -> impl Future<Output = Option<u64>> + Send;

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver);
    fn send(sender: &Self::Sender, value: u64) -> impl Future<Output = ()> + Send;
    fn recv(receiver: &mut Self::Receiver) -> impl Future<Output = u64> + Send;
    fn lock(mutex: &Self::Mutex)
    -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send;
    fn notify(signal: &Self::Signal);
    fn wait_until(
        signal: &Self::Signal,
        attempt: impl Fn() -> bool + Send,
    ) -> impl Future<Output = ()> + Send;
}

pub struct Tokio(tokio::runtime::Runtime);

impl Executor for Tokio {
    type Task = tokio::task::JoinHandle<u64>;
    type Sender = tokio::sync::mpsc::Sender<u64>;
    type Receiver = tokio::sync::mpsc::Receiver<u64>;
    type Mutex = tokio::sync::Mutex<u64>;
    type Signal = tokio::sync::Notify;

    fn new(workers: usize) -> Self {
        let mut builder = match workers {
            1 => tokio::runtime::Builder::new_current_thread(),
            _ => tokio::runtime::Builder::new_multi_thread(),
        };
        Self(builder.worker_threads(workers).enable_all().build().unwrap())
    }

    fn drive<T: Send + 'static>(&self, main: impl Future<Output = T> + Send + 'static) -> T {
        self.0.block_on(self.0.spawn(main)).unwrap()
    }

    fn spawn(task: impl Future<Output = u64> + Send + 'static) -> Self::Task {
        tokio::spawn(task)
    }

    #[inline]
    fn value(outcome: Result<u64, tokio::task::JoinError>) -> u64 {
        outcome.unwrap()
    }

    #[inline]
    fn yield_now() -> impl Future<Output = ()> + Send {
        tokio::task::yield_now()
    }

    async fn timeout(limit: Duration, call: impl Future<Output = u64> + Send) -> Option<u64> {
        tokio::time::timeout(limit, call).await.ok()
    }

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver) {
        tokio::sync::mpsc::channel(capacity)
    }

    #[inline]
    async fn send(sender: &Self::Sender, value: u64) {
        sender.send(value).await.unwrap();
    }

    #[inline]
    async fn recv(receiver: &mut Self::Receiver) -> u64 {
        receiver.recv().await.unwrap()
    }

    #[inline]
    fn lock(
        mutex: &Self::Mutex,
    ) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send {
        mutex.lock()
    }

    #[inline]
    fn notify(signal: &Self::Signal) {
        signal.notify_one();
    }

    async fn wait_until(signal: &Self::Signal, attempt: impl Fn() -> bool + Send) {
        // `Notify` stores a permit, so no wake-up is lost between the attempt and the wait.
        while !attempt() {
            signal.notified().await;
        }
    }
}

/// A static, so that spawning clones no `Arc`. `LocalExecutor` wraps the same code.
static SMOL: smol::Executor<'static> = smol::Executor::new();

/// The OS thread that calls `drive` is a worker, and these are the others.
pub struct Smol {
    stop: smol::channel::Sender<()>,
    helpers: Vec<thread::JoinHandle<()>>,
}

impl Drop for Smol {
    fn drop(&mut self) {
        self.stop.close();
        self.helpers.drain(..).for_each(|helper| helper.join().unwrap());
    }
}

impl Executor for Smol {
    type Task = smol::Task<u64>;
    type Sender = smol::channel::Sender<u64>;
    type Receiver = smol::channel::Receiver<u64>;
    type Mutex = smol::lock::Mutex<u64>;
    type Signal = event_listener::Event;

    fn new(workers: usize) -> Self {
        let (stop, stopped) = smol::channel::bounded(1);
        let helper = |_| {
            let stopped = stopped.clone();
            thread::spawn(move || _ = smol::block_on(SMOL.run(stopped.recv())))
        };
        Self { stop, helpers: (1..workers).map(helper).collect() }
    }

    fn drive<T: Send + 'static>(&self, main: impl Future<Output = T> + Send + 'static) -> T {
        smol::block_on(SMOL.run(SMOL.spawn(main)))
    }

    fn spawn(task: impl Future<Output = u64> + Send + 'static) -> Self::Task {
        SMOL.spawn(task)
    }

    #[inline]
    fn value(outcome: u64) -> u64 {
        outcome
    }

    #[inline]
    fn yield_now() -> impl Future<Output = ()> + Send {
        smol::future::yield_now()
    }

    fn timeout(
        limit: Duration,
        call: impl Future<Output = u64> + Send,
    ) -> impl Future<Output = Option<u64>> + Send {
        smol::future::or(async { Some(call.await) }, async move {
            smol::Timer::after(limit).await;
            None
        })
    }

    fn channel(capacity: usize) -> (Self::Sender, Self::Receiver) {
        smol::channel::bounded(capacity)
    }

    #[inline]
    async fn send(sender: &Self::Sender, value: u64) {
        sender.send(value).await.unwrap();
    }

    #[inline]
    async fn recv(receiver: &mut Self::Receiver) -> u64 {
        receiver.recv().await.unwrap()
    }

    #[inline]
    fn lock(
        mutex: &Self::Mutex,
    ) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send {
        mutex.lock()
    }

    #[inline]
    fn notify(signal: &Self::Signal) {
        signal.notify(1);
    }

    async fn wait_until(signal: &Self::Signal, attempt: impl Fn() -> bool + Send) {
        // An `Event` remembers nothing, so the attempt is repeated once the listener is in place.
        while !attempt() {
            event_listener::listener!(signal => listener);
            if attempt() {
                break;
            }
            listener.await;
        }
    }
}
