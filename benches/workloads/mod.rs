//! The timed workloads, written once for each kind of runtime.

pub mod cpc;
pub mod executors;
mod fork_join;
mod job;
mod problems;
mod shapes;
pub mod stackful;
pub mod stackless;
pub mod stacks;

pub use job::{Job, Scale, Workload};

use executors::{AsyncOnCpc, Executor, Kanal, Smol, Static, Tokio};
use stacks::{May, OsThreads, Stacks};
use std::time::Duration;

/// Something that runs a workload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Peer {
    Cpc,
    /// Plain `async fn` bodies on cpc, which shows what the macro costs or gains.
    AsyncOnCpc,
    Tokio,
    /// tokio with kanal's channels.
    Kanal,
    /// tokio, with a rare path in a `Box::pin`.
    #[allow(dead_code, reason = "the criterion suite has only the timed workloads")]
    Boxed,
    Smol,
    /// async-executor's `StaticExecutor`, with kanal's channels and smol's locks.
    Static,
    May,
    Threads,
    Rayon,
    Chili,
    /// Plain `async fn` calls, which no executor takes part in.
    Async,
    /// Plain `fn` calls.
    Native,
    /// A bare event loop.
    #[allow(dead_code, reason = "the criterion suite has only the timed workloads")]
    Epoll,
}

impl Peer {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cpc => "cpc",
            Self::AsyncOnCpc => "async-on-cpc",
            Self::Tokio => "tokio",
            Self::Kanal => "kanal",
            Self::Static => "static",
            Self::Chili => "chili",
            Self::Smol => "smol",
            Self::May => "may",
            Self::Threads => "threads",
            Self::Rayon => "rayon",
            Self::Async => "async",
            Self::Native => "native",
            Self::Boxed => "boxed",
            Self::Epoll => "epoll",
        }
    }
}

/// Runs a job so many times, checks each result, and returns the time that took. The clock is read
/// inside the runtime, so entering and leaving it are not counted.
pub type Timer = Box<dyn Fn(u64) -> Duration>;

/// Builds the peer's runtime, which lives as long as the result.
pub fn prepare(job: Job, peer: Peer, workers: usize) -> Timer {
    match peer {
        Peer::Cpc => {
            let runtime = cpc::runtime(workers);
            Box::new(move |repeats| runtime.block_on(cpc::time(&job, repeats)))
        }
        Peer::Tokio | Peer::Async => on_executor::<Tokio>(job, workers),
        Peer::AsyncOnCpc => on_executor::<AsyncOnCpc>(job, workers),
        Peer::Kanal => on_executor::<Kanal>(job, workers),
        Peer::Static => on_executor::<Static>(job, workers),
        Peer::Chili => {
            let config =
                chili::Config { thread_count: workers.try_into().ok(), ..Default::default() };
            let pool = chili::ThreadPool::with_config(config);
            Box::new(move |repeats| fork_join::time_chili(&pool, &job, repeats))
        }
        Peer::Smol => on_executor::<Smol>(job, workers),
        Peer::May => on_stacks::<May>(job, workers),
        Peer::Threads | Peer::Native => on_stacks::<OsThreads>(job, workers),
        Peer::Boxed | Peer::Epoll => unreachable!("{peer:?} runs no timed workload"),
        Peer::Rayon => {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(workers).build().unwrap();
            Box::new(move |repeats| pool.install(|| fork_join::time_rayon(&job, repeats)))
        }
    }
}

fn on_executor<E: Executor>(job: Job, workers: usize) -> Timer {
    let executor = E::new(workers);
    Box::new(move |repeats| executor.drive(stackless::time::<E>(job.clone(), repeats)))
}

fn on_stacks<S: Stacks>(job: Job, workers: usize) -> Timer {
    Box::new(move |repeats| {
        let job = job.clone();
        S::drive(workers, move || job.time(repeats, || stackful::run::<S>(&job)))
    })
}
