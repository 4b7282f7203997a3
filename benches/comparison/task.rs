//! The things that one child process measures.

use super::http::Servers;
use super::options::Options;
use super::{Fallible, http, probes, process};
use crate::workloads::{self, Job, Peer, Scale, Workload};
use std::time::Duration;

/// Named figures from one run.
pub type Sample = Vec<(&'static str, f64)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Task {
    Timed(Workload),
    /// Holds 1,000,000 sleeping threads.
    Sleeping,
    /// Holds 10,000,000, and then sees what memory is given back.
    Spike,
    /// Holds 100,000,000.
    Crowd,
    /// Spawns on one worker and finishes on the other.
    Handover,
    /// Holds idle connections.
    Connections,
    Idle,
    Ticks,
    /// With this many connections.
    Http(u64),
    /// The axum service, with 100 connections.
    Service,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Measurement {
    pub task: Task,
    pub peer: Peer,
    pub workers: usize,
}

impl Measurement {
    /// The arguments of `compare measure`.
    pub fn words(self) -> [String; 3] {
        [self.task.name(), self.peer.name().into(), self.workers.to_string()]
    }
}

impl Task {
    pub const FEW_CLIENTS: Self = Self::Http(100);
    pub const MANY_CLIENTS: Self = Self::Http(10_000);

    pub fn all() -> impl Iterator<Item = Self> {
        use Task::*;
        let memory_and_cpu = [Sleeping, Spike, Crowd, Handover, Connections, Idle, Ticks];
        let timed = Workload::ALL.into_iter().map(Timed);
        timed.chain(memory_and_cpu).chain([Self::FEW_CLIENTS, Self::MANY_CLIENTS, Self::Service])
    }

    pub fn name(self) -> String {
        match self {
            Self::Timed(workload) => workload.name(),
            Self::Http(connections) => format!("http-{connections}"),
            _ => format!("{self:?}").to_lowercase(),
        }
    }

    /// The programs that wrk loads, if it does.
    pub fn servers(self) -> Option<&'static Servers> {
        match self {
            Self::Http(_) => Some(&http::HTTPD),
            Self::Service => Some(&http::SERVICE),
            _ => None,
        }
    }

    pub fn peers(self) -> &'static [Peer] {
        use Peer::*;
        match self {
            Self::Timed(workload) => workload.peers(),
            Self::Sleeping => &[Cpc, AsyncOnCpc, Tokio, Smol, May, Threads],
            Self::Connections => &[Cpc, AsyncOnCpc, Tokio, Boxed],
            Self::Spike | Self::Crowd | Self::Handover => &[Cpc],
            Self::Idle | Self::Ticks => &[Cpc, Tokio, Smol],
            Self::FEW_CLIENTS => &[Cpc, Tokio, Epoll],
            Self::Http(_) | Self::Service => &[Cpc, Tokio],
        }
    }

    pub fn workers(self) -> &'static [usize] {
        if matches!(self, Self::Crowd | Self::Handover) { &[2] } else { &[1, 2] }
    }

    pub fn rounds(self, options: &Options) -> usize {
        if self == Self::Crowd { 1 } else { options.rounds() }
    }

    /// The count that defines the task, for this peer.
    pub fn size(self, peer: Peer, scale: Scale) -> u64 {
        match (self, peer) {
            (Self::Timed(workload), _) => workload.size(peer, scale),
            // Each stack takes two of the 65,530 memory maps that Linux allows by default.
            (Self::Sleeping, Peer::May) => scale.pick(20_000, 1000),
            (Self::Sleeping, Peer::Threads) => scale.pick(10_000, 100),
            (Self::Sleeping, _) => scale.pick(1_000_000, 10_000),
            (Self::Spike | Self::Handover, _) => scale.pick(10_000_000, 100_000),
            (Self::Crowd, _) => 100_000_000,
            (Self::Connections, _) => scale.pick(5000, 100),
            (Self::Idle, _) => scale.pick(500, 20),
            (Self::Ticks, _) => scale.pick(1000, 20),
            (Self::Http(connections), _) => scale.pick(connections, connections / 50),
            (Self::Service, _) => Self::FEW_CLIENTS.size(peer, scale),
        }
    }

    /// Why the task cannot run here, if it cannot.
    pub fn obstacle(self, scale: Scale) -> Option<String> {
        let lacks_memory = |gigabytes: u64| {
            let is_short = process::available_memory() < gigabytes * 1_000_000_000;
            is_short.then(|| format!("under {gigabytes} GB of memory is free"))
        };
        match (self, scale) {
            (Self::Crowd, Scale::Quick) => Some("it is too large for --quick".into()),
            (Self::Crowd, _) => lacks_memory(14),
            (Self::Spike, Scale::Full) => lacks_memory(2),
            (Self::Connections, _) => process::lacks_descriptors(2 * self.size(Peer::Cpc, scale)),
            (Self::Http(_) | Self::Service, _) => http::obstacle(self.size(Peer::Cpc, scale)),
            _ => None,
        }
    }

    /// After this long a run counts as hung.
    pub fn time_limit(self, options: &Options) -> Duration {
        let seconds = if self == Self::Crowd { 240 } else { options.scale.pick(60, 20) };
        Duration::from_secs(seconds) + 2 * options.duration.unwrap_or_default()
    }
}

pub fn measure(measurement: Measurement, options: &Options) -> Fallible<Sample> {
    let (Measurement { task, peer, workers }, scale) = (measurement, options.scale);
    if let Some(obstacle) = task.obstacle(scale) {
        return Err(obstacle.into());
    }
    let size = task.size(peer, scale);
    let duration =
        |full, quick| options.duration.unwrap_or(Duration::from_millis(scale.pick(full, quick)));
    Ok(match task {
        Task::Timed(workload) => {
            time(Job::new(workload, peer, scale), peer, workers, duration(150, 1))
        }
        Task::Sleeping | Task::Crowd => probes::sleeping(peer, workers, size, scale),
        Task::Spike => probes::spike(workers, size, scale),
        Task::Handover => probes::handover(size),
        Task::Connections => probes::connections(peer, workers, size),
        Task::Idle => probes::idle(peer, workers, Duration::from_millis(size)),
        Task::Ticks => probes::ticks(peer, workers, size),
        // Opening the connections takes part of the run.
        Task::MANY_CLIENTS => {
            http::measure(&http::HTTPD, peer, workers, size, duration(4000, 1000))?
        }
        Task::Http(_) => http::measure(&http::HTTPD, peer, workers, size, duration(2000, 1000))?,
        Task::Service => http::measure(&http::SERVICE, peer, workers, size, duration(2000, 1000))?,
    })
}

fn time(job: Job, peer: Peer, workers: usize, duration: Duration) -> Sample {
    let operations = job.operations;
    let timer = workloads::prepare(job, peer, workers);
    // The warm-up fills the pools and the caches, and shows how many runs fit in `duration`.
    let (mut runs, mut spent) = (0, Duration::ZERO);
    while spent < (duration / 4).min(Duration::from_millis(100)) {
        let batch = runs + 1;
        spent += timer(batch);
        runs += batch;
    }
    let repeats = (duration.div_duration_f64(spent) * runs as f64).ceil() as u64;
    vec![("ns", timer(repeats).as_nanos() as f64 / (repeats * operations) as f64)]
}
