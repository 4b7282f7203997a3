//! Executors behind one statically dispatched interface, which adds no work to any.

mod channels;
mod locks;

pub use channels::Channels;
pub use locks::Locks;

use std::marker::PhantomData;
use std::thread;
use std::time::Duration;

pub trait Executor: 'static {
    type Task: Future + Send;
    type Channels: Channels;
    type Locks: Locks;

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
}

pub type Tokio = TokioWith<channels::Tokio>;
pub type Kanal = TokioWith<channels::Kanal>;
pub type Smol = AsyncExecutor<false, channels::Smol>;
pub type Static = AsyncExecutor<true, channels::Kanal>;

pub struct TokioWith<C>(tokio::runtime::Runtime, PhantomData<C>);

impl<C: Channels> Executor for TokioWith<C> {
    type Task = tokio::task::JoinHandle<u64>;
    type Channels = C;
    type Locks = locks::Tokio;

    fn new(workers: usize) -> Self {
        let mut builder = match workers {
            1 => tokio::runtime::Builder::new_current_thread(),
            _ => tokio::runtime::Builder::new_multi_thread(),
        };
        Self(builder.worker_threads(workers).enable_all().build().unwrap(), PhantomData)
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
}

/// Statics, so that spawning clones no `Arc`. `LocalExecutor` wraps the same code as the first.
static SMOL: smol::Executor<'static> = smol::Executor::new();
static STATIC: async_executor::StaticExecutor = async_executor::StaticExecutor::new();

/// The OS thread that calls `drive` is a worker, and these are the others.
pub struct AsyncExecutor<const IS_STATIC: bool, C> {
    stop: smol::channel::Sender<()>,
    helpers: Vec<thread::JoinHandle<()>>,
    channels: PhantomData<C>,
}

impl<const IS_STATIC: bool, C> AsyncExecutor<IS_STATIC, C> {
    fn work_until<T>(end: impl Future<Output = T>) -> T {
        if IS_STATIC { smol::block_on(STATIC.run(end)) } else { smol::block_on(SMOL.run(end)) }
    }

    #[inline]
    fn start<T: Send + 'static>(task: impl Future<Output = T> + Send + 'static) -> smol::Task<T> {
        if IS_STATIC { STATIC.spawn(task) } else { SMOL.spawn(task) }
    }
}

impl<const IS_STATIC: bool, C> Drop for AsyncExecutor<IS_STATIC, C> {
    fn drop(&mut self) {
        self.stop.close();
        self.helpers.drain(..).for_each(|helper| helper.join().unwrap());
    }
}

impl<const IS_STATIC: bool, C: Channels> Executor for AsyncExecutor<IS_STATIC, C> {
    type Task = smol::Task<u64>;
    type Channels = C;
    type Locks = locks::Smol;

    fn new(workers: usize) -> Self {
        let (stop, stopped) = smol::channel::bounded(1);
        let helper = |_| {
            let stopped = stopped.clone();
            thread::spawn(move || _ = Self::work_until(stopped.recv()))
        };
        Self { stop, helpers: (1..workers).map(helper).collect(), channels: PhantomData }
    }

    fn drive<T: Send + 'static>(&self, main: impl Future<Output = T> + Send + 'static) -> T {
        Self::work_until(Self::start(main))
    }

    fn spawn(task: impl Future<Output = u64> + Send + 'static) -> Self::Task {
        Self::start(task)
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
}

pub struct AsyncOnCpc(cpc_runtime::Runtime);

impl Executor for AsyncOnCpc {
    type Task = cpc_runtime::JoinHandle<u64>;
    type Channels = channels::Cpc;
    type Locks = locks::Cpc;

    fn new(workers: usize) -> Self {
        Self(super::cpc::runtime(workers))
    }

    fn drive<T: Send + 'static>(&self, main: impl Future<Output = T> + Send + 'static) -> T {
        self.0.block_on(self.0.spawn(main)).unwrap()
    }

    fn spawn(task: impl Future<Output = u64> + Send + 'static) -> Self::Task {
        cpc_runtime::spawn(task)
    }

    #[inline]
    fn value(outcome: Result<u64, cpc_runtime::JoinError>) -> u64 {
        outcome.unwrap()
    }

    /// cpc's own is a call, and a future that wakes itself is cheaper than `into_future` of that.
    #[inline]
    fn yield_now() -> impl Future<Output = ()> + Send {
        smol::future::yield_now()
    }

    async fn timeout(limit: Duration, call: impl Future<Output = u64> + Send) -> Option<u64> {
        cpc_runtime::into_future(cpc_runtime::timeout(limit, call)).await.ok()
    }
}
