//! The timed workloads, written once for each kind of runtime.

pub mod cpc;
pub mod executors;
mod fork_join;
mod job;
pub mod stackful;
pub mod stackless;
pub mod stacks;

pub use job::{Job, Scale, Workload};

use executors::{Executor, Smol, Tokio};
use stacks::{May, OsThreads, Stacks};
use std::time::Duration;

/// Something that runs a workload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Peer {
    Cpc,
    Tokio,
    Smol,
    May,
    Threads,
    Rayon,
    /// Plain `async fn` calls, which no executor takes part in.
    Async,
    /// Plain `fn` calls.
    Native,
}

impl Peer {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cpc => "cpc",
            Self::Tokio => "tokio",
            Self::Smol => "smol",
            Self::May => "may",
            Self::Threads => "threads",
            Self::Rayon => "rayon",
            Self::Async => "async",
            Self::Native => "native",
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
        Peer::Smol => on_executor::<Smol>(job, workers),
        Peer::May => on_stacks::<May>(job, workers),
        Peer::Threads | Peer::Native => on_stacks::<OsThreads>(job, workers),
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
